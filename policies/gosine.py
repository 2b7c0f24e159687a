"""GosInE (Chawla, Sankararaman, Ganesh and Shakkottai, AISTATS 2020, arXiv 2001.05452).

An agent plays UCB on its own samples of a few arms: some that it keeps for good, and two loose
ones. A phase ends with each round j³. The agent then asks one in-neighbour which arm it pulled most
in that phase, and takes that arm in place of the loose one that it pulled less itself.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from a2c_ucb.api import Floats, Neighbours, PerAgent, PerArm, Policy

# An arm with this score is pulled only if all that the agent holds are asleep.
_NOT_HELD = -1e300


def _ends_phase(t: int) -> bool:
    return bool(round(t ** (1 / 3)) ** 3 == t)


class Gosine(Policy):
    s, n = PerArm(), PerArm()
    recent = PerArm()  # pulls in this phase
    # These are numbers of arms: the two loose ones, and the last phase's most pulled.
    kept, spare, favourite = PerAgent(), PerAgent(), PerAgent()

    shares_after_pull = True
    needs = "alpha", "full_access", "asks"

    def asked(self, t: int, to: Any) -> object:
        return to.asks if _ends_phase(t) else False

    sharing = Neighbours(favourite, when=asked)

    def start(self) -> None:
        count = math.ceil(self.arm_count / self.network_size)
        first = self.agent * count
        self.sticky = (self.arm - first) % self.arm_count < count
        self.kept = (first + count) % self.arm_count
        self.spare = (first + count + 1) % self.arm_count

    def scores(self, t: int) -> Floats:
        index = self.estimates() + np.sqrt(self.alpha * math.log(t) / self.n)
        return np.where(self._held(), np.where(self.n > 0, index, np.inf), _NOT_HELD)

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        self.s += pulled * reward
        self.n += pulled
        self.recent += pulled
        if _ends_phase(t):
            kept, spare = self.kept, self.spare
            swap = self._recent_pulls(spare) > self._recent_pulls(kept)
            self.kept, self.spare = np.where(swap, spare, kept), np.where(swap, kept, spare)
            self.favourite = self.recent.argmax(axis=1, keepdims=True)
            self.recent = 0

    def hear(self, t: int, heard: Sequence[Floats]) -> None:
        favourites, arrived = heard
        # A delay may bring the answer in any round. At most one neighbour gives it.
        advice = self.sum_over_neighbours(favourites * arrived)
        new = self.sum_over_neighbours(arrived) > self.sum_over_arms(
            self._held() & (self.arm == advice)
        )
        self.spare = np.where(new, advice, self.spare)

    def estimates(self) -> Floats:
        return self.s / np.maximum(self.n, 1.0)

    def _held(self) -> Any:
        return self.sticky | (self.arm == self.kept) | (self.arm == self.spare)

    def _recent_pulls(self, arm: Floats) -> Floats:
        return self.sum_over_arms(self.recent * (self.arm == arm))
