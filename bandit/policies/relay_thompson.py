"""Thompson sampling on every agent's totals, relayed hop by hop."""

import numpy as np

from ..arrays import Floats
from ..policy import Cohort, Policy
from ..rules import Thompson
from ..sharing import Sharing


class RelayThompson(Policy):
    """Planes 0 and 1 are the agent's own totals; 2 and 3 are the sum of everyone else's."""

    sharing = Sharing.RELAY
    nonnegative = True
    planes = 4

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        self._thompson = Thompson(cohort)

    def scores(self, round_: int) -> Floats:
        return self._thompson.draw(round_, *self.known())

    def hear(self, heard: Floats) -> None:
        self.state[:, self.state.shape[1] // 2 :] = heard

    def estimates(self) -> Floats:
        reward_sum, pull_count = self.known()
        return reward_sum / np.maximum(pull_count, 1)

    def known(self) -> tuple[Floats, Floats]:
        return self.reward_sum + self.plane(2), self.pull_count + self.plane(3)


POLICY = RelayThompson
