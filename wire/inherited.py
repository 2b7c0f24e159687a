"""What a fork must do with the port that its parent listens at."""

import os
import socket
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

from ..base.system.threads import unpatched
from .address import Address


def close_inherited_port(bind: Address) -> None:
    """Let go of the listening socket, and of the connections that it has accepted.

    A copy of the first would keep the port from the parent's successor, and copies of the others
    would keep peers talking to nobody. libzmq cannot be called in a fork, so they are found among
    the open descriptors. Each becomes the null device, so that its number is not given out again.
    """
    # Under a default timeout, a look at a socket would make it non-blocking, for the parent too.
    timeout = socket.getdefaulttimeout()
    socket.setdefaulttimeout(None)
    with suppress(OSError), Path(os.devnull).open("rb") as null:
        for descriptor in [int(path.name) for path in Path("/dev/fd").iterdir()]:
            with suppress(OSError):
                if _is_bound_to(bind, descriptor):
                    os.dup2(null.fileno(), descriptor, inheritable=False)
    socket.setdefaulttimeout(timeout)


def _is_bound_to(bind: Address, descriptor: int) -> bool:
    """Raises OSError if it is no socket."""
    found = unpatched("socket", "socket")(fileno=descriptor)
    try:
        if found.type != socket.SOCK_STREAM or found.family not in (
            socket.AF_INET,
            socket.AF_INET6,
        ):
            return False
        host, port = found.getsockname()[:2]
    finally:
        found.detach()
    if port != bind.port or not bind.is_literal:
        return bool(port == bind.port)
    wanted = ip_address(bind.host.partition("%")[0])
    return wanted.is_unspecified or wanted == ip_address(host.partition("%")[0])
