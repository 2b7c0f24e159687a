"""Thompson sampling (Thompson, 1933): every agent learns alone."""

import numpy as np

from a2c_ucb.api import Floats, PerArm, Policy


class Thompson(Policy):
    s, n = PerArm(), PerArm()
    needs = "bounded_rewards"

    def scores(self, t: int) -> Floats:
        return self.beta(1 + self.s, 1 + self.n - self.s)

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        self.s += pulled * reward
        self.n += pulled

    def estimates(self) -> Floats:
        return self.s / np.maximum(self.n, 1.0)
