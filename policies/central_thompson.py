"""A centralized baseline: Thompson sampling on the true totals of the whole network."""

import numpy as np

from a2c_ucb.api import Floats, PerArm, Policy


class CentralThompson(Policy):
    s, n = PerArm(), PerArm()
    needs = "bounded_rewards", "all_agents"

    def scores(self, t: int) -> Floats:
        s, n = self.sum_over_agents(self.s), self.sum_over_agents(self.n)
        return self.beta(1 + s, 1 + n - s)

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        self.s += pulled * reward
        self.n += pulled

    def estimates(self) -> Floats:
        return self.sum_over_agents(self.s) / np.maximum(self.sum_over_agents(self.n), 1.0)
