"""What each arm pays each agent on average, in each round of each run.

The changes cut the rounds into periods, in each of which the means stand still.
"""

import numpy as np

from ..bandit.draws import Purpose, streams, uniform
from ..base.arrays import Flags, Floats, Ints
from ..base.checks import limits
from .rewards import Rewards


class Means:
    def __init__(self, rewards: Rewards, allowed: Flags, seed: int, runs: range = range(1)) -> None:
        # The first round of each period.
        self.starts: Ints = np.array([step.round for step in rewards.steps])
        # Periods × runs × agents × arms, with a length of 1 where an axis does not matter. An arm
        # that an agent may not pull can be NaN for it.
        self.table = (
            _drawn(rewards.between, allowed.shape[1], seed, runs)
            if rewards.between
            else _given(rewards, *allowed.shape)
        )
        self._one_row = self.table.size == allowed.shape[1]

    @property
    def agents_differ(self) -> bool:
        return bool(self.table.shape[2] > 1)

    def period_of(self, rounds: Ints | int) -> Ints:
        return np.searchsorted(self.starts, rounds, "right") - 1

    def cells(self, rounds: Ints | int, runs: Ints | int, agents: Ints, arms: Ints) -> Ints:
        """Where these pulls' means lie in the flattened table. Runs count from the first here."""
        if self._one_row:
            return arms
        # Clipping serves the axes of length 1.
        places = self.period_of(rounds), runs, agents, arms
        return np.ravel_multi_index(places, self.table.shape, "clip")


def _drawn(between: tuple[float, float], arms: int, seed: int, runs: range) -> Floats:
    low, high = between
    luck = uniform(streams(seed, Purpose.MEANS, np.arange(arms), runs))
    return (low + (high - low) * luck).T[None, :, None, :]


def _given(rewards: Rewards, agents: int, arms: int) -> Floats:
    steps = rewards.steps
    rows = agents if any(step.agents for step in steps) else 1
    limits.check_size(rows, arms, len(steps))
    common, own = np.full(arms, np.nan), np.full((rows, arms), np.nan)
    table = np.empty((len(steps), 1, rows, arms))
    for period, step in enumerate(steps):
        common = _over(np.array(step.means, float), common)
        for agent, row in step.agents.items():
            own[agent] = _over(np.array(row, float), own[agent])
        table[period] = _over(own, common)
    return table


def _over(top: Floats, under: Floats) -> Floats:
    return np.where(np.isnan(top), under, top)
