"""Decentralized Thompson sampling (Lalitha and Goldsmith, arXiv 2010.10569)."""

import numpy as np

from a2c_ucb.api import Floats, PerArm, Policy, WeightedAverage


class DecThompson(Policy):
    s, n = PerArm(), PerArm()

    sharing = WeightedAverage(s, n)
    shares_after_pull = True
    needs = "undirected", "full_access", "reward_sigma"

    def scores(self, t: int) -> Floats:
        if self.reward_sigma is None:
            return self.beta(1 + self.s, 1 + self.n - self.s)
        # The posterior of a Gaussian's mean, from the prior N(0, 1).
        variance = self.reward_sigma * self.reward_sigma
        weight = variance + self.n
        return self.s / weight + np.sqrt(variance / weight) * self.normal()

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        # Averaging leaves each agent 1/N of a pull, so it counts N times.
        self.s += pulled * (self.network_size * reward)
        self.n += pulled * self.network_size

    def estimates(self) -> Floats:
        return self.s / np.maximum(self.n, 1.0)
