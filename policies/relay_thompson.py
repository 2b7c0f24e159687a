"""Thompson sampling on every agent's totals, relayed hop by hop."""

from collections.abc import Sequence

import numpy as np

from a2c_ucb.api import Floats, Parameter, PerArm, Policy, Relay


class RelayThompson(Policy):
    growth = Parameter(1.0, at_least=1)  # of an arm's count between two announcements

    s, n = PerArm(), PerArm()
    others_s, others_n = PerArm(), PerArm()

    sharing = Relay(s, n, growth=growth, count=n)
    needs = "bounded_rewards"

    def scores(self, t: int) -> Floats:
        s, n = self.s + self.others_s, self.n + self.others_n
        return self.beta(1 + s, 1 + n - s)

    def hear(self, t: int, heard: Sequence[Floats]) -> None:
        self.others_s, self.others_n = heard

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        self.s += pulled * reward
        self.n += pulled

    def estimates(self) -> Floats:
        return (self.s + self.others_s) / np.maximum(self.n + self.others_n, 1.0)
