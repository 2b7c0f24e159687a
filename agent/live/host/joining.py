"""What an agent is given to join a fleet: the secret, from which its key comes, and addresses."""

import hashlib
import os
import socket
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from zmq.utils import z85

from ....base.checks.errors import InputError
from ....base.tables.text import marked_encoding
from ....wire.address import Address
from ..gossip.beats import is_reachable

_SHORTEST_SECRET, _LONGEST_SECRET = 16, 4096
_MAKE_ONE = "Make one with `openssl rand -hex 32 > fleet.secret`, and copy it to every member"


@dataclass(frozen=True)
class Joining:
    # Every member has the same one.
    secret_key: bytes = field(repr=False)
    bind: Address
    # Where the others reach this member, if the agent need not find that out.
    advertised: Address | None
    seeds: tuple[Address, ...]

    @classmethod
    def checked(
        cls,
        secret: str | os.PathLike[str] | None,
        gossip: str | None,
        join: str | Iterable[str] | None,
        advertise: str | None,
    ) -> Self | None:
        if isinstance(join, Iterable) and not isinstance(join, str):
            seeds = list(join)
        else:
            seeds = [] if join is None else [join]
        if secret is None and gossip is None and advertise is None and not seeds:
            return None
        if secret is None:
            raise InputError(f"to join a fleet, give the file of its secret. {_MAKE_ONE}")
        if gossip is None:
            raise InputError(
                "to join a fleet, give the gossip address to listen at, as in --gossip 0.0.0.0:7400"
            )
        bind = Address.parse(gossip, "gossip")
        advertised = None if advertise is None else _of_one_host(advertise, "advertise")
        known = advertised or (None if bind.is_everywhere else bind)
        return cls(
            _key_from(secret), bind, known, tuple(_of_one_host(one, "join") for one in seeds)
        )

    def address(self, seeds: Iterable[Address]) -> Address:
        """By default, that from which this host reaches a seed, or else its first real one."""
        if self.advertised:
            return self.advertised
        for seed in seeds:
            if not seed.is_loopback and not (seed.is_ipv6 and self.bind.host == "0.0.0.0"):
                family = socket.AF_INET6 if seed.is_ipv6 else socket.AF_INET
                # To connect a UDP socket sends nothing, and only looks up the route.
                with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as probe:
                    probe.connect(seed)
                    return Address(probe.getsockname()[0], self.bind.port)
        import psutil

        entries = (entry for each in psutil.net_if_addrs().values() for entry in each)
        own = [Address(e.address, self.bind.port) for e in entries if e.family == socket.AF_INET]
        return next(
            (one for one in own if not one.is_loopback), Address("127.0.0.1", self.bind.port)
        )


def _of_one_host(text: str, where: str) -> Address:
    if not is_reachable(str(address := Address.parse(text, where))):
        raise InputError(f"{where}: '{text}' is no address at which a member can be reached")
    return address


def _key_from(secret: str | os.PathLike[str]) -> bytes:
    """A stranger can test guesses against one recorded handshake, so each is made to cost."""
    if not isinstance(secret, str | os.PathLike):
        raise InputError("the secret is given as the path of a file that holds it")
    try:
        with Path(secret).open("rb") as file:
            data = file.read(_LONGEST_SECRET + 1)
        text = data.decode(marked_encoding(data) or "utf-8").strip()
    except OSError as error:
        # What was given is not shown, since it may be the secret itself.
        raise InputError(
            f"cannot read the file of the secret: {error.strerror}. Give the path of a file, and "
            f"not the secret itself. {_MAKE_ONE}"
        ) from None
    except ValueError:
        text = "\0"
    if len(data) > _LONGEST_SECRET or "\0" in text:
        raise InputError(f"the secret in {secret} is not a line of text. {_MAKE_ONE}")
    if len(text) < _SHORTEST_SECRET:
        raise InputError(
            f"the secret in {secret} is too short: it needs {_SHORTEST_SECRET} characters or more. "
            f"{_MAKE_ONE}"
        )
    words = " ".join(text.split()).encode()
    key: bytes = z85.encode(hashlib.scrypt(words, salt=b"a2c-ucb", n=2**14, r=8, p=1, dklen=32))
    return key
