"""Dec-UCB for directed graphs (Zhu, Mulle, Smith, Koppel and Liu, 2021; arXiv 2111.10933)."""

import math

import numpy as np

from a2c_ucb.api import Average, Floats, Maximum, PerArm, Policy


class DecUcb(Policy):
    s, n = PerArm(), PerArm()
    z = PerArm()  # the consensus on the mean
    m = PerArm()  # the most pulls that any agent is known to have made

    sharing = Average(z), Maximum(m)
    needs = "bounded_rewards", "full_access"

    def scores(self, t: int) -> Floats:
        behind = (self.n == 0) | (self.n <= self.m - self.arm_count)
        return np.where(behind, np.inf, self.z + np.sqrt(4 * math.log(t) / (3 * self.n)))

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        old_mean = self.s / np.maximum(self.n, 1.0)
        self.s += pulled * reward
        self.n += pulled
        self.z += self.s / np.maximum(self.n, 1.0) - old_mean
        self.m = np.maximum(self.m, self.n)

    def estimates(self) -> Floats:
        return self.z
