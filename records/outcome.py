"""What is kept of a batch of runs. Its size does not depend on the horizon."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..bandit.traffic import COUNTS, Traffic
from ..base.arrays import Floats, Ints
from .tally import Tally


def standard_error(samples: Floats) -> Any:
    """Of the mean over the runs, which are the first axis."""
    return samples.std(axis=0, ddof=1) / math.sqrt(len(samples))


@dataclass(frozen=True)
class Outcome:
    # The rounds at which the curves are noted.
    marks: Ints
    # Regret, as runs × marks and as runs × agents. All 0 where the means are not known.
    curves: Floats
    regrets: Floats
    # The two parts of a Traffic.
    traffic: Ints
    traffic_curve: Ints
    # Agents × arms, summed over the runs.
    all_pulls: Ints
    # The first run's pulls and final state.
    pulls: Ints
    state: Floats

    @classmethod
    def of(cls, tally: Tally, state: Floats, traffic: Traffic) -> "Outcome":
        regrets = np.array([[math.fsum(row.tolist()) for row in run] for run in tally.losses()])
        pulls = tally.pulls.sum(axis=0), tally.pulls[0].copy()
        return cls(np.array(tally.marks), tally.curves, regrets, *traffic, *pulls, state)

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        return replace(
            parts[0],
            curves=np.concatenate([part.curves for part in parts]),
            regrets=np.concatenate([part.regrets for part in parts]),
            traffic=np.concatenate([part.traffic for part in parts]),
            traffic_curve=np.sum([part.traffic_curve for part in parts], axis=0),
            all_pulls=np.sum([part.all_pulls for part in parts], axis=0),
        )

    @property
    def runs(self) -> int:
        return len(self.curves)

    def mean_curve(self) -> tuple[Floats, Floats | None]:
        """The mean regret over time, and its standard error if there are several runs."""
        return self.curves.mean(axis=0), standard_error(self.curves) if self.runs > 1 else None

    def regret(self) -> tuple[float, float | None]:
        mean, stderr = self.mean_curve()
        return float(mean[-1]), None if stderr is None else float(stderr[-1])

    def per_run(self, total: int) -> float:
        """The mean of a count over the runs. It stays an integer if it is whole."""
        return total / self.runs if total % self.runs else total // self.runs

    def mean_traffic(self) -> dict[str, float]:
        messages, size, *lost = (sum(column) for column in self.traffic.T.tolist())
        means = self.per_run(messages), self.per_run(size), *(one / self.runs for one in lost)
        return dict(zip(COUNTS, means, strict=True))
