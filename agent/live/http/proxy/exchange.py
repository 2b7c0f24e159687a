"""One request on its way through the proxy, and its answer on the way back."""

import socket
import struct
from collections.abc import AsyncIterator, Callable

import aiohttp
from aiohttp import web
from aiohttp.http import HttpProcessingError

from ...agent import LiveAgent
from ..call import IDEMPOTENT, Call
from . import limits
from .heads import Refusal, RequestHead, end_to_end, has_plain_framing
from .verbatim import Answer, Request
from .watchdog import Watchdog

_RESET_ON_CLOSE = socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
_LOST = aiohttp.ServerDisconnectedError, aiohttp.ClientOSError, ConnectionError
_FAULTS = aiohttp.ClientError, HttpProcessingError, OSError


class Exchange:
    """A caller that hangs up cancels the task that is in `forward`."""

    def __init__(
        self, request: web.BaseRequest, timeout: float, is_last: Callable[[], bool]
    ) -> None:
        """`is_last` tells whether the caller's connection is to end after the answer."""
        self._request, self._head, self._is_last = request, RequestHead(request), is_last
        self._watchdog = Watchdog(timeout, limits.CALLER_IDLE)
        self._is_garbled = False
        self._answers: list[aiohttp.ClientResponse] = []

    async def forward(self, agent: LiveAgent, pool: aiohttp.BaseConnector) -> web.StreamResponse:
        """Raises Refusal if no server's answer has begun to be passed on."""
        if self._head.awaits_continue and self._request.version >= (1, 1):
            await self._request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        body = await self._small_body()
        call = Call(agent, self._request.method, has_whole_body=body is not None)
        try:
            return await self._pass_back(*await self._answer(call, pool, body), call)
        finally:
            call.end()
            # A connection whose answer has ended is back in the pool by now.
            for answer in self._answers:
                answer.close()

    async def _small_body(self) -> bytes | None:
        """One that could be sent again is read whole. Any other is streamed."""
        request = self._request
        if not request.body_exists:
            return b""
        length = request.content_length
        if request.method not in IDEMPOTENT or length is None or length > limits.KEPT_BYTES:
            return None
        try:
            with self._watchdog:
                return b"".join([piece async for piece in self._pieces()])
        except (TimeoutError, web.RequestPayloadError):
            raise self._callers_fault() from None

    async def _pieces(self, call: Call | None = None) -> AsyncIterator[bytes]:
        try:
            while piece := await self._watchdog.on_caller(self._request.content.readany()):
                if call:
                    call.restart_clock()
                yield piece
        except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
            self._is_garbled = True
            raise

    def _callers_fault(self) -> Refusal:
        if self._is_garbled:
            return Refusal(400, "the request's body is not framed as its headers say")
        return Refusal(408, f"no more of the request's body came for {limits.CALLER_IDLE:g} s")

    async def _answer(
        self, call: Call, pool: aiohttp.BaseConnector, body: bytes | None
    ) -> tuple[Request, aiohttp.ClientResponse]:
        """The first that is no failure. Otherwise the last, since it says more than we can."""
        last, refusal, head = None, None, self._head
        while True:
            server, data = call.server, self._pieces(call) if body is None else body
            request = Request(
                self._request.method, head.url_at(server), head.headers_for(server), data
            )
            try:
                with self._watchdog:
                    self._answers.append(answer := await request.answer(pool))
                _require_support(answer)
                last = request, answer
                if not call.retries_after_answer(answer.status):
                    return last
            except _FAULTS as error:
                if self._is_callers(error):
                    raise self._callers_fault() from None
                # A server may close an idle connection just as a request sets out on it.
                if request.is_on_old_connection and isinstance(error, _LOST) and call.sends_again():
                    continue
                cause = self._cause(error) if request.is_sent else _why_unsent(error)
                if request.is_sent or not refusal:
                    status = 504 if isinstance(error, TimeoutError) else 502
                    refusal = Refusal(status, f"{server.name} has failed: {cause}")
                # A server that gives up on a stalled upload has not failed.
                if self._watchdog.blames_caller or not call.retries_after_failure(
                    cause, sent=request.is_sent
                ):
                    if last:
                        return last
                    raise refusal from None

    async def _pass_back(
        self, request: Request, answer: aiohttp.ClientResponse, call: Call
    ) -> web.StreamResponse:
        body, watchdog = answer.content, self._watchdog
        is_whole = body.is_eof() and not body.exception() and "Content-Length" in answer.headers
        whole = body.read_nowait() if is_whole else None
        response = Answer(answer.status, answer.reason, end_to_end(answer.headers), whole)
        # HTTP/1.0 has no chunks, so there only the connection's end can mark that of a stream.
        if self._is_last() or (self._request.version < (1, 1) and answer.content_length is None):
            response.force_close()
        if whole is not None:
            return response
        if answer.headers.get("Content-Type", "").lower().startswith("text/event-stream"):
            watchdog.for_server = max(watchdog.for_server, limits.EVENT_STREAM_IDLE)
        try:
            with watchdog:
                await response.prepare(self._request)
                while not body.is_eof():
                    await watchdog.on_caller(response.write(await body.readany()))
                request.require_whole(answer)
                # Before the caller has it all, so that its next request finds this one ended.
                rest = body.read_nowait()
                call.end()
                await watchdog.on_caller(response.write_eof(rest))
        except _FAULTS as error:
            transport = self._request.transport
            if transport and not transport.is_closing():
                if not self._is_callers(error):
                    call.end(f"its answer broke off: {self._cause(error)}")
                if self._request.version < (1, 1):
                    # An orderly end would pass a part of the answer off as the whole.
                    transport.get_extra_info("socket").setsockopt(*_RESET_ON_CLOSE)
                transport.abort()
        return response

    def _is_callers(self, error: Exception) -> bool:
        return self._is_garbled or (type(error) is TimeoutError and self._watchdog.blames_caller)

    def _cause(self, error: Exception) -> str:
        """aiohttp's own words may hold the request's query, which is not for the log."""
        if isinstance(error, TimeoutError):
            return f"it was silent for {self._watchdog.for_server:g} s"
        if isinstance(error, aiohttp.ClientResponseError):
            return f"its answer is not sound HTTP, or is past the limits: {error.message!r:.80}"
        return "the connection was lost"


def _why_unsent(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "it did not accept the connection in time"
    if isinstance(cause := getattr(error, "os_error", None), ConnectionRefusedError):
        return "it refused the connection"
    return f"cannot connect: {error.__cause__ or cause or error}"


def _require_support(answer: aiohttp.ClientResponse) -> None:
    if answer.status < 200 or not has_plain_framing(answer.headers):
        message = "an upgrade or a transfer coding that nobody asked for"
        raise aiohttp.ClientResponseError(answer.request_info, (), message=message)
