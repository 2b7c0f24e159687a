"""UCB1 (Auer, Cesa-Bianchi and Fischer, 2002), with α for its 2: every agent learns alone."""

import math

import numpy as np

from a2c_ucb.api import Floats, PerArm, Policy


class Ucb1(Policy):
    s, n = PerArm(), PerArm()
    needs = "alpha"

    def scores(self, t: int) -> Floats:
        index = self.estimates() + np.sqrt(self.alpha * math.log(t) / self.n)
        return np.where(self.n > 0, index, np.inf)

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        self.s += pulled * reward
        self.n += pulled

    def estimates(self) -> Floats:
        return self.s / np.maximum(self.n, 1.0)
