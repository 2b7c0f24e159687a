"""Who may call over HTTP, and the answer to a call that goes wrong."""

import hmac
import re

from aiohttp import web
from aiohttp.typedefs import Handler

from ....base.checks.errors import InputError
from ....wire.address import Address
from .openapi import HEALTH, PAGE
from .routes import error, page

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)(?:%[\w.-]+)?\]|([\w.~-]*))(?::[0-9]{0,5})?", re.I | re.A)


class Guard:
    def __init__(self, token: str | None) -> None:
        self._token = token

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            refusal = self._refusal(request)
            return await handler(request) if refusal is None else refusal
        except InputError as fault:
            return error(400, str(fault))
        except web.HTTPClientError as fault:
            response = error(fault.status, fault.reason)
            if "Allow" in fault.headers:
                response.headers["Allow"] = fault.headers["Allow"]
            return response

    def _refusal(self, request: web.Request) -> web.Response | None:
        # HTTP/1.0 needs no Host, and every browser sends one.
        if not (host := _HOST.fullmatch(request.headers.get("Host", "localhost"))):
            raise InputError("the Host header is not a host with an optional port")
        if not self._token:
            # Any web page can make a browser call loopback, by its address or a borrowed name.
            if "Origin" in request.headers or not Address(host[1] or host[2], 0).is_loopback:
                return error(
                    403, "without a token, a call must have no Origin, and a loopback Host"
                )
            return None
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        ours, theirs = (
            t.encode(errors="surrogateescape") for t in (self._token, given.lstrip(" "))
        )
        if request.path == HEALTH or (
            scheme.lower() == "bearer" and hmac.compare_digest(ours, theirs)
        ):
            return None
        if request.path == PAGE:
            response = page(401)
        else:
            response = error(401, "send the header 'Authorization: Bearer TOKEN'")
        response.headers["WWW-Authenticate"] = 'Bearer realm="a2c-ucb"'
        return response
