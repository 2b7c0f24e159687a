"""`least-wait` for an agent with no bundle: nobody has picked its fleet or fitted its timeout."""

import numpy as np

from .least_wait import LeastWait
from .load import MEMORY
from .table import ArmTable

# A success contradicts the sums if it is this many times as quick as they say any request can be.
_CONTRADICTION = 20


class WaryLeastWait(LeastWait):
    """It tries each arm itself, and measures the usual time, since the timeout may be far above."""

    untried: set[int]

    def __init__(self, table: ArmTable, random: np.random.Generator) -> None:
        super().__init__(table, random)
        # Or one member's word could keep it from ever trying an arm.
        self.untried = {k for k in table.spec.own_arms if not self._loads[k].chosen_at}

    def started(self, arm: int) -> float:
        self.untried.discard(arm)
        return super().started(arm)

    def learn(self, arm: int, reward: float | None, busy: float) -> None:
        if reward is not None:
            self._note_usual(1.0 - reward)
            self._overrule(arm, 1.0 - reward)
        super().learn(arm, reward, busy)

    def cancelled(self, arm: int, seconds: float) -> None:
        if not self._loads[arm].successes:
            self.untried.add(arm)
        super().cancelled(arm, seconds)

    def _note_usual(self, time: float) -> None:
        fleet = self._fleet
        if not fleet.successes:
            fleet.reprice_at = 0
        fleet.successes += 1
        fleet.usual += (time - fleet.usual) / min(fleet.successes, MEMORY)

    def _overrule(self, arm: int, time: float) -> None:
        """Drop sums that one member or one stray failure may have made absurd.

        The first success replaces all hearsay. A later one must contradict the sums, and does so
        once in their memory at most, so that a server that often fails stays out of use.
        """
        load = self._loads[arm]
        if not load.successes:
            load.excess = load.busy = 0
        elif load.successes >= load.afresh_from and load.excess > _CONTRADICTION * time * load.busy:
            load.excess = load.busy = 0
            load.afresh_from = load.successes + MEMORY
