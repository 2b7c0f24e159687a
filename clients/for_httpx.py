"""Transports for httpx that send each request to the server that a live agent picks."""

from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from typing import Any

import httpx

from ..agent import LiveAgent
from ..agent.live.http.call import Call, timeout_of

_UNSENT = httpx.ConnectError, httpx.ConnectTimeout
# Other errors, such as a full pool or a bad header, are the program's own.
_SERVERS_FAULTS = (
    httpx.NetworkError,
    httpx.ConnectTimeout,
    httpx.ReadTimeout,
    httpx.WriteTimeout,
    httpx.RemoteProtocolError,
)


class HttpxTransport(httpx.BaseTransport):
    """Sends each request of an `httpx.Client` to the server that the agent picks.

    The inner `transport` has your TLS and pool settings.
    """

    def __init__(self, agent: LiveAgent, transport: httpx.BaseTransport | None = None) -> None:
        self._agent, self._timeout = agent, timeout_of(agent)
        self._transport = transport or httpx.HTTPTransport()

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        with _calling(self._agent, request) as call:
            while True:
                try:
                    response = self._transport.handle_request(_aimed(request, call, self._timeout))
                except _SERVERS_FAULTS as error:
                    if _retries_after(error, call):
                        continue
                    raise
                if not call.retries_after_answer(response.status_code):
                    return _watched(response, call)
                response.close()

    def close(self) -> None:
        """The agent stays open, since other clients may have it too."""
        self._transport.close()


class AsyncHttpxTransport(httpx.AsyncBaseTransport):
    """Sends each request of an `httpx.AsyncClient` to the server that the agent picks."""

    def __init__(self, agent: LiveAgent, transport: httpx.AsyncBaseTransport | None = None) -> None:
        self._agent, self._timeout = agent, timeout_of(agent)
        self._transport = transport or httpx.AsyncHTTPTransport()

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        with _calling(self._agent, request) as call:
            while True:
                try:
                    aimed = _aimed(request, call, self._timeout)
                    response = await self._transport.handle_async_request(aimed)
                except _SERVERS_FAULTS as error:
                    if _retries_after(error, call):
                        continue
                    raise
                if not call.retries_after_answer(response.status_code):
                    return _watched(response, call)
                await response.aclose()

    async def aclose(self) -> None:
        await self._transport.aclose()


@contextmanager
def _calling(agent: LiveAgent, request: httpx.Request) -> Iterator[Call]:
    call = Call(agent, request.method, has_whole_body=_is_whole(request))
    try:
        yield call
    except BaseException:
        call.end()
        raise


def _is_whole(request: httpx.Request) -> bool:
    return isinstance(request.stream, httpx.ByteStream)


def _aimed(request: httpx.Request, call: Call, timeout: float) -> httpx.Request:
    """A copy, so that cookies and redirects go by the name that the program used."""
    url, headers = (
        httpx.URL(call.server.base + request.url.raw_path.decode()),
        request.headers.copy(),
    )
    if headers.get("Host") == request.url.netloc.decode():
        headers["Host"] = call.server.authority
    own = request.extensions.get("timeout", {})
    limits = dict.fromkeys(("connect", "write", "read", "pool"), timeout)
    limits |= {step: seconds for step, seconds in own.items() if seconds is not None}
    extensions = {**request.extensions, "timeout": limits}
    body = request.stream if _is_whole(request) else _Upload(request.stream, call)
    return httpx.Request(request.method, url, headers=headers, stream=body, extensions=extensions)


def _retries_after(error: Exception, call: Call) -> bool:
    return call.retries_after_failure(repr(error), sent=not isinstance(error, _UNSENT))


def _watched(response: httpx.Response, call: Call) -> httpx.Response:
    call.keep_redirect(response.status_code, response.headers)
    if response.is_closed:
        call.end()
    else:
        response.stream = _Body(response.stream, call)
    return response


class _Upload(httpx.SyncByteStream, httpx.AsyncByteStream):
    def __init__(self, stream: Any, call: Call) -> None:
        self._stream, self._call = stream, call

    def __iter__(self) -> Iterator[bytes]:
        return self._call.uploading(self._stream)

    async def __aiter__(self) -> AsyncIterator[bytes]:
        try:
            async for piece in self._stream:
                self._call.restart_clock()
                yield piece
        except Exception:
            self._call.end()
            raise


class _Body(httpx.SyncByteStream, httpx.AsyncByteStream):
    """An answer's body, whose end is that of the call."""

    def __init__(self, stream: Any, call: Call) -> None:
        self._stream, self._call = stream, call

    def __iter__(self) -> Iterator[bytes]:
        try:
            yield from self._stream
        except _SERVERS_FAULTS as error:
            self._call.end(repr(error))
            raise

    async def __aiter__(self) -> AsyncIterator[bytes]:
        try:
            async for piece in self._stream:
                yield piece
        except _SERVERS_FAULTS as error:
            self._call.end(repr(error))
            raise

    def close(self) -> None:
        self._call.end()
        self._stream.close()

    async def aclose(self) -> None:
        self._call.end()
        await self._stream.aclose()
