"""Counting pulls round by round, and noting each run's regret along the way."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..bandit.situation import NO_PULL
from ..base.arrays import Floats, Ints, from_bytes, to_bytes
from ..base.marks import curve_rounds, even_marks
from ..scenario.model import Scenario
from ..scenario.periods import Period
from ..scenario.world import World

# Counting this many rounds' pulls in one step makes small networks about 4% quicker to simulate.
_COUNTED_AT_ONCE = 16


class Tally(ABC):
    def __init__(self, scenario: Scenario, runs: range) -> None:
        self._means = scenario.means and scenario.means_in(runs)
        # Runs come first, so that a run's regret is summed alike whatever shares its batch.
        self._pulls: Ints = np.zeros((len(runs), *scenario.allowed.shape), np.int64)
        self._note_at(curve_rounds(scenario.rounds))

    @property
    def pulls(self) -> Ints:
        return self._pulls

    @abstractmethod
    def losses(self) -> Floats:
        """The regret so far, for each run, agent and arm."""

    def add(self, round_: int, arms: Ints) -> None:
        """`arms` is agents × runs, and must not be changed afterwards."""
        self._add(round_, arms)
        if round_ in self._marks:
            losses = self.losses().reshape(len(self.curves), -1)
            self.curves[:, self._marks[round_]] = np.cumsum(losses, axis=1)[:, -1]

    def content(self) -> dict[str, bytes]:
        """For a checkpoint."""
        return {key: to_bytes(array) for key, array in self._kept().items()}

    def restore(self, round_: int, content: Mapping[str, bytes]) -> None:
        if len(content["curve"]) != self.curves.nbytes:
            self._note_at(even_marks(self.marks[-1]))  # As releases before 0.3.0 did.
        for key, array in self._kept().items():
            array[...] = from_bytes(content[key]).reshape(array.shape)

    @abstractmethod
    def _add(self, round_: int, arms: Ints) -> None: ...

    def _note_at(self, marks: list[int]) -> None:
        self.marks, self._marks = marks, {round_: i for i, round_ in enumerate(marks)}
        self.curves: Floats = np.zeros((len(self._pulls), len(marks)))

    def _kept(self) -> dict[str, Any]:
        return {"pulls": self.pulls, "curve": self.curves}

    def _means_at(self, round_: int) -> Floats:
        means = self._means
        return means.table[means.period_of(round_)] if means else np.zeros((1, 1, 1))


def new_tally(scenario: Scenario, runs: range = range(1), world: World | None = None) -> Tally:
    """A caller that has the world of these runs can save its being drawn twice."""
    if scenario.dynamics and scenario.dynamics.masks_arms:
        return _ByRound(scenario, world or scenario.world(runs), runs)
    return _ByPeriod(scenario, runs)


class _ByPeriod(Tally):
    """Between two changes of the means, an arm's regret is its pulls times its gap."""

    def __init__(self, scenario: Scenario, runs: range) -> None:
        super().__init__(scenario, runs)
        agents, arms = scenario.allowed.shape
        self._allowed = scenario.allowed
        self._changes = {change.round for change in scenario.rewards.changes}
        # The pulls before the last change of the means, and what they lost.
        self._earlier = np.zeros((2, *self._pulls.shape) if self._changes else 2)
        self._uncounted: list[Ints] = []
        self._cells = (np.arange(len(runs)) * agents + np.arange(agents)[:, None]) * arms
        self._take_gaps(1)

    @property
    def pulls(self) -> Ints:
        self._count()
        return self._pulls

    def losses(self) -> Floats:
        earlier_pulls, earlier_losses = self._earlier
        return earlier_losses + (self.pulls - earlier_pulls) * self._gaps  # type: ignore[no-any-return]

    def restore(self, round_: int, content: Mapping[str, bytes]) -> None:
        super().restore(round_, content)
        self._take_gaps(round_)

    def _add(self, round_: int, arms: Ints) -> None:
        if round_ in self._changes:
            self._earlier[:] = self.pulls, self.losses()
            self._take_gaps(round_)
        self._uncounted.append(arms)
        if len(self._uncounted) == _COUNTED_AT_ONCE:
            self._count()

    def _kept(self) -> dict[str, Any]:
        return super()._kept() | ({"earlier": self._earlier} if self._changes else {})

    def _take_gaps(self, round_: int) -> None:
        self._gaps = Period(round_, 1, self._means_at(round_), self._allowed).gaps()

    def _count(self) -> None:
        if self._uncounted:
            np.add.at(self._pulls.reshape(-1), (self._cells + self._uncounted).ravel(), 1)
            self._uncounted.clear()


class _ByRound(Tally):
    """Each pull is held against the best arm that the agent could pull in that round."""

    def __init__(self, scenario: Scenario, world: World, runs: range) -> None:
        super().__init__(scenario, runs)
        self._world, self._losses = world, np.zeros(self._pulls.shape)

    def losses(self) -> Floats:
        return self._losses

    def _add(self, round_: int, arms: Ints) -> None:
        means, available = self._means_at(round_), self._world.situation(round_).available
        offered = np.where(available, means.transpose(1, 2, 0), -np.inf)
        offered = np.broadcast_to(offered, (*self._pulls.shape[1:], len(self._pulls)))
        agents, runs = np.nonzero(arms != NO_PULL)
        pulled = arms[agents, runs]
        gaps = offered.max(axis=1)[agents, runs] - offered[agents, pulled, runs]
        self._pulls[runs, agents, pulled] += 1
        self._losses[runs, agents, pulled] += gaps

    def _kept(self) -> dict[str, Any]:
        return super()._kept() | {"losses": self._losses}
