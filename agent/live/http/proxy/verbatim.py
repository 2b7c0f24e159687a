"""aiohttp, set up to pass messages on as they are. Its defaults suit a client or an application.

Some things here have no public setting, so they reach into aiohttp. A test covers each.
"""

import aiohttp
from aiohttp import http_writer, web
from multidict import CIMultiDict

from . import limits

# Of the parsers on both sides.
PARSING = {
    "auto_decompress": False,
    "read_bufsize": limits.BUFFER_BYTES,
    "max_line_size": limits.LINE_BYTES,
    "max_field_size": limits.LINE_BYTES,
    "max_headers": limits.HEADERS,
}


def new_session(timeout: float) -> aiohttp.ClientSession:
    """Redirects must be turned off in each request."""
    http_writer._serialize_headers = _serialize
    session = aiohttp.ClientSession(
        # With a limit, requests would queue here, and the wait would be blamed on the server.
        connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=limits.SERVER_IDLE),
        cookie_jar=aiohttp.DummyCookieJar(),
        skip_auto_headers=("Accept", "Accept-Encoding", "Content-Type", "User-Agent"),
        # It ends before the watchdog, whose timeout cannot tell that nothing was sent.
        timeout=aiohttp.ClientTimeout(connect=min(timeout / 2, limits.CONNECT), ceil_threshold=99),
        **PARSING,  # type: ignore[arg-type]
    )
    # It would send a request again to the same server, and outside the budget.
    session._retry_connection = False
    return session


def spelt_alike(headers: CIMultiDict[str]) -> CIMultiDict[str]:
    """Of a request's headers whose names differ only in case, aiohttp would keep just the last."""
    first: dict[str, str] = {}
    return CIMultiDict([(first.setdefault(k.lower(), k), value) for k, value in headers.items()])


class Answer(web.StreamResponse):
    """A server's. aiohttp would add a Server and a Content-Type of its own."""

    def __init__(self, status: int, reason: str | None, headers: CIMultiDict[str], whole: bool):
        """A `whole` one goes out in one write with its body, which saves a tenth of the time."""
        super().__init__(status=status, reason=reason, headers=headers)
        self._send_headers_immediately = not whole

    async def _prepare_headers(self) -> None:
        lacking = [name for name in ("Server", "Content-Type") if name not in self.headers]
        await super()._prepare_headers()
        for name in lacking:
            self.headers.popall(name, None)


def _serialize(status_line: str, headers: CIMultiDict[str]) -> bytes:
    """aiohttp's own loses the bytes of a head that are not UTF-8, as in a Latin-1 file name."""
    text = "\r\n".join([status_line, *map(": ".join, headers.items()), "", ""])
    if not text.count("\r") == text.count("\n") == len(headers) + 2:
        raise ValueError("a header holds a line break")
    return text.encode(errors="surrogateescape")
