"""From scores to the own arm with the top one. Ties are broken by a seeded draw."""

import numpy as np

from ..base.arrays import Flags, Floats, Ints
from .draws import Purpose, derive, streams, uniform


class Chooser:
    def __init__(self, seed: int, agents: Ints, access: Flags, runs: range) -> None:
        self._access, self._tie_keys = access, streams(seed, Purpose.TIE, agents, runs)
        ceiling = np.where(access, np.inf, -np.inf)[:, :, None]
        self._ceiling = None if access.all() else ceiling.repeat(len(runs), axis=2)
        numbers = np.arange(access.shape[1], dtype=np.min_scalar_type(access.shape[1]))
        self._numbers = np.tile(numbers[:, None], (len(access), 1, len(runs)))
        self.first_agents_arms: list[int] = np.flatnonzero(access[0]).tolist()

    def choose(self, t: int, scores: Floats) -> Ints:
        """The arm that each agent (rows) pulls in each run (columns)."""
        if self._ceiling is not None:
            scores = np.fmin(scores, self._ceiling)  # This bars others' arms, even if they are NaN.
        top = scores == np.maximum.reduce(scores, axis=1, keepdims=True)
        # Where one arm is on top, this sum is its number. NumPy's argmax is slow on a middle axis,
        # and would add 5% to the time of `simulate paper-30 --runs 200`.
        numbers = top.view(np.uint8) * self._numbers
        arms: Ints = np.add.reduce(numbers, axis=1, dtype=numbers.dtype).astype(np.int64)
        if np.count_nonzero(top) > arms.size:
            agents, runs = np.nonzero(top.sum(axis=1, dtype=np.int16) > 1)
            tied = top[agents, :, runs] & self._access[agents]
            arms[agents, runs] = self._break_ties(t, tied, agents, runs)
        return arms

    def choose_alone(self, t: int, scores: Floats) -> int:
        """`choose` for one agent and one run, where a list is quicker than an array."""
        row, arms = scores.ravel().tolist(), self.first_agents_arms
        own = [row[arm] for arm in arms]
        best = max(own)
        if own.count(best) == 1:
            return arms[own.index(best)]
        first = np.zeros(1, np.int64)
        return arms[int(self._break_ties(t, np.array([own]) == best, first, first)[0])]

    def _break_ties(self, t: int, tied: Flags, agents: Ints, runs: Ints) -> Ints:
        rank = np.cumsum(tied, axis=1)
        draw = uniform(derive(self._tie_keys[agents, runs], t)) * rank[:, -1]
        return np.argmax(rank > draw[:, None], axis=1)  # type: ignore[no-any-return]
