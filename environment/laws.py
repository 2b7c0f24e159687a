"""Rewards that follow from the seed. Asked twice, they answer the same, and need no journal."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..bandit.draws import Purpose, beta, derive, normal, streams, uniform
from ..bandit.situation import NO_PULL
from ..base.arrays import Flags, Floats, Ints, Keys
from ..scenario.means import Means
from ..scenario.rewards import Rewards
from .source import RewardSource


class Law(NamedTuple):
    """In two steps, so that the first can be taken for many rounds before any arm is known."""

    # From one key for each pull, to its luck.
    luck: Callable[[Keys], Any]
    # From each pull's luck and its cell in the table of means, to its reward.
    pay: Callable[[Any, Ints], Floats]

    def __call__(self, keys: Keys, cells: Ints) -> Floats:
        return self.pay(self.luck(keys), cells)


def law_of(rewards: Rewards, table: Floats) -> Law:
    means = table.ravel()
    if rewards.kind == "bernoulli":
        return Law(uniform, lambda luck, cells: (luck < means[cells]).astype(np.float64))
    if rewards.kind == "beta":
        return _beta_law(means, rewards.concentration or 0)
    if sigma := rewards.sigma:
        return Law(
            lambda keys: sigma * _rounded(normal(keys)), lambda luck, cells: means[cells] + luck
        )
    values, counts = rewards.sample_values, np.array(rewards.sample_counts)
    starts = np.cumsum(counts) - counts
    return Law(
        uniform, lambda luck, cells: values[starts[cells] + (luck * counts[cells]).astype(np.int64)]
    )


def _beta_law(means: Floats, concentration: float) -> Law:
    # Drawing about the nearer end keeps tiny shapes from overflowing, and 0 and 1 exact.
    near = np.maximum(np.minimum(means, 1 - means), 1e-300)

    def draw(keys: Keys, cells: Ints) -> Floats:
        part = near[cells].ravel()
        drawn = beta(keys.ravel(), part * concentration, (1 - part) * concentration)
        drawn = drawn.reshape(cells.shape)
        return _rounded(np.where(means[cells] > 0.5, 1 - drawn, drawn))

    return Law(lambda keys: keys, draw)


def _rounded(draws: Floats) -> Floats:
    """This hides the last bits of log, exp and cos, which differ between processors."""
    return np.rint(draws * 1e6) / 1e6


class SeededSource(RewardSource):
    """Draws many rounds at once for every arm that may be pulled: NumPy is slow on one number."""

    def __init__(self, rewards: Rewards, allowed: Flags, seed: int) -> None:
        self._means = Means(rewards, allowed, seed)
        self._law = law_of(rewards, self._means.table)
        self._agents, self._arms = np.nonzero(allowed)
        self._keys = streams(seed, Purpose.REWARD, self._agents, range(1))[:, 0]
        self._column = np.cumsum(allowed).reshape(allowed.shape) - 1
        self._rounds = max(1, 2**14 // len(self._agents))
        self._blocks: dict[int, Floats] = {}

    def reward(self, agent: int, arm: int, round_: int) -> float:
        if arm == NO_PULL:
            return 0.0
        number, row = divmod(round_, self._rounds)
        if number not in self._blocks:
            # Agents in a wide window may be a few blocks apart.
            if len(self._blocks) >= 16:
                del self._blocks[next(iter(self._blocks))]
            rounds = np.arange(self._rounds)[:, None] + number * self._rounds
            keys = derive(self._keys, rounds)
            cells = self._means.cells(rounds, 0, self._agents, self._arms)
            self._blocks[number] = self._law(keys, np.broadcast_to(cells, keys.shape))
        return self._blocks[number].item(row, self._column.item(agent, arm))
