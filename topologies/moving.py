"""The graph of each round: edges that come and go, or agents that change places."""

from functools import cached_property

import numpy as np

from ..bandit.draws import Purpose, derive, streams
from ..base.arrays import Ints
from ..base.checks import limits
from ..base.storage.versioned import Record
from ..base.switches import Switches, Timeline
from .digraph import Digraph
from .source import Seed, ShuffleEvery


class Shuffle(Record):
    """The graph keeps its shape, and every so many rounds the agents take random places in it."""

    every: ShuffleEvery
    seed: Seed


class MovingGraph:
    def __init__(self, graph: Digraph, switches: Switches | None, shuffle: Shuffle | None) -> None:
        """With switches, `graph` has every edge that they name. With neither, it stays as it is."""
        self._graph, self._shuffle, self._size = graph, shuffle, len(graph.agents)
        self.timeline = Timeline(graph.pairs, switches)
        self._period = -1

    @cached_property
    def union(self) -> Digraph:
        """Every edge that may ever exist."""
        if not self._shuffle:
            return self._graph
        return self._graph.with_pairs(np.flatnonzero(~np.eye(self._size, dtype=bool)))

    def at(self, t: int) -> tuple[Digraph, Ints]:
        """Round t's graph, which is one object until it changes, and its edges in the union."""
        shuffle = self._shuffle
        period = (t - 1) // shuffle.every if shuffle else self.timeline.period_of(t)
        if period != self._period:
            if shuffle:
                edges = np.searchsorted(self.union.pairs, self._shuffled(shuffle.seed, period))
            else:
                edges = np.flatnonzero(self.timeline.on(t))
            self._period = period
            self._present = self._graph.with_pairs(self.union.pairs[edges]), edges
        return self._present

    def _shuffled(self, seed: int, period: int) -> Ints:
        if period == 0:
            return self._graph.pairs
        keys = streams(seed, Purpose.SHUFFLE, np.arange(self._size), range(1))[:, 0]
        agent_at = np.argsort(derive(keys, period))
        return np.sort(agent_at[self._graph.senders] * self._size + agent_at[self._graph.receivers])


def check_shuffled_size(agents: int) -> None:
    limits.check_limit(
        "pairs of agents that a shuffle may link", agents * (agents - 1), limits.EDGES
    )
