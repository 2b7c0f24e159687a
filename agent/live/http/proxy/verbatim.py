"""aiohttp, made to pass messages on as they are. Its defaults suit a client or an application.

All that reaches below its public interface is in this file, and test_messages.py covers it.
"""

import asyncio
from collections.abc import AsyncIterator
from typing import Any
from weakref import WeakSet

import aiohttp
from aiohttp import http_writer, web
from multidict import CIMultiDict
from yarl import URL

from . import limits

# Of the parsers on both sides.
PARSING: dict[str, Any] = {
    "auto_decompress": False,
    "read_bufsize": limits.BUFFER_BYTES,
    "max_line_size": limits.LINE_BYTES,
    "max_field_size": limits.LINE_BYTES,
    "max_headers": limits.HEADERS,
}
_FRAMING = "Content-Length", "Transfer-Encoding"
_used = WeakSet[object]()
_CONNECTING = aiohttp.ClientTimeout(connect=limits.CONNECT)


def new_pool() -> aiohttp.TCPConnector:
    """With a limit, requests would queue in it, and the wait would be blamed on the server."""
    http_writer._serialize_headers = _serialize
    return aiohttp.TCPConnector(limit=0, keepalive_timeout=limits.SERVER_IDLE)


class Request(aiohttp.ClientRequest):
    """One for a server, which is sent without a ClientSession.

    That would merge headers that differ in case, and send a request again by itself. It could not
    tell whether one has been sent at all, and would take a sixth of the proxy's time.
    """

    _skip_auto_headers = CIMultiDict({"Content-Type": None})

    def __init__(
        self, method: str, url: URL, headers: CIMultiDict[str], body: bytes | AsyncIterator[bytes]
    ) -> None:
        loop = asyncio.get_running_loop()
        super().__init__(method, url, headers=headers, data=body or None, loop=loop)
        self.is_sent = self.is_on_old_connection = False

    def update_auto_headers(self, skip_auto_headers: object) -> None:
        """No Accept, Accept-Encoding or User-Agent is added."""

    async def answer(self, pool: aiohttp.BaseConnector) -> aiohttp.ClientResponse:
        """Returns when the head has come."""
        connection = await pool.connect(self, [], _CONNECTING)
        self.is_sent, answer = True, None
        try:
            assert connection.protocol is not None
            self._protocol = protocol = connection.protocol
            self.is_on_old_connection = protocol in _used
            _used.add(protocol)
            protocol.set_response_params(
                skip_payload=self.method == "HEAD", read_until_eof=True, **PARSING
            )
            answer = await self.send(connection)
            return await answer.start(connection)
        except BaseException:
            if answer:
                answer.close()
            connection.close()
            raise

    def require_whole(self, answer: aiohttp.ClientResponse) -> None:
        """If only the connection's end marks that of the body, aiohttp takes a reset for it too."""
        error = self._protocol.exception()
        if isinstance(error, OSError) and not any(name in answer.headers for name in _FRAMING):
            raise error


class Answer(web.StreamResponse):
    """One for a caller. aiohttp would add a Server and a Content-Type of its own."""

    def __init__(
        self, status: int, reason: str | None, headers: CIMultiDict[str], whole: bytes | None
    ) -> None:
        """A `whole` body goes out in one write with the head, and any other is streamed."""
        super().__init__(status=status, reason=reason, headers=headers)
        self._whole, self._send_headers_immediately = whole, whole is None

    async def write_eof(self, data: bytes = b"") -> None:
        await super().write_eof(self._whole or data)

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
