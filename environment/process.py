"""The `environment` command: the state machine on its sockets."""

import secrets
from contextlib import closing

from ..common.lifeline import end_forks_with_this_process
from ..common.storage import locked, resumable
from ..scenario.model import access_matrix
from ..wire.bundle import Bundle
from ..wire.network import Network
from ..wire.sockets import Bounds
from .function import RewardFunction
from .journaled import JournaledSource
from .laws import SeededSource
from .machine import EnvironmentMachine
from .source import RewardSource
from .spec import FILE_NAME, EnvironmentSpec


def _source(spec: EnvironmentSpec, bundle: Bundle) -> RewardSource:
    if spec.rewards.kind != "python":
        return SeededSource(spec.rewards, access_matrix(spec.access), spec.seed)
    end_forks_with_this_process()
    function = RewardFunction(spec.rewards, spec.agents, spec.arms, bundle.folder.resolve())
    timeout = spec.rewards.call_timeout or bundle.timeout
    return JournaledSource(function, bundle.state, len(spec.agents), timeout)


def run_environment(bundle: Bundle) -> None:
    spec = EnvironmentSpec.read(bundle.folder / FILE_NAME)
    with (
        resumable(),
        locked(bundle.state, bundle.started_twice),
        closing(_source(spec, bundle)) as source,
        Network(bundle, Bounds(2**16)) as network,
    ):
        incarnation = secrets.randbits(63)
        network.run(EnvironmentMachine(spec, source, incarnation, bundle.timeout, network.describe))
