"""An adapter for requests that sends each request to the server that a live agent picks."""

import ssl
import sys
import weakref
from collections.abc import Mapping
from typing import Any

import requests
from requests.adapters import BaseAdapter, HTTPAdapter
from urllib3 import exceptions

from ..agent import LiveAgent
from ..agent.live.http.call import Call, timeout_of

_SERVERS_FAULTS = requests.ConnectionError, requests.Timeout, requests.exceptions.RetryError


class RequestsAdapter(BaseAdapter):
    """Sends each request of a `requests.Session` to the server that the agent picks.

    Give it to `session.mount`. The inner `adapter` has your TLS and pool settings.
    """

    def __init__(self, agent: LiveAgent, adapter: BaseAdapter | None = None) -> None:
        super().__init__()
        self._agent, self._timeout = agent, timeout_of(agent)
        self._adapter = adapter or HTTPAdapter()

    def send(
        self,
        request: requests.PreparedRequest,
        stream: bool = False,
        timeout: Any = None,
        verify: Any = True,
        cert: Any = None,
        proxies: Any = None,
    ) -> requests.Response:
        limits = self._limits(timeout)
        body: Any = request.body
        is_whole = isinstance(body, bytes | bytearray | memoryview | str | None)
        call = Call(self._agent, str(request.method), has_whole_body=is_whole)
        try:
            while True:
                aimed = request.copy()
                if not is_whole and not hasattr(body, "read"):
                    aimed.body = call.uploading(body)
                aimed.url = url = call.server.base + request.path_url
                options = {"verify": verify, "cert": cert, "proxies": _proxies_for(url, proxies)}
                try:
                    response = self._adapter.send(aimed, stream=stream, timeout=limits, **options)
                except _SERVERS_FAULTS as error:
                    if call.retries_after_failure(_cause(error), sent=not _is_unsent(error)):
                        continue
                    raise
                if not call.retries_after_answer(response.status_code):
                    break
                response.close()
        except BaseException:
            call.end()
            raise
        # Cookies, redirects and authentication go by the name that the program used.
        vars(response).update(url=request.url, request=request, connection=self)
        call.keep_redirect(response.status_code, response.headers)
        _watch(response.raw, call)
        return response

    def close(self) -> None:
        """The agent stays open, since other sessions may have it too."""
        self._adapter.close()

    def _limits(self, timeout: Any) -> Any:
        if isinstance(timeout, tuple):
            return tuple(map(self._limits, timeout))
        return self._timeout if timeout is None else timeout


def _proxies_for(url: str, proxies: Mapping[str, str] | None) -> Mapping[str, str] | None:
    """The session has held NO_PROXY against the name that the program used, not the server's."""
    if proxies and requests.utils.should_bypass_proxies(url, proxies.get("no_proxy")):
        return {}
    return proxies


def _reason(error: OSError) -> object:
    """The error of urllib3's that is behind one of requests."""
    inner = error.args[0] if error.args else None
    return getattr(inner, "reason", inner)


def _cause(error: OSError) -> str:
    """The error's own words hold the request's query, which is not for the log."""
    return f"{type(error).__name__}: {_reason(error)}"


def _is_unsent(error: OSError) -> bool:
    """requests has one error for a refused connection and a broken one."""
    reason = _reason(error)
    if isinstance(reason, exceptions.SSLError):
        return isinstance(reason.args[0], ssl.SSLCertVerificationError)
    return isinstance(reason, exceptions.NewConnectionError | exceptions.ConnectTimeoutError)


def _watch(body: Any, call: Call) -> None:
    """However a body is read or closed, urllib3 then releases its connection."""
    if not hasattr(body, "release_conn"):
        call.end()
        return
    # Weak, or an answer that is dropped unread would wait for the collector of cycles.
    release, outer_error = weakref.WeakMethod(body.release_conn), sys.exception()

    def end_and_release() -> None:
        # For a body that breaks off, urllib3 calls this while it raises the error.
        error = sys.exception()
        is_broken = isinstance(error, exceptions.HTTPError) and error is not outer_error
        call.end(str(error) if is_broken else "")
        if method := release():
            method()

    body.release_conn = end_and_release
