"""A world that changes: who may pull what, and who sends to whom, in each round of each run."""

from collections.abc import Iterable
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ..bandit.draws import Purpose, derive, streams, uniform
from ..bandit.situation import Situation, View
from ..base.arrays import Flags, Ints
from ..base.storage.versioned import Record
from ..base.switches import Switches, Timeline
from ..topologies.digraph import Digraph
from ..topologies.moving import MovingGraph, Shuffle, check_shuffled_size

Chance = Annotated[float, Field(ge=0, le=1)]
# The reward server keeps the views of all the rounds in a window.
WIDEST_WINDOW = 16


class Dynamics(Record):
    """All that changes in a scenario, apart from its means."""

    # The chance in a round that each arm is awake, and that each agent pulls. Empty stands for 1.
    availability: tuple[Chance, ...] = ()
    activity: tuple[Chance, ...] = ()
    # The scenario's access matrix and its edges have every pair that is ever on.
    access: Switches | None = None
    edges: Switches | None = None
    shuffle: Shuffle | None = None

    @model_validator(mode="after")
    def _moves_one_way(self) -> Self:
        if self.edges and self.shuffle:
            raise ValueError("a graph has changes of its edges or a shuffle, not both")
        return self

    @property
    def graph_moves(self) -> bool:
        return bool(self.edges or self.shuffle)

    @property
    def masks_arms(self) -> bool:
        """Whether the arms that an agent may pull differ from round to round."""
        return bool(self.availability or self.activity or self.access)

    def phrases(self) -> list[str]:
        """What changes, for a message."""
        changes = {
            "arms sleep": self.availability,
            "agents idle": self.activity,
            "access changes": self.access,
            "the graph moves": self.graph_moves,
        }
        return [phrase for phrase, happens in changes.items() if happens]

    def require_fit(self, allowed: Flags, graph: Digraph) -> None:
        agents, arms = allowed.shape
        if self.shuffle:
            check_shuffled_size(agents)
        if (
            len(self.availability) not in (0, arms)
            or len(self.activity) not in (0, agents)
            or (self.access and not np.isin(self.access.pairs, np.flatnonzero(allowed)).all())
            or (self.edges and not np.isin(self.edges.pairs, graph.pairs).all())
            or (self.graph_moves and (np.diff(graph.pairs) <= 0).any())
        ):
            raise ValueError("its dynamics do not fit its agents, arms, edges and access")


class World:
    def __init__(
        self, dynamics: Dynamics, allowed: Flags, graph: Digraph, seed: int, runs: range = range(1)
    ) -> None:
        self._shape = allowed.shape
        self.graph = MovingGraph(graph, dynamics.edges, dynamics.shuffle)
        self.access = Timeline(np.flatnonzero(allowed), dynamics.access)
        self._awake = _Coins(dynamics.availability, seed, Purpose.AVAILABILITY, runs)
        self._active = _Coins(dynamics.activity, seed, Purpose.ACTIVITY, runs)
        self._graph_moves, self._round, self._period = dynamics.graph_moves, 0, -1

    def situation(self, t: int) -> Situation:
        if t != self._round:
            access, (graph, _) = self.access_at(t), self.graph.at(t)
            available = access[:, :, None] & self._awake.toss(t) & self._active.toss(t)[:, None]
            self._round = t
            self._situation = Situation(access, available, graph.in_degree, graph.out_degree)
        return self._situation

    def views(self, t: int, *, with_degrees: bool, with_ranks: bool = False) -> list[View]:
        """Each agent's own part of the round, in the first run."""
        situation, (graph, _) = self.situation(t), self.graph.at(t)
        parts: list[Iterable[Ints]] = [
            map(np.flatnonzero, situation.access),
            map(np.flatnonzero, situation.available[:, :, 0]),
        ]
        if self._graph_moves:
            parts += [graph.in_neighbours, graph.out_neighbours]
            unsaid = [np.zeros(0, np.int64)] * len(graph.agents)
            degrees = (graph.in_degree[senders] for senders in graph.in_neighbours)
            parts.append(degrees if with_degrees else unsaid)
            if with_ranks:
                parts += [graph.ranks, (graph.in_degree[to] for to in graph.out_neighbours)]
        return [View(*(tuple(one.tolist()) for one in own)) for own in zip(*parts, strict=True)]

    def access_at(self, t: int) -> Flags:
        """It is one object until it changes."""
        if (period := self.access.period_of(t)) != self._period:
            self._period, self._access = period, np.zeros(self._shape, bool)
            self._access.flat[self.access.pairs] = self.access.on(t)
        return self._access


class _Coins:
    """One for each arm or agent, in each run. A higher chance wins wherever a lower one does."""

    def __init__(
        self, chances: tuple[float, ...], seed: int, purpose: Purpose, runs: range
    ) -> None:
        self._chances = np.array(chances)[:, None]
        self._keys = streams(seed, purpose, np.arange(len(chances)), runs)

    def toss(self, t: int) -> Flags:
        if not len(self._keys):
            return np.ones((1, 1), bool)
        return uniform(derive(self._keys, t)) < self._chances
