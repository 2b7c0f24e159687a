"""Coop-UCB2 (Landgren, Srivastava and Leonard, CDC 2016), with alpha for their γ."""

import math

import numpy as np

from a2c_ucb.api import Floats, Ints, Parameter, PerArm, Policy, WeightedAverage


class CoopUcb2(Policy):
    sigma = Parameter(None, above=0)  # by default the rewards', which is ½ in 0…1
    s, n = PerArm(), PerArm()

    sharing = WeightedAverage(s, n)
    shares_after_pull = True
    needs = "fixed_world", "undirected", "full_access", "alpha", "largest_degree", "reward_sigma"

    def start(self) -> None:
        self.scale = self.sigma or self.reward_sigma or 0.5

    def link_weight(self, own_degree: Ints, neighbour_degree: Ints) -> float:
        """P = I − L/(1 + the largest degree), with L the Laplacian."""
        return 1 / (1 + self.largest_degree)

    def scores(self, t: int) -> Floats:
        if t <= self.arm_count:
            return np.where(self.arm == t - 1, 1.0, 0.0)
        n, log = self.n, math.log(t)
        caution = (n + math.sqrt(log)) / (self.network_size * n)
        bonus: Floats = self.scale * np.sqrt(2 * self.alpha * caution * log / n)
        return self.s / n + bonus

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        self.s += pulled * reward
        self.n += pulled

    def estimates(self) -> Floats:
        return np.where(self.n > 0, self.s / self.n, 0.0)
