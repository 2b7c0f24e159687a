"""What is kept of a batch of runs. Its size does not depend on the horizon."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..bandit.links import LossModel
from ..base.arrays import Floats, Ints
from .tally import Tally


def standard_error(samples: Floats) -> Any:
    """Of the mean over the runs, which are the first axis."""
    return samples.std(axis=0, ddof=1) / math.sqrt(len(samples))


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
