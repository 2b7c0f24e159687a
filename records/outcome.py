"""What is kept of a batch of runs. Its size does not depend on the horizon."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..bandit.arrays import Floats, Ints
from ..scenario.model import Scenario

_POINTS = 200
# Counting this many rounds' pulls in one step makes small networks about 4% quicker to simulate.
_COUNTED_AT_ONCE = 16


def curve_rounds(rounds: int) -> list[int]:
    """The rounds at which regret is noted: evenly spaced, ending with the last."""
    return sorted({-(-rounds * point // _POINTS) for point in range(1, _POINTS + 1)})


class Tally:
    """Counts pulls round by round, and notes each run's regret along the way."""

    def __init__(self, scenario: Scenario, runs: int = 1) -> None:
        agents, arms = scenario.allowed.shape
        self._gaps = scenario.gaps
        self._marks = {round_: i for i, round_ in enumerate(curve_rounds(scenario.rounds))}
        # Runs come first, so that a run's regret is summed alike whatever shares its batch.
        self._pulls: Ints = np.zeros((runs, agents, arms), np.int64)
        self.curves: Floats = np.zeros((runs, len(self._marks)))
        self._uncounted: list[Ints] = []
        self._cells = (np.arange(runs) * agents + np.arange(agents)[:, None]) * arms

    @property
    def pulls(self) -> Ints:
        self._count()
        return self._pulls

    def add(self, round_: int, arms: Ints) -> None:
        """`arms` is agents × runs, and must not be changed afterwards."""
        self._uncounted.append(arms)
        if len(self._uncounted) == _COUNTED_AT_ONCE:
            self._count()
        if self._gaps is not None and round_ in self._marks:
            losses = (self.pulls * self._gaps).reshape(len(self.pulls), -1)
            self.curves[:, self._marks[round_]] = np.cumsum(losses, axis=1)[:, -1]

    def _count(self) -> None:
        if self._uncounted:
            np.add.at(self._pulls.reshape(-1), (self._cells + self._uncounted).ravel(), 1)
            self._uncounted.clear()


@dataclass(frozen=True)
class Outcome:
    # Runs × noted rounds. All 0 where the means are not known.
    curves: Floats
    # Agents × arms, summed over the runs.
    all_pulls: Ints
    # The first run's pulls and final state.
    pulls: Ints
    state: Floats

    @classmethod
    def of(cls, tally: Tally, state: Floats) -> "Outcome":
        return cls(tally.curves, tally.pulls.sum(axis=0), tally.pulls[0].copy(), state)

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        curves = np.concatenate([part.curves for part in parts])
        all_pulls = np.sum([part.all_pulls for part in parts], axis=0)
        return cls(curves, all_pulls, parts[0].pulls, parts[0].state)

    @property
    def runs(self) -> int:
        return len(self.curves)

    def mean_curve(self) -> tuple[Floats, Floats | None]:
        """The mean regret over time, and its standard error if there are several runs."""
        spread = self.curves.std(axis=0, ddof=1) / math.sqrt(self.runs) if self.runs > 1 else None
        return self.curves.mean(axis=0), spread

    def regret(self) -> tuple[float, float | None]:
        mean, stderr = self.mean_curve()
        return float(mean[-1]), None if stderr is None else float(stderr[-1])
