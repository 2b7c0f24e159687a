"""DDUCB (Martínez-Rubio, Kanade and Rebeschini, NeurIPS 2019), with one mixing step a round.

Rounds fall into stages. The pulls of one stage are mixed during the next, by Chebyshev's method,
and only then used by everyone.
"""

import math
from collections.abc import Sequence

import numpy as np

from a2c_ucb.api import Floats, Parameter, PerAgent, PerArm, Policy, WeightedAverage


class Dducb(Policy):
    sigma = Parameter(None, above=0)  # by default the rewards', which is ½ in 0…1
    # Each pair is a reward sum and a pull count.
    used_s, used_n = PerArm(), PerArm()
    fresh_s, fresh_n = PerArm(), PerArm()
    mixing_s, mixing_n = PerArm(), PerArm()
    previous_s, previous_n = PerArm(), PerArm()  # mixing, one step ago
    mixed_s, mixed_n = PerArm(), PerArm()
    z = PerAgent(deterministic=True)  # how many pulls the used pair stands for

    sharing = WeightedAverage(mixing_s, mixing_n)
    shares_after_pull = True
    needs = "fixed_world", "undirected", "full_access", "second_eigenvalue", "reward_sigma"

    def start(self) -> None:
        self.scale = self.sigma or self.reward_sigma or 0.5
        rate = self.second_eigenvalue
        speed = math.sqrt(2 * math.log(1 / rate)) if rate else math.inf
        self.stage = max(1, math.ceil(math.log(44 * self.network_size) / speed))
        # Step r is y ← gain·W·y − (gain − 1)·(y before), where the gain is 2wᵣ/(λ·wᵣ₊₁).
        self.gains, gain = [1.0], 2.0
        for _ in range(1, self.stage):
            gain = 1 / (1 - rate * rate * gain / 4)
            self.gains.append(gain)
        self.z = self.arm_count

    def scores(self, t: int) -> Floats:
        if t <= self.arm_count:
            return np.where(self.arm == t - 1, 1.0, 0.0)
        bonus: Floats = 4 * self.scale**2 * np.log(self.z) / (self.network_size * self.used_n)
        return self.used_s / self.used_n + np.sqrt(bonus)

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        paid = pulled * reward
        self.used_s += paid / self.network_size
        self.used_n += pulled / self.network_size
        if t <= self.arm_count:
            self.mixing_s += paid
            self.mixing_n += pulled
        else:
            self.fresh_s += paid
            self.fresh_n += pulled
            self.z += 1

    def hear(self, t: int, heard: Sequence[Floats]) -> None:
        if t <= self.arm_count:
            return
        step = (t - self.arm_count - 1) % self.stage
        gain = self.gains[step]
        s = gain * heard[0] - (gain - 1) * self.previous_s
        n = gain * heard[1] - (gain - 1) * self.previous_n
        self.previous_s, self.previous_n = self.mixing_s, self.mixing_n
        self.mixing_s, self.mixing_n = s, n
        if step == self.stage - 1:
            self.used_s = self.mixed_s = self.mixed_s + s
            self.used_n = self.mixed_n = self.mixed_n + n
            self.mixing_s, self.mixing_n = self.fresh_s, self.fresh_n
            self.fresh_s = self.fresh_n = 0
            self.z = (t - self.stage) * self.network_size

    def estimates(self) -> Floats:
        return np.where(self.used_n > 0, self.used_s / self.used_n, 0.0)
