"""`adaptive-thompson` and `relay-thompson`: the arm with the highest draw from its posterior."""

import math
from collections.abc import Sequence

import numpy as np

from .posterior import floors, posterior
from .rule import Rule
from .table import ArmTable
from .totals import COUNT

# The posterior costs many times as much as a draw. So a busy agent keeps it until the fleet has
# news, an arm's reports have grown by this share, or this many seconds have passed.
_GROWTH = 0.02
_KEEP_SECONDS = 0.1
# NumPy makes this many draws in the time of about ten calls.
_DRAWS_AT_ONCE = 256
# Among arms on the same floor, the draw decides.
_TIE_BREAK = 1e-9


class Thompson(Rule):
    def __init__(self, table: ArmTable, random: np.random.Generator) -> None:
        self._table, self._spec, self._random = table, table.spec, random
        self._header, self._forecast = table.header, table.header.forecast
        spec = table.spec
        self._own_drifts = [table.drifts[k] for k in spec.own_arms]
        self._keep_seconds = min(_KEEP_SECONDS, (spec.half_life or np.inf) / 100)
        # The posterior of the agent's own arms, and rows of draws from it that are yet to be used.
        self._shapes = np.ones((2, len(spec.own_arms)))
        self._draws: list[list[float]] = []
        self._stale_at, self._changes = -np.inf, 0
        # New arms are tried once whatever their draws, which seldom beat a well-known fast arm.
        new_arms = set(spec.new_arms)
        self.untried = {k for k in spec.own_arms if spec.arms[k] in new_arms}

    def pick(self, arms: Sequence[int], now: float) -> int:
        own_arms = self._spec.own_arms
        scores: list[float] = self._forecast.shifted(self._draw(now), self._own_drifts)
        if arms is own_arms:
            return own_arms[scores.index(max(scores))]
        return max(arms, key=dict(zip(own_arms, scores, strict=True)).__getitem__)

    def learn(self, arm: int, reward: float | None, busy: float) -> None:
        totals = self._table.own_totals[arm]
        if reward is not None and totals.successes:
            self._forecast.learn(self._table.drifts[arm], reward - totals.sum / totals.successes)
        # At each of the first 50 reports, at every second one of the next 50, and so on.
        reports = totals.reports + 1
        if reports % math.ceil(_GROWTH * reports) == 0:
            self._header.changes += 1

    def _draw(self, now: float) -> list[float]:
        if now >= self._stale_at or self._changes != self._header.changes:
            self._stale_at, self._changes = now + self._keep_seconds, self._header.changes
            digest, in_use = self._table.digest(now), len(self._spec.arms)
            own = digest.past + self._table.totals(now)
            self.untried = {k for k in self.untried if not own[COUNT, k]}
            shapes = posterior(self._spec, own[:, :in_use], digest.others[:, :in_use])
            self._shapes, self._draws = np.take(shapes, self._spec.own_arms, axis=1), []
        if not self._draws:
            a, b = self._shapes
            draws = self._random.beta(a, b, (1 + _DRAWS_AT_ONCE // len(a), len(a)))
            if self._spec.policy == "adaptive-thompson":
                draws = np.maximum(draws, floors(a, b)) + _TIE_BREAK * draws
            self._draws = draws.tolist()
        return self._draws.pop()
