"""The `environment` command: the state machine on its sockets."""

import secrets
from contextlib import closing

from ..common.lifeline import end_forks_with_this_process
from ..common.storage import locked, resumable
from ..common.threads import Flag
from ..scenario.model import access_matrix
from ..wire.bundle import Bundle
from ..wire.network import Network
from ..wire.sockets import Bounds
from .function import RewardFunction
from .journaled import JournaledSource
from .laws import SeededSource
from .machine import EnvironmentMachine
from .main_thread import MainThread
from .source import RewardSource
from .spec import FILE_NAME, EnvironmentSpec


def _source(spec: EnvironmentSpec, bundle: Bundle, main: MainThread) -> RewardSource:
    if spec.rewards.kind != "python":
        return SeededSource(spec.rewards, access_matrix(spec.access), spec.seed)
    end_forks_with_this_process()
    function = RewardFunction(
        spec.rewards, spec.agents, spec.arms, spec.seed, bundle.folder.resolve()
    )
    timeout = spec.rewards.call_timeout or bundle.timeout
    return JournaledSource(function, main.submit, bundle.state, len(spec.agents), timeout)


def run_environment(bundle: Bundle) -> None:
    spec, main = EnvironmentSpec.read(bundle.folder / FILE_NAME), MainThread()
    with resumable(), locked(bundle.state, bundle.started_twice):
        source, incarnation = _source(spec, bundle, main), secrets.randbits(63)
        network, stop = Network(bundle, Bounds(2**16)), Flag()
        machine = EnvironmentMachine(spec, source, incarnation, bundle.timeout, network.describe)

        def loop() -> None:
            with closing(source), network:
                network.run(machine, stop)

        main.serve(loop, stop)
