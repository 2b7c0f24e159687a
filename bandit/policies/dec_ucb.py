"""Dec-UCB for directed graphs (Zhu, Mulle, Smith, Koppel and Liu, 2021): row-stochastic mixing."""

import math

import numpy as np

from ..arrays import Floats
from ..policy import Cohort, Policy
from ..sharing import Sharing


class DecUcb(Policy):
    """Beside its own totals an agent keeps z (`consensus`) and m (`most_pulls`)."""

    sharing = Sharing.SUM_AND_MAX
    planes = 4
    needs_full_access = True

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        self.consensus, self.most_pulls = self.plane(2), self.plane(3)
        self._shared = self.state[:, self.state.shape[1] // 2 :]
        self._voices = 1.0 + cohort.in_degree[:, None, None]

    def scores(self, round_: int) -> Floats:
        behind = self.pull_count <= self.most_pulls - self.cohort.access.shape[1]
        bound = self.consensus + np.sqrt(4 * math.log(round_) / (3 * self.pull_count))
        return np.where(behind, np.inf, bound)

    def message(self) -> Floats:
        return self._shared

    def hear(self, heard: Floats) -> None:
        self._shared[...] = heard
        self.consensus /= self._voices
        self._old_mean = super().estimates()

    def settle(self) -> None:
        self.consensus += super().estimates() - self._old_mean
        np.maximum(self.most_pulls, self.pull_count, out=self.most_pulls)

    def estimates(self) -> Floats:
        return self.consensus


POLICY = DecUcb
