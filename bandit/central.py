"""Yardsticks in which everyone knows every pull at the end of its round."""

import numpy as np

from .arrays import Floats
from .policy import Policy


class Central(Policy):
    simulator_only = True

    def pooled(self) -> tuple[Floats, Floats]:
        """The whole network's reward sums and pull counts, the same for every agent."""
        totals = np.cumsum(self.state, axis=0)[-1].reshape(2, 1, *self.reward_sum.shape[1:])
        reward_sum, pull_count = np.broadcast_to(totals, (2, *self.reward_sum.shape))
        return reward_sum, pull_count

    def estimates(self) -> Floats:
        reward_sum, pull_count = self.pooled()
        return reward_sum / np.maximum(pull_count, 1)
