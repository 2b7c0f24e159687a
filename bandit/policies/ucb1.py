"""UCB1: every agent learns alone."""

import math

from ..arrays import Floats
from ..policy import Policy
from ..rules import upper_bound


class Ucb1(Policy):
    uses_alpha = True

    def scores(self, round_: int) -> Floats:
        return upper_bound(self.reward_sum, self.pull_count, self.cohort.alpha * math.log(round_))


POLICY = Ucb1
