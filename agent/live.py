"""An agent inside the user's program: it says which arm to use, and is told how it went."""

import atexit
import math
import os
import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from ..bandit.scale import rescale
from ..common.errors import InputError, RunError, some
from ..common.storage import locked
from ..common.threads import Flag
from ..wire.bundle import Bundle
from ..wire.network import Network
from .gossip import BOUNDS, Gossip
from .spec import FILE_NAME, AgentSpec

_CLOSE_PATIENCE = 30.0


class Choice:
    """One decision, to be reported at most once. The agent keeps no record of it."""

    __slots__ = ("_agent", "_index", "_reported")

    def __init__(self, agent: "LiveAgent", index: int) -> None:
        self._agent, self._index, self._reported = agent, index, False

    @property
    def arm(self) -> str:
        return self._agent._spec.arms[self._index]

    def __repr__(self) -> str:
        return f"Choice(arm={self.arm!r})"


@dataclass(frozen=True)
class Estimate:
    """Pulls known across the fleet, and their mean reward (0 if none). A half-life fades both."""

    count: float
    mean: float


@dataclass(frozen=True)
class Condition:
    """What monitoring may know. `trouble` says why the agent is not well, if it is not."""

    trouble: str
    own_arms: tuple[str, ...]
    # Of the newest news from each peer, in seconds.
    ages: dict[str, float]
    dropped: dict[str, int]


def condition_of(agent: "LiveAgent") -> Condition:
    """Not a method, since every method of LiveAgent is public for good."""
    gossip = agent._gossip
    with gossip.lock:
        ages = gossip.ledger.ages(time.monotonic())
    del ages[agent._spec.name]
    trouble = gossip.trouble if agent._thread.is_alive() else "the background thread has stopped"
    return Condition(trouble, tuple(agent._own), ages, dict(gossip.dropped))


class LiveAgent:
    """Make one with `open`. Every method may be called from any thread."""

    def __init__(self, bundle: Bundle) -> None:
        self._spec = spec = AgentSpec.read(bundle.folder / FILE_NAME)
        if not spec.live:
            raise InputError(
                f"{bundle.folder} is for lock-step rounds. A live agent comes from a scenario "
                'with kind = "live"'
            )
        self._own = {spec.arms[k]: k for k in spec.own_arms}
        self._random = np.random.default_rng()
        self._closed, self._closing, self._pid = False, threading.Lock(), os.getpid()
        with ExitStack() as resources:
            resources.enter_context(locked(bundle.state, bundle.started_twice))
            self._gossip = Gossip(spec, bundle.state)
            self._network = resources.enter_context(Network(bundle, BOUNDS))
            self._resources = resources.pop_all()
        self._stop = Flag()
        self._thread = threading.Thread(
            target=self._network.run, args=(self._gossip, self._stop), name="a2c-ucb", daemon=True
        )
        self._thread.start()
        atexit.register(self.close)

    @classmethod
    def open(
        cls,
        bundle: str | os.PathLike[str],
        *,
        bind: str | None = None,
        state: str | os.PathLike[str] | None = None,
    ) -> Self:
        """`bind` is a host:port to listen at, and `state` a folder to keep the totals in."""
        folder = None if state is None else Path(state).absolute()
        return cls(Bundle.open(Path(bundle).absolute(), "agent", bind=bind, state=folder))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def choose(self, available: Iterable[str | int] | None = None) -> Choice:
        """The own arm with the top Thompson draw, among `available` if that is given."""
        arms = self._spec.own_arms if available is None else self._narrowed(available)
        with self._gossip.lock:
            self._require_open()
            sums, counts = self._gossip.ledger.totals(time.monotonic()).tolist()
            draws = [self._random.beta(1 + sums[k], 1 + counts[k] - sums[k]) for k in arms]
        return Choice(self, arms[draws.index(max(draws))])

    def report(self, choice: Choice, reward: float) -> None:
        """Raises InputError, and changes nothing, on a bad reward or a second report."""
        if not isinstance(choice, Choice) or choice._agent is not self:
            raise InputError("report needs a choice that this agent made")
        value = self._checked(reward)
        with self._gossip.lock:
            self._require_open()
            if choice._reported:
                raise InputError("this choice has already been reported")
            choice._reported = self._gossip.unsaved_reports = True
            self._gossip.ledger.add(choice._index, value, time.monotonic())

    def estimates(self) -> dict[str, Estimate]:
        """For every arm of the fleet, this agent's or not."""
        with self._gossip.lock:
            sums, counts = self._gossip.ledger.exact_totals(time.monotonic()).tolist()
        return {
            arm: Estimate(count, total / count if count else 0.0)
            for arm, total, count in zip(self._spec.arms, sums, counts, strict=True)
        }

    def close(self) -> None:
        """Save every report, tell the neighbours once more, and free the port."""
        if os.getpid() != self._pid:
            return
        with self._closing:
            with self._gossip.lock:
                if self._closed:
                    return
                self._closed = True
            atexit.unregister(self.close)
            self._stop.set()
            self._thread.join(_CLOSE_PATIENCE)
            if self._thread.is_alive():
                raise RunError("gave up waiting for the agent's thread, which may be stuck on disk")
            with self._resources:
                self._network.send(self._gossip.push())
                self._gossip.save()

    def _require_open(self) -> None:
        if self._closed:
            raise RunError("the agent is closed")
        if os.getpid() != self._pid:
            raise RunError("a live agent does not survive a fork. Open it in the new process")

    def _narrowed(self, available: Iterable[str | int]) -> tuple[int, ...]:
        if isinstance(available, str):
            raise InputError("available must be a list of arms, not one string")
        names = {str(arm) for arm in available}
        if unknown := names.difference(self._own, self._spec.arms):
            raise InputError(f"no arm is named {some(sorted(unknown))}")
        if arms := tuple(index for arm, index in self._own.items() if arm in names):
            return arms
        raise InputError(f"none of the available arms is this agent's. It has {some(self._own)}")

    def _checked(self, reward: float) -> float:
        try:
            value = float(reward) if hasattr(reward, "__float__") else math.nan
        except (OverflowError, TypeError):
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"the reward must be a finite number, not {reward!r:.40}")
        if self._spec.worst is not None and self._spec.best is not None:
            return float(rescale(value, self._spec.worst, self._spec.best))
        if not 0 <= value <= 1:
            raise InputError(
                f"the reward {value:g} is outside 0…1. To report values such as latencies as "
                "they are, set worst and best in [rewards]"
            )
        return value
