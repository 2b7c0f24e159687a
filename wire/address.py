"""`host:port`, where the host is a name, an IPv4 address or an IPv6 address in brackets."""

import ipaddress
import re
import socket
from typing import NamedTuple

from ..base.checks.errors import InputError
from ..base.system.threads import unpatched

EVERYWHERE = "*"
_FORM = re.compile(r"(?:\[([^\]]+)\]|([\w][\w.-]*|\*)):([0-9]{1,5})")


def _scoped_host(host: object, _port: object, _flow: object = 0, scope: object = 0) -> str:
    """A link-local address means nothing without the interface that it is on."""
    return f"{host}%{scope}" if scope else str(host)


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, where: str = "address") -> "Address":
        match = _FORM.fullmatch(str(text).strip())
        if match:
            address = cls(match[1] or match[2], int(match[3]))
            if 0 < address.port < 2**16 and (match[2] or address.is_literal):
                return address
        raise InputError(
            f"{where}: '{text}' is not host:port, such as edge-1.example:7402 or [::1]:7402"
        )

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def is_literal(self) -> bool:
        try:
            ipaddress.ip_address(self.host)
        except ValueError:
            return False
        return True

    @property
    def is_everywhere(self) -> bool:
        if self.is_literal:
            return ipaddress.ip_address(self.host).is_unspecified
        return self.host == EVERYWHERE

    @property
    def is_loopback(self) -> bool:
        if self.is_literal:
            return ipaddress.ip_address(self.host).is_loopback
        return self.host.lower() == "localhost"

    def resolve(self) -> list["Address"]:
        """Every IP address of the host, IPv4 first. May block; raises OSError."""
        look_up = unpatched("socket", "getaddrinfo")
        try:
            found = look_up(self.host, self.port, type=socket.SOCK_STREAM)
        except UnicodeError as error:
            raise OSError(str(error)) from None
        hosts = dict.fromkeys(_scoped_host(*entry[4]) for entry in found)
        return sorted((Address(host, self.port) for host in hosts), key=lambda a: a.is_ipv6)

    def default_bind(self) -> "Address":
        """A name may resolve to loopback on its own host, so it is served on every interface."""
        return self if self.is_literal or self.is_loopback else Address(EVERYWHERE, self.port)
