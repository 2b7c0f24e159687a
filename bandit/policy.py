"""A policy: a way of sharing paired with a rule for choosing, for any set of agents and runs.

An agent's process plays a cohort of one agent and one run; the simulator plays every agent and
many runs. Rules work entry by entry on arrays of agents × arms × runs, so both get the same bits.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .arrays import Flags, Floats, Ints
from .draws import Purpose, derive, streams, uniform
from .sharing import Sharing, share_length


@dataclass(frozen=True)
class Cohort:
    """The agents that a policy object plays, and all that they may know."""

    network_size: int
    seed: int
    alpha: float
    agents: Ints
    access: Flags
    in_degree: Ints
    out_degree: Ints
    runs: range = range(1)


class Policy(ABC):
    """All that a policy remembers is in `state`, one row for each agent.

    A row holds `planes` blocks of arms × runs, then `fixed_length` numbers that are the same in
    every run. Plane 0 sums rewards and plane 1 counts pulls; each pull is added to them.
    """

    sharing: ClassVar[Sharing] = Sharing.NONE
    planes: ClassVar[int] = 2
    # Whether a share with a negative number can only be a fault, and is dropped.
    nonnegative: ClassVar[bool] = False
    uses_alpha: ClassVar[bool] = False
    needs_full_access: ClassVar[bool] = False
    simulator_only: ClassVar[bool] = False

    def __init__(self, cohort: Cohort) -> None:
        self.cohort = cohort
        agents, arms = cohort.access.shape
        self._shape = agents, arms, len(cohort.runs)
        self._plane_length = arms * len(cohort.runs)
        width = self.planes * self._plane_length + self.fixed_length(arms)
        self.state: Floats = np.zeros((agents, width))
        self.reward_sum, self.pull_count = self.plane(0), self.plane(1)
        self._flat = self.state.reshape(-1)
        self._first_cells = np.arange(agents)[:, None] * width + np.arange(len(cohort.runs))
        allowed = np.broadcast_to(cohort.access[:, :, None], self._shape)
        self._ceiling = np.where(allowed, np.inf, -np.inf)
        self._tie_keys = streams(cohort.seed, Purpose.TIE, cohort.agents, cohort.runs)

    @abstractmethod
    def scores(self, round_: int) -> Floats:
        """A new array of agents × arms × runs. The top own arm is pulled; NaN counts as +∞."""

    def message(self) -> Floats:
        """What each agent (rows) says in this round, before its pull."""
        return self.state[:, : self.message_length(self._plane_length)]

    def hear(self, heard: Floats) -> None:  # noqa: B027
        """Take in the combined messages. This round's pull is added afterwards."""

    def settle(self) -> None:  # noqa: B027
        """End the round, now that its pull has been added."""

    def estimates(self) -> Floats:
        """Each agent's estimate of each arm's mean."""
        return self.reward_sum / np.maximum(self.pull_count, 1)

    def published(self, agent: int) -> dict[str, Floats]:
        """What the summary shows of an agent's state: values for each arm, or one number."""
        return {}

    @classmethod
    def fixed_length(cls, arms: int) -> int:
        return 0

    @classmethod
    def message_length(cls, arms: int) -> int:
        return 2 * arms

    @classmethod
    def state_length(cls, arms: int) -> int:
        return cls.planes * arms + cls.fixed_length(arms)

    @classmethod
    def share_length(cls, arms: int, network_size: int) -> int:
        return share_length(cls.sharing, cls.message_length(arms), network_size)

    def plane(self, index: int) -> Floats:
        start = index * self._plane_length
        return self.state[:, start : start + self._plane_length].reshape(self._shape)

    def fixed(self) -> Floats:
        return self.state[:, self.planes * self._plane_length :]

    def first_run(self) -> Floats:
        """The state as a cohort of the first run alone would hold it."""
        planes = [self.plane(index)[:, :, 0] for index in range(self.planes)]
        return np.concatenate([*planes, self.fixed()], axis=1)

    def choose(self, round_: int) -> Ints:
        """The arm that each agent (rows) pulls in each run (columns)."""
        scores = self._own_scores(round_)
        top = scores == scores.max(axis=1, keepdims=True)
        labels = np.arange(self._shape[1], dtype=np.int16)[:, None]
        arms = np.add.reduce(top * labels, axis=1, dtype=np.int16).astype(np.int64)
        if np.count_nonzero(top) > arms.size:
            agents, runs = np.nonzero(top.sum(axis=1, dtype=np.int16) > 1)
            arms[agents, runs] = self._break_ties(round_, top[agents, :, runs], agents, runs)
        return arms  # type: ignore[no-any-return]

    def choose_alone(self, round_: int) -> int:
        """`choose` for one agent and one run, where a list is quicker than an array."""
        row: list[float] = self._own_scores(round_).ravel().tolist()
        best = max(row)
        if row.count(best) == 1:
            return row.index(best)
        first = np.zeros(1, np.int64)
        return int(self._break_ties(round_, np.array([row]) == best, first, first)[0])

    def learn(self, heard: Floats, arms: Ints | int, rewards: Floats | float) -> None:
        self.hear(heard)
        cells = arms if isinstance(arms, int) else self._first_cells + arms * self._shape[2]
        self._flat[cells] += rewards
        self._flat[cells + self._plane_length] += 1
        self.settle()

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def _own_scores(self, round_: int) -> Floats:
        scores = self.scores(round_)
        # fmin passes over NaN, so this one step bars others' arms and turns 0/0 into +∞.
        return np.fmin(scores, self._ceiling, out=scores)

    def _break_ties(self, round_: int, tied: Flags, agents: Ints, runs: Ints) -> Ints:
        rank = np.cumsum(tied, axis=1)
        draw = uniform(derive(self._tie_keys[agents, runs], round_)) * rank[:, -1]
        return np.argmax(rank > draw[:, None], axis=1)  # type: ignore[no-any-return]
