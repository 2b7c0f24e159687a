"""The roles' real state machines, codec and files, on a network and a clock made of a heap."""

import errno
import heapq
import itertools
import random
from collections import Counter
from concurrent.futures import Future

import numpy as np

from a2c_ucb.agent.machine import AgentMachine
from a2c_ucb.bandit.situation import NO_PULL
from a2c_ucb.base.checks.errors import RunError
from a2c_ucb.coordinator.machine import CoordinatorMachine, Pace
from a2c_ucb.coordinator.recorder import Recorder
from a2c_ucb.environment.function_source import FunctionSource
from a2c_ucb.environment.laws import SeededSource
from a2c_ucb.environment.machine import EnvironmentMachine
from a2c_ucb.launch.bundles import agent_spec, environment_spec
from a2c_ucb.records.folder import Results
from a2c_ucb.wire.codec import decode, encode
from a2c_ucb.wire.messages import COORDINATOR, ENVIRONMENT, Dropped
from tests.helpers import simulated

_NEVER = 1e6
_FULL = "No space left on device"


class Crash(BaseException):
    pass


def _require_planned(error):
    if isinstance(error, RunError) and _FULL not in str(error):
        raise error


def _call_at_once(call):
    result = Future()
    result.set_result(call())
    return result


class World:
    """Calm, unless a test sets the rates of faults. They stop at `calm_at`."""

    def __init__(self, scenario, folder, seed=0, window=1, checkpoint_seconds=0.0):
        self.scenario, self.folder, self.random = scenario, folder, random.Random(seed)
        self.pace = Pace(window, checkpoint_seconds, _NEVER)
        self.loss = self.repeats = self.lateness = 0.0
        self.torn_writes = self.full_disks = self.damage = 0.0
        self.now, self.calm_at = 0.0, 0.0
        self.roles = [COORDINATOR, ENVIRONMENT, *range(len(scenario.agents))]
        self.machines, self.born, self.seen, self.calls = {}, {}, Counter(), {}
        self.tap = lambda sender, receiver, message: None
        self._events, self._order = [], itertools.count()
        self.results = Results(folder / "out")
        self.results.checkpoints.mkdir(parents=True)
        for role in self.roles:
            self.at(self.random.random() / 4, self.start, role)

    def at(self, time, action, *arguments):
        heapq.heappush(self._events, (time, next(self._order), action, arguments))

    def chance(self, rate):
        return self.now < self.calm_at and self.random.random() < rate

    def fsync(self, _):
        if self.chance(self.torn_writes):
            self.seen["crash while writing"] += 1
            raise Crash
        if self.chance(self.full_disks):
            self.seen["full disk"] += 1
            raise OSError(errno.ENOSPC, _FULL)

    def function(self, agent, arm, round_):
        self.seen["called twice"] += (agent, round_) in self.calls
        self.calls[agent, round_] = self.random.random()
        return self.calls[agent, round_]

    def start(self, role):
        try:
            machine = self._new_machine(role, 1 + self.random.getrandbits(62))
        except (Crash, RunError) as error:
            _require_planned(error)
            self.at(self.now + 0.1, self.start, role)
            return
        self.machines[role], self.born[role] = machine, self.now
        self._tick(role, machine)

    def _new_machine(self, role, token):
        scenario = self.scenario
        if role == COORDINATOR:
            self.recorder = Recorder(self.results, scenario, token)
            return CoordinatorMachine(scenario, self.recorder, self.pace, token, str)
        if role >= 0:
            spec = agent_spec(scenario, role)
            return AgentMachine(spec, self.folder / str(role), token, _NEVER, str)
        if scenario.rewards.kind == "python":
            size = len(scenario.agents)
            source = FunctionSource(self.function, _call_at_once, self.folder, size, _NEVER)
        else:
            source = SeededSource(scenario.rewards, scenario.allowed, scenario.seed)
        spec = environment_spec(scenario, scenario.rewards)
        return EnvironmentMachine(spec, source, token, _NEVER, str)

    def crash(self, role):
        if role not in self.machines or self.machines[role].done:
            return
        del self.machines[role]
        self.seen[f"crash of {min(role, 0)}"] += 1
        home = self.results.path if role == COORDINATOR else self.folder / str(role)
        if role == COORDINATOR:
            self.recorder.trace.close()
        saved = sorted(home.rglob("*.ckpt"))
        # The final checkpoint is spared: the other roles have left by then.
        if (
            saved
            and self.random.random() < self.damage
            and not (role < 0 and self.recorder.outcome)
        ):
            self.seen["damaged checkpoint"] += 1
            saved[-1].write_bytes(saved[-1].read_bytes()[:-1])
        self.at(self.now + self.random.expovariate(4), self.start, role)

    def _tick(self, role, machine):
        if self.machines.get(role) is machine and not machine.done:
            self._step(role, machine.tick)
            self.at(self.now + (0.01 if machine.busy else 0.25), self._tick, role, machine)

    def _deliver(self, sender, role, data):
        machine = self.machines.get(role)
        if machine and not machine.done:
            self._step(role, machine.receive, sender, decode(data, sender, 2**20))

    def _step(self, role, method, *arguments):
        try:
            sends = method(*arguments, self.now - self.born[role])
        except Dropped:
            return
        except Crash:
            self.crash(role)
            return
        except RunError as error:
            _require_planned(error)
            sends = self.machines[role].farewell(str(error))
            self.crash(role)
        for receivers, message in sends:
            for receiver in receivers:
                self.tap(role, receiver, message)
                copies = 0 if self.chance(self.loss) else 1 + self.chance(self.repeats)
                self.seen[("lost", "sent", "repeated")[copies]] += 1
                for _ in range(copies):
                    delay = self.random.random() * (3 if self.chance(self.lateness) else 0.03)
                    self.at(self.now + delay, self._deliver, role, receiver, encode(role, message))

    def run_until(self, condition):
        while not condition():
            assert self.now < self.calm_at + 120, "the run is stuck"
            self.now, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)

    def finish_and_check(self):
        self.run_until(lambda: COORDINATOR in self.machines and self.machines[COORDINATOR].done)
        self.recorder.trace.close()

        assert not self.seen["called twice"], "a recorded pull was made again"

        def as_called(round_, arms):
            pulls = enumerate(arms[:, 0])
            return np.array([[0.0 if k == NO_PULL else self.calls[i, round_]] for i, k in pulls])

        by_function = self.scenario.rewards.kind == "python"
        trace, outcome = simulated(self.scenario, as_called if by_function else None)
        assert self.results.trace.read_bytes() == trace, "the trace differs"
        for part in ("state", "pulls", "curves", "regrets", "traffic", "traffic_curve"):
            ours, theirs = getattr(self.recorder.outcome, part), getattr(outcome, part)
            assert ours.tobytes() == theirs.tobytes(), f"the final {part} differs"
