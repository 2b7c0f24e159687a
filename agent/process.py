"""The `agent` command: the state machine on its sockets."""

import secrets

from ..common.errors import InputError
from ..common.storage import locked, resumable
from ..wire.bundle import Bundle
from ..wire.network import Network
from ..wire.sockets import Bounds
from .machine import AgentMachine
from .spec import FILE_NAME, AgentSpec


def run_agent(bundle: Bundle) -> None:
    spec = AgentSpec.from_bundle(bundle.folder / FILE_NAME)
    if spec.live:
        raise InputError(
            f"{bundle.folder} is a live agent's bundle. Add --serve, or open it with LiveAgent"
        )
    bounds = Bounds(8 * spec.share_length() + 2**16)
    with (
        resumable(),
        locked(bundle.state, bundle.started_twice),
        Network(bundle, bounds) as network,
    ):
        incarnation = secrets.randbits(63)
        network.run(AgentMachine(spec, bundle.state, incarnation, bundle.timeout, network.describe))
