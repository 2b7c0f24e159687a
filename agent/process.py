"""The `agent` command: the state machine on its sockets."""

import secrets

from ..base.checks.errors import InputError
from ..base.storage.files import locked, resumable
from ..wire.bundle import Bundle
from ..wire.sockets import Bounds
from ..wire.transport import Transport
from .machine import AgentMachine
from .spec import FILE_NAME, AgentSpec


def run_agent(bundle: Bundle) -> None:
    spec = AgentSpec.from_bundle(bundle.folder / FILE_NAME)
    if spec.live:
        raise InputError(
            f"{bundle.folder} is a live agent's bundle. Add --serve, or open it with LiveAgent"
        )
    # A briefing has two lists of arms, at 3 bytes a number, and six of agents, at 5.
    briefing = 6 * len(spec.arms) + 30 * spec.network_size if spec.view or spec.selective else 0
    # In an excerpt a number may come with an address, and with the round of its announcement.
    bounds = Bounds((20 if spec.selective else 8) * spec.share_length() + briefing + 2**16)
    with (
        resumable(),
        locked(bundle.state, bundle.started_twice),
        Transport(bundle, bounds) as transport,
    ):
        incarnation = secrets.randbits(63)
        machine = AgentMachine(spec, bundle.state, incarnation, bundle.timeout, transport.describe)
        transport.run(machine)
