"""The `environment` command: the state machine on its sockets."""

import secrets
from contextlib import closing

from ..base.storage.files import locked, resumable
from ..base.system.lifeline import end_forks_with_this_process
from ..base.system.threads import Flag
from ..scenario.model import access_matrix
from ..wire.bundle import Bundle
from ..wire.sockets import Bounds
from ..wire.transport import Transport
from .function import RewardFunction
from .function_source import FunctionSource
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
    return FunctionSource(function, main.submit, bundle.state, len(spec.agents), timeout)


def run_environment(bundle: Bundle) -> None:
    spec, main = EnvironmentSpec.read(bundle.folder / FILE_NAME), MainThread()
    with resumable(), locked(bundle.state, bundle.started_twice):
        source, incarnation = _source(spec, bundle, main), secrets.randbits(63)
        transport, stop = Transport(bundle, Bounds(2**16 + 5 * len(spec.agents))), Flag()
        machine = EnvironmentMachine(spec, source, incarnation, bundle.timeout, transport.describe)

        def loop() -> None:
            with closing(source), transport:
                transport.run(machine, stop)

        main.serve(loop, stop)
