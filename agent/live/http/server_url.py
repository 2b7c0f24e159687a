"""An arm whose name is the URL of an HTTP server."""

import re
from functools import lru_cache
from typing import NamedTuple

from ....base.checks import limits
from ....base.checks.errors import InputError
from ....wire.address import Address

_PATH = r"(?:/[\w.~%!$&'()*+,;=:@-]*)*"
_FORM = re.compile(rf"(https?)://(\[[0-9a-f:.]+\]|[\w.-]+)(?::(\d+))?({_PATH})", re.I | re.A)


class ServerUrl(NamedTuple):
    name: str
    scheme: str
    # The host, and the port if one was given.
    authority: str
    # It goes before each request's path.
    prefix: str

    @property
    def base(self) -> str:
        return f"{self.scheme}://{self.authority}{self.prefix}"

    def redirect(self, location: str) -> str:
        """A Location on this server, as the path that a program would ask for. Others stay."""
        path = location.removeprefix(f"{self.scheme}://{self.authority}")
        rest = path.removeprefix(self.prefix)
        # One that began with two slashes would name a host.
        return rest if path.startswith(f"{self.prefix}/") and rest[:2] != "//" else location


@lru_cache(limits.ARMS)
def server_url(name: str) -> ServerUrl:
    if re.search(r",\s*(dns\+)?https?://", name, re.I):
        raise InputError("give each server by itself, and not in a list with commas")
    if match := _FORM.fullmatch(name):
        scheme, host, port, prefix = match.groups()
        Address.parse(f"{host}:{port or 80}", f"the server {name}")
        authority = f"{host}:{int(port)}" if port else host
        return ServerUrl(name, scheme.lower(), authority, prefix.rstrip("/"))
    if re.match(r"[^/]*//[^/]*@", name):
        raise InputError(
            "a server's URL cannot hold a user or a password, since the log and the status show "
            "it. Send an Authorization header with each request"
        )
    raise InputError(
        f"the server '{name}' is not a URL such as http://10.0.0.5:8000 or "
        "https://eu.example/api, in ASCII and with no query"
    )
