"""Where each role lives: from a hosts file, or on free ports of this machine."""

import random
import socket
import sys
from collections.abc import Container, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Literal

from pydantic import model_validator

from ..base.checks.errors import InputError, RunError, some, suggest
from ..base.checks.limits import raise_file_limit
from ..base.checks.names import respeller
from ..base.storage.versioned import Record
from ..base.tables.text import read_toml
from ..scenario.model import Scenario
from ..wire.address import EVERYWHERE, Address
from ..wire.messages import COORDINATOR, ENVIRONMENT
from .roles import roles_of

# Below the ephemeral range, where a connection retried on loopback can reach itself.
_PORTS = range(10_000, 32_768)


class Place(Record):
    address: str
    bind: str | None = None
    # The Swarm node, if it is not named like the address's host.
    node: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        return data if isinstance(data, dict) else {"address": data}

    @model_validator(mode="after")
    def _well_formed(self) -> "Place":
        if Address.parse(self.address).host in (EVERYWHERE, "0.0.0.0", "::"):
            raise ValueError(
                f"others cannot reach '{self.address}'. Give it as bind, beside an address"
            )
        Address.parse(self.bind or self.address, "bind")
        return self


class _HostsFile(Record):
    format: Literal[1] = 1
    coordinator: Place | None = None
    environment: Place | None = None
    agents: dict[str, Place]


def read_hosts(path: Path, scenario: Scenario) -> dict[int, Place]:
    file = _HostsFile.checked(read_toml(path), str(path))
    numbers = {name: i for i, name in enumerate(scenario.agents)}
    given = {COORDINATOR: file.coordinator, ENVIRONMENT: file.environment}
    respell = respeller(numbers)
    for written, place in file.agents.items():
        if (name := respell(written.strip())) not in numbers:
            raise InputError(f"{path}: no agent '{name}' in the scenario; {suggest(name, numbers)}")
        given[numbers[name]] = place
    roles = roles_of(scenario)
    places = {role.number: found for role in roles if (found := given.get(role.number))}
    if absent := [role.label for role in roles if role.number not in places]:
        raise InputError(f"{path} gives no address for {some(absent)}")
    owners: dict[Address, str] = {}
    for role in roles:
        address = Address.parse(places[role.number].address.lower())
        if owners.setdefault(address, role.label) != role.label:
            raise InputError(f"{path}: {owners[address]} and {role.label} both have {address}")
    return places


@contextmanager
def local_places(scenario: Scenario, taken: Container[int] = ()) -> Iterator[dict[int, Place]]:
    """Free loopback ports. On Linux they stay ours to the block's end, even if a role is down."""
    shuffled = random.SystemRandom().sample(_PORTS, len(_PORTS))
    candidates = (port for port in shuffled if port not in taken)
    with ExitStack() as held:
        yield {role.number: _reserve(candidates, held) for role in roles_of(scenario)}


def free_places(scenario: Scenario, taken: Container[int] = ()) -> dict[int, Place]:
    """Loopback ports that are free now, for roles that start later."""
    raise_file_limit(len(scenario.agents) + 66, "finding free ports")
    with local_places(scenario, taken) as places:
        return places


def _reserve(candidates: Iterator[int], held: ExitStack) -> Place:
    for port in candidates:
        probe = socket.socket()
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            probe.close()
            continue
        if sys.platform == "linux":
            # Set after binding, this lets libzmq listen here while other probes still fail.
            held.enter_context(probe).setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        else:
            probe.close()
        return Place(address=f"127.0.0.1:{port}")
    raise RunError("there are not enough free ports on 127.0.0.1. Give a hosts file")
