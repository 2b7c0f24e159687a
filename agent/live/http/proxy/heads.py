"""What a proxy does to the heads of requests and answers (RFC 9110, 7.6 and RFC 9112, 3.2)."""

import re
import secrets

from aiohttp import hdrs, web
from multidict import CIMultiDict, CIMultiDictProxy, istr
from yarl import URL

from ..server_url import ServerUrl

_HOP_BY_HOP = (
    hdrs.CONNECTION,
    hdrs.KEEP_ALIVE,
    hdrs.PROXY_AUTHENTICATE,
    hdrs.PROXY_AUTHORIZATION,
    istr("Proxy-Connection"),
    hdrs.TE,
    hdrs.TRAILER,
    hdrs.TRANSFER_ENCODING,
    hdrs.UPGRADE,
)
_ABSOLUTE = re.compile(r"https?://(?:[^/?#]*@)?([^/?#]*)/?(.*)", re.I | re.S)
# This process's name in Via, by which it knows a request that has come round to it.
_PSEUDONYM = f"a2c-ucb-{secrets.token_hex(4)}"


class Refusal(Exception):
    """The proxy answers the request itself."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


def end_to_end(headers: CIMultiDictProxy[str]) -> CIMultiDict[str]:
    kept = headers.copy()
    for name in (*_HOP_BY_HOP, *_listed(headers, "Connection")):
        kept.popall(name, None)
    return kept


def has_plain_framing(headers: CIMultiDictProxy[str]) -> bool:
    """aiohttp undoes no transfer coding but `chunked`, and the next hop would not be told."""
    return _listed(headers, "Transfer-Encoding") in ([], ["chunked"])


def _listed(headers: CIMultiDictProxy[str], name: str) -> list[str]:
    if name not in headers:
        return []
    return [word.strip().lower() for line in headers.getall(name) for word in line.split(",")]


class RequestHead:
    """A caller's, as it is passed on. Raises Refusal if it cannot be."""

    def __init__(self, request: web.BaseRequest) -> None:
        _require_support(request)
        self._headers = headers = end_to_end(request.headers)
        self._target = request.raw_path
        if absolute := _ABSOLUTE.fullmatch(self._target):
            headers["Host"], self._target = absolute[1], f"/{absolute[2]}"
        elif self._target[:1] != "/" and (request.method, self._target) != ("OPTIONS", "*"):
            raise Refusal(400, "the request's target is neither a path nor an http URL")
        # The proxy answers this itself, since a server may never do so.
        self.awaits_continue = _listed(request.headers, "Expect") == ["100-continue"]
        if self.awaits_continue:
            headers.popall("Expect", None)
        if request.method in ("OPTIONS", "TRACE"):
            self._count_hop()
        self._append("Via", f"1.{request.version.minor} {_PSEUDONYM}")
        self._append("X-Forwarded-For", request.remote or "unknown")
        headers.setdefault("X-Forwarded-Proto", "http")
        if "Host" in headers:
            headers.setdefault("X-Forwarded-Host", headers["Host"])

    def url_at(self, server: ServerUrl) -> URL:
        """The target is never parsed, so it stays as it is and cannot name another host."""
        path = "*" if self._target == "*" else server.prefix + self._target
        return URL.build(scheme=server.scheme, authority=server.authority, path=path, encoded=True)

    def headers_for(self, server: ServerUrl) -> CIMultiDict[str]:
        """An HTTPS server may refuse a Host that is not the name in the TLS handshake."""
        if server.scheme == "http":
            return self._headers
        headers = self._headers.copy()
        headers["Host"] = server.authority
        return headers

    def _append(self, name: str, value: str) -> None:
        self._headers[name] = ", ".join([*self._headers.getall(name, ()), value])

    def _count_hop(self) -> None:
        if re.fullmatch("[0-9]{1,9}", hops := self._headers.get("Max-Forwards", "")):
            if not int(hops):
                raise Refusal(200, "Max-Forwards is 0, so the request goes no further")
            self._headers["Max-Forwards"] = str(int(hops) - 1)


def _require_support(request: web.BaseRequest) -> None:
    headers = request.headers
    if request.method == "CONNECT":
        raise Refusal(501, "CONNECT is not supported: this is a reverse proxy, and has no tunnels")
    # Some clients offer HTTP/2 with every request, and go on without it.
    if _listed(headers, "Upgrade") not in ([], ["h2c"]):
        raise Refusal(501, "upgrades, such as to WebSocket, are not supported")
    if not has_plain_framing(headers):
        raise Refusal(501, "no Transfer-Encoding but chunked is supported")
    if _PSEUDONYM in "".join(headers.getall("Via", ())):
        raise Refusal(508, "the request has come round in a loop: a server leads to this proxy")
