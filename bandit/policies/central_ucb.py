"""The A2C-UCB rule with the true totals and generation masses."""

import numpy as np

from ..arrays import Floats
from ..central import Central
from ..rules import upper_bound


class CentralUcb(Central):
    uses_alpha = True

    def scores(self, round_: int) -> Floats:
        generation_mass = self.cohort.access.sum(axis=0)[:, None]
        return upper_bound(*self.pooled(), self.cohort.alpha * np.log(round_ * generation_mass))


POLICY = CentralUcb
