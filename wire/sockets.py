"""Options that every socket has, and the monitor that reports on its connections."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import zmq
import zmq.backend

Context = zmq.Context[zmq.Socket[bytes]]
Socket = zmq.Socket[bytes]
# Called directly, these skip a Python wrapper and the socket's slow attribute look-up.
send_frame, receive_frame = zmq.backend.Socket.send, zmq.backend.Socket.recv

# The longest that a role's loop blocks, in seconds.
TICK = 0.25


@dataclass(frozen=True)
class Bounds:
    message_bytes: int
    queued_messages: int = 1000


def new_socket(context: Context, kind: int, bounds: Bounds) -> Socket:
    socket = context.socket(kind)
    options = {
        zmq.LINGER: 0,
        # No shorter, or needless wake-ups slow a host that runs hundreds of roles.
        zmq.RCVTIMEO: int(TICK * 1000),
        zmq.SNDHWM: bounds.queued_messages,
        zmq.RCVHWM: bounds.queued_messages,
        # Past this libzmq cuts the connection in silence, so the decoder's limit comes first.
        zmq.MAXMSGSIZE: 2 * bounds.message_bytes + 2**20,
        zmq.BACKLOG: 1024,
        # ZMTP heartbeats can abort the process, so TCP is left to notice a dead connection.
        zmq.TCP_KEEPALIVE: 1,
        zmq.TCP_KEEPALIVE_IDLE: 5,
        zmq.TCP_KEEPALIVE_INTVL: 2,
        zmq.TCP_KEEPALIVE_CNT: 3,
        zmq.TCP_MAXRT: 5000,
        zmq.CONNECT_TIMEOUT: 3000,
        zmq.RECONNECT_IVL: 100,
        zmq.RECONNECT_IVL_MAX: 400,
    }
    for option, value in options.items():
        socket.setsockopt(option, value)
    return socket


class Monitor:
    def __init__(self, context: Context, watched: Socket, events: int, name: str) -> None:
        self._watched = watched
        watched.monitor(f"inproc://{name}", events)
        self.socket = context.socket(zmq.PAIR)
        # A full monitor would block the I/O thread.
        self.socket.setsockopt(zmq.RCVHWM, 0)
        self.socket.connect(f"inproc://{name}")

    def events(self) -> Iterator[int]:
        while cast(int, self.socket.get(zmq.EVENTS)) & zmq.POLLIN:
            yield struct.unpack_from("=H", self.socket.recv_multipart()[0])[0]

    def close(self) -> None:
        self._watched.disable_monitor()
        self.socket.close(0)
