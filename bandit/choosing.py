"""From scores to the available arm with the top one. Ties are broken by a seeded draw."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Flags, Floats, Ints
from .draws import Purpose, derive, streams, uniform
from .situation import NO_PULL


class Chooser:
    def __init__(
        self, seed: int, agents: Ints, arms: int, runs: range, warn: Callable[[], None]
    ) -> None:
        """`warn` is called if an agent must choose among arms that all score −∞."""
        self._tie_keys, self._warn = streams(seed, Purpose.TIE, agents, runs), warn
        numbers = np.arange(arms, dtype=np.min_scalar_type(arms))
        self._numbers = np.tile(numbers[:, None], (len(agents), 1, len(runs)))

    def restrict(self, available: Flags) -> None:
        """To these arms, from now on. It is agents × arms × runs."""
        self._available = np.broadcast_to(available, self._numbers.shape)
        self._ceiling = None if available.all() else np.where(self._available, np.inf, -np.inf)
        self._pulling = self._available.any(axis=1)
        self._pulls = int(np.count_nonzero(self._pulling))
        self.some_idle = self._pulls < self._pulling.size
        self.first_agents_arms: list[int] = np.flatnonzero(available[0, :, 0]).tolist()

    def choose(self, t: int, scores: Floats) -> Ints:
        """The arm that each agent (rows) pulls in each run (columns)."""
        if self._ceiling is not None:
            scores = np.fmin(scores, self._ceiling)  # This bars other arms, even if they are NaN.
        best = np.maximum.reduce(scores, axis=1, keepdims=True)
        top = scores == best
        if self.some_idle:
            top &= self._available
        # Where one arm is on top, this sum is its number. NumPy's argmax is slow on a middle axis,
        # and would add 5% to the time of `simulate paper-30 --runs 200`.
        numbers = top.view(np.uint8) * self._numbers
        arms: Ints = np.add.reduce(numbers, axis=1, dtype=numbers.dtype).astype(np.int64)
        if np.count_nonzero(top) > self._pulls:
            agents, runs = np.nonzero(top.sum(axis=1, dtype=np.int16) > 1)
            tied = top[agents, :, runs] & self._available[agents, :, runs]
            arms[agents, runs] = self._break_ties(t, tied, best[agents, 0, runs], agents, runs)
        return np.where(self._pulling, arms, NO_PULL) if self.some_idle else arms

    def choose_alone(self, t: int, scores: Floats) -> int:
        """`choose` for one agent and one run, where a list is quicker than an array."""
        row, arms = scores.ravel().tolist(), self.first_agents_arms
        if not arms:
            return NO_PULL
        own = [row[arm] for arm in arms]
        best = max(own)
        if own.count(best) == 1:
            return arms[own.index(best)]
        first, tied = np.zeros(1, np.int64), np.array([own]) == best
        return arms[int(self._break_ties(t, tied, np.array([best]), first, first)[0])]

    def _break_ties(self, t: int, tied: Flags, scores: Floats, agents: Ints, runs: Ints) -> Ints:
        rank = np.cumsum(tied, axis=1)
        if scores.min() == -np.inf and (rank[scores == -np.inf, -1] > 1).any():
            self._warn()
        draw = uniform(derive(self._tie_keys[agents, runs], t)) * rank[:, -1]
        return np.argmax(rank > draw[:, None], axis=1)  # type: ignore[no-any-return]
