"""Rules for choosing that several policies share."""

from typing import TypeVar

import numpy as np

from .arrays import Floats
from .draws import Purpose, beta, derive, streams
from .policy import Cohort

_Totals = TypeVar("_Totals", float, Floats)


def upper_bound(reward_sum: Floats, pull_count: Floats, budget: Floats | float) -> Floats:
    """mean + √(budget / count). An arm with no count gets +∞ or NaN, and so goes first."""
    bound = np.maximum(pull_count, 1.0)
    np.divide(reward_sum, bound, out=bound)
    bonus = budget / pull_count
    bound += np.sqrt(bonus, out=bonus)
    return bound


def posterior(reward_sum: _Totals, pull_count: _Totals) -> tuple[_Totals, _Totals]:
    """The shapes of Beta(1 + s, 1 + n − s)."""
    return 1 + reward_sum, 1 + pull_count - reward_sum


class Thompson:
    """Draws from each own arm's posterior."""

    def __init__(self, cohort: Cohort) -> None:
        self._own = np.nonzero(cohort.access)
        keys = streams(cohort.seed, Purpose.POLICY, cohort.agents, cohort.runs)
        self._keys = derive(keys[self._own[0]], self._own[1][:, None]).ravel()

    def draw(self, round_: int, reward_sum: Floats, pull_count: Floats) -> Floats:
        shapes = posterior(reward_sum[self._own].ravel(), pull_count[self._own].ravel())
        draws: Floats = np.zeros(reward_sum.shape)
        draws[self._own] = beta(derive(self._keys, round_), *shapes).reshape(-1, draws.shape[2])
        return draws
