"""The proxy's limits, as docs/reference/proxy.md states them. Times are in seconds."""

CONNECTIONS = 4096
# The longest line of a head, and the most headers.
LINE_BYTES, HEADERS = 16_384, 128
# Reading pauses when about twice this is waiting to be passed on.
BUFFER_BYTES = 65_536
# The largest body that is kept, so that it can be sent again.
KEPT_BYTES = 262_144

CONNECT = 5.0
CALLER_IDLE, SERVER_IDLE, EVENT_STREAM_IDLE = 60.0, 30.0, 300.0
LAST_CALL, DRAIN = 0.5, 20.0
