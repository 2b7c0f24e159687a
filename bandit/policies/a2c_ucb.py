"""A2C-UCB (Makridis and Charalambous, Algorithm 1): push-sum sharing and a UCB rule."""

import numpy as np

from ..arrays import Floats
from ..policy import Cohort, Policy
from ..rules import upper_bound
from ..sharing import Sharing

# ŷ can underflow to 0 far down an unbalanced digraph.
_LEAST_WEIGHT = 1e-290


class A2cUcb(Policy):
    """The state is ŝ (`reward_sum`), n̂ (`pull_count`), û (`access_mass`) and ŷ (`weight`)."""

    sharing = Sharing.SUM
    nonnegative = True
    uses_alpha = True

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        self.access_mass = self.fixed()[:, :-1, None]
        self.weight = self.fixed()[:, -1:, None]
        self.access_mass[:, :, 0] = cohort.access
        self.weight[:] = 1
        self._portion = 1 / (1 + cohort.out_degree[:, None])

    @classmethod
    def fixed_length(cls, arms: int) -> int:
        return arms + 1

    @classmethod
    def message_length(cls, arms: int) -> int:
        return cls.state_length(arms)

    def scores(self, round_: int) -> Floats:
        # With part = ŷ/N, the paper's ĝ is û/part and its ν̂ is n̂/part.
        part = np.maximum(self.weight, _LEAST_WEIGHT) / float(self.cohort.network_size)
        log = np.log(np.maximum(self.access_mass / part * float(round_), 1.0))
        return upper_bound(self.reward_sum, self.pull_count, self.cohort.alpha * log * part)

    def message(self) -> Floats:
        return self.state * self._portion

    def hear(self, heard: Floats) -> None:
        self.state[...] = heard

    def published(self, agent: int) -> dict[str, Floats]:
        return {
            "s_hat": self.reward_sum[agent, :, 0],
            "n_hat": self.pull_count[agent, :, 0],
            "u_hat": self.access_mass[agent, :, 0],
            "y_hat": self.weight[agent, 0, 0],
        }


POLICY = A2cUcb
