"""A centralized baseline: the A2C-UCB index on the true totals and generation masses."""

import numpy as np

from a2c_ucb.api import Floats, PerArm, Policy


class CentralUcb(Policy):
    s, n = PerArm(), PerArm()
    needs = "alpha", "all_agents"

    def scores(self, t: int) -> Floats:
        s, n = self.sum_over_agents(self.s), self.sum_over_agents(self.n)
        g = self.sum_over_agents(self.access)
        index = s / n + np.sqrt(self.alpha * np.log(t * g) / n)
        return np.where(n > 0, index, np.inf)

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        self.s += pulled * reward
        self.n += pulled

    def estimates(self) -> Floats:
        return self.sum_over_agents(self.s) / np.maximum(self.sum_over_agents(self.n), 1.0)
