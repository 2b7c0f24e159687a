"""Flooding, with or without absorption (Lee, Schmid and Yun, OPODIS 2023, arXiv 2303.05445).

UCB on an agent's own samples and on all that reach it. The paper floods single samples, with a
limit on hops. Here a sample travels as its origin's new totals for that arm, with no limit.
"""

import math
from collections.abc import Sequence

import numpy as np

from a2c_ucb.api import Floats, Parameter, PerArm, Policy, Relay


class FloodingUcb(Policy):
    absorb = Parameter(False)  # samples stop at an agent that may pull their arm
    growth = Parameter(1.0, at_least=1)  # of an arm's count between two announcements

    s, n = PerArm(), PerArm()
    others_s, others_n = PerArm(), PerArm()
    needs = "alpha"

    def unabsorbed(self, t: int) -> object:
        return ~self.access if self.absorb else True

    sharing = Relay(s, n, growth=growth, count=n, passes_on=unabsorbed)

    def scores(self, t: int) -> Floats:
        n = self.n + self.others_n
        return np.where(n > 0, self.estimates() + np.sqrt(self.alpha * math.log(t) / n), np.inf)

    def hear(self, t: int, heard: Sequence[Floats]) -> None:
        self.others_s, self.others_n = heard

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        self.s += pulled * reward
        self.n += pulled

    def estimates(self) -> Floats:
        return (self.s + self.others_s) / np.maximum(self.n + self.others_n, 1.0)
