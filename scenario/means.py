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
        self._allowed = allowed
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

    def lengths(self, rounds: int) -> list[int]:
        """The rounds in each period that begins in time."""
        return np.diff(self.starts[self.starts <= rounds], append=rounds + 1).tolist()  # type: ignore[no-any-return]

    def cells(self, rounds: Ints | int, runs: Ints | int, agents: Ints, arms: Ints) -> Ints:
        """Where these pulls' means lie in the flattened table. Runs count from the first here."""
        if self._one_row:
            return arms
        # Clipping serves the axes of length 1.
        places = self.period_of(rounds), runs, agents, arms
        return np.ravel_multi_index(places, self.table.shape, "clip")

    def own(self, period: int) -> Floats:
        """Runs × agents × arms, with −∞ for an arm that is not the agent's."""
        return np.where(self._allowed, self.table[period], -np.inf)

    def gaps(self, period: int) -> Floats:
        """Δ: how far each own arm falls short of the agent's best, with 0 for the rest."""
        own = self.own(period)
        return np.where(self._allowed, own.max(axis=2, keepdims=True) - own, 0.0)

    def best(self, period: int) -> Flags:
        """Agents × arms in the first run: whether it is one of the agent's best."""
        return self._allowed & (self.gaps(period)[0] == 0)  # type: ignore[no-any-return]

    def access_loss(self, rounds: int) -> float:
        """The paper's constraint-induced loss Σ T(μ* − μᵢ*), in the first run."""
        return sum(
            float(length * (np.nanmax(self.table[i, 0], axis=1) - self.own(i)[0].max(axis=1)).sum())
            for i, length in enumerate(self.lengths(rounds))
        )

    def pooled_choices(self, period: int) -> Ints:
        """Each agent's best own arm in the first run, judged by the mean over all who may pull."""
        allowed = self._allowed
        pooled = np.where(allowed, self.table[period, 0], 0).sum(axis=0) / allowed.sum(axis=0)
        return np.where(allowed, pooled, -np.inf).argmax(axis=1)  # type: ignore[no-any-return]


def _drawn(between: tuple[float, float], arms: int, seed: int, runs: range) -> Floats:
    low, high = between
    luck = uniform(streams(seed, Purpose.MEANS, np.arange(arms), runs))
    return (low + (high - low) * luck).T[None, :, None, :]


def _given(rewards: Rewards, agents: int, arms: int) -> Floats:
    steps = rewards.steps
    rows = agents if any(step.agents for step in steps) else 1
    limits.check_limit(
        "agents × arms × periods between changes", len(steps) * rows * arms, limits.AGENT_ARM_PAIRS
    )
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
