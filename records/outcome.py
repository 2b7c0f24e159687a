"""What is kept of a batch of runs. Its size does not depend on the horizon."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..bandit.links import LossModel
from ..base.arrays import Floats, Ints, from_bytes, to_bytes
from ..scenario.model import Scenario

_POINTS = 200
# Counting this many rounds' pulls in one step makes small networks about 4% quicker to simulate.
_COUNTED_AT_ONCE = 16


def curve_rounds(rounds: int) -> list[int]:
    """The rounds at which regret is noted: evenly spaced, ending with the last."""
    return sorted({-(-rounds * point // _POINTS) for point in range(1, _POINTS + 1)})


def standard_error(samples: Floats) -> Any:
    """Of the mean over the runs, which are the first axis."""
    return samples.std(axis=0, ddof=1) / math.sqrt(len(samples))


class Tally:
    """Counts pulls round by round, and notes each run's regret along the way."""

    def __init__(self, scenario: Scenario, runs: range = range(1)) -> None:
        agents, arms = scenario.allowed.shape
        self._means = scenario.means and scenario.means_in(runs)
        self._marks = {round_: i for i, round_ in enumerate(curve_rounds(scenario.rounds))}
        self._changes = {change.round for change in scenario.rewards.changes}
        # Runs come first, so that a run's regret is summed alike whatever shares its batch.
        self._pulls: Ints = np.zeros((len(runs), agents, arms), np.int64)
        # The pulls before the last change of the means, and what they lost.
        self._earlier = np.zeros((2, *self._pulls.shape) if self._changes else 2)
        self.curves: Floats = np.zeros((len(runs), len(self._marks)))
        self._uncounted: list[Ints] = []
        self._cells = (np.arange(len(runs)) * agents + np.arange(agents)[:, None]) * arms
        self._take_gaps(1)

    @property
    def pulls(self) -> Ints:
        self._count()
        return self._pulls

    def losses(self) -> Floats:
        """The regret so far, for each run, agent and arm."""
        earlier_pulls, earlier_losses = self._earlier
        return earlier_losses + (self.pulls - earlier_pulls) * self._gaps  # type: ignore[no-any-return]

    def add(self, round_: int, arms: Ints) -> None:
        """`arms` is agents × runs, and must not be changed afterwards."""
        if round_ in self._changes:
            self._earlier[:] = self.pulls, self.losses()
            self._take_gaps(round_)
        self._uncounted.append(arms)
        if len(self._uncounted) == _COUNTED_AT_ONCE:
            self._count()
        if round_ in self._marks:
            losses = self.losses().reshape(len(self.curves), -1)
            self.curves[:, self._marks[round_]] = np.cumsum(losses, axis=1)[:, -1]

    def content(self) -> dict[str, bytes]:
        """For a checkpoint."""
        return {key: to_bytes(array) for key, array in self._kept().items()}

    def restore(self, round_: int, content: Mapping[str, bytes]) -> None:
        for key, array in self._kept().items():
            array[...] = from_bytes(content[key]).reshape(array.shape)
        self._take_gaps(round_)

    def _kept(self) -> dict[str, Any]:
        earlier = {"earlier": self._earlier} if self._changes else {}
        return {"pulls": self.pulls, "curve": self.curves, **earlier}

    def _take_gaps(self, round_: int) -> None:
        means = self._means
        self._gaps = means.gaps(int(means.period_of(round_))) if means else np.zeros(1)

    def _count(self) -> None:
        if self._uncounted:
            np.add.at(self._pulls.reshape(-1), (self._cells + self._uncounted).ravel(), 1)
            self._uncounted.clear()


@dataclass(frozen=True)
class Outcome:
    # Regret, as runs × noted rounds and as runs × agents. All 0 where the means are not known.
    curves: Floats
    regrets: Floats
    # The messages that the links lost in each run.
    lost: Ints
    # Agents × arms, summed over the runs.
    all_pulls: Ints
    # The first run's pulls and final state.
    pulls: Ints
    state: Floats

    @classmethod
    def of(cls, tally: Tally, state: Floats, links: LossModel | None) -> "Outcome":
        regrets = np.array([[math.fsum(row.tolist()) for row in run] for run in tally.losses()])
        lost = links.lost if links else np.zeros(len(regrets), np.int64)
        return cls(
            tally.curves, regrets, lost, tally.pulls.sum(axis=0), tally.pulls[0].copy(), state
        )

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        curves = np.concatenate([part.curves for part in parts])
        regrets = np.concatenate([part.regrets for part in parts])
        lost = np.concatenate([part.lost for part in parts])
        all_pulls = np.sum([part.all_pulls for part in parts], axis=0)
        return cls(curves, regrets, lost, all_pulls, parts[0].pulls, parts[0].state)

    @property
    def runs(self) -> int:
        return len(self.curves)

    def mean_curve(self) -> tuple[Floats, Floats | None]:
        """The mean regret over time, and its standard error if there are several runs."""
        return self.curves.mean(axis=0), standard_error(self.curves) if self.runs > 1 else None

    def regret(self) -> tuple[float, float | None]:
        mean, stderr = self.mean_curve()
        return float(mean[-1]), None if stderr is None else float(stderr[-1])
