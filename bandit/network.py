"""The whole graph and its links, as the network's form of a way of sharing needs them.

An agent's voices are itself and then its in-neighbours, in canonical order. Sums over them are
made by a sparse matrix of ones, which adds each row's entries one by one as they are stored,
starting from +0. SciPy is imported only when it is used, as an agent's process must stay small.

Where the graph moves, a share goes out on the links of its round, and arrives even if its link has
gone by then. So with a delay, agents send on one graph and hear on an earlier one.
"""

from collections import deque
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..base.arrays import Flags, Floats, Ints
from .links import DelayLine, Links, LossModel


class Graph(Protocol):
    @property
    def senders(self) -> Ints: ...
    @property
    def receivers(self) -> Ints: ...
    @property
    def in_neighbours(self) -> list[Ints]: ...
    @property
    def in_degree(self) -> Ints: ...
    @property
    def out_degree(self) -> Ints: ...
    def adjacency(self) -> Any: ...


# From a round to its graph, which is one object until it changes, and to the numbers of its edges
# among all that ever exist.
GraphAt = Callable[[int], tuple[Graph, Ints]]


class Voices:
    """Those of one graph."""

    def __init__(self, graph: Graph, edges: Ints | slice = slice(None)) -> None:
        self.graph, self.edges, size = graph, edges, len(graph.in_degree)
        everyone = np.arange(size)
        listeners = np.append(everyone, graph.receivers)
        order = np.argsort(listeners, kind="stable")
        # For each voice: who speaks, and who listens.
        self.speakers, self.listeners = np.append(everyone, graph.senders)[order], listeners[order]
        # Where each agent's own voice is, and that of each edge.
        self.own, self.of_edge = np.split(np.argsort(order), [size])
        self._starts = np.append(self.own, len(order))

    @cached_property
    def adder(self) -> Any:
        """From a row for each voice to each listener's sum."""
        return adder(np.arange(len(self.speakers)), self._starts)

    @cached_property
    def direct_adder(self) -> Any:
        """The same from a row for each speaker."""
        return adder(self.speakers, self._starts)


class Network:
    def __init__(
        self, graph: Graph, links: Links | None, seed: int, runs: range, at: GraphAt | None = None
    ) -> None:
        """With `at` the graph moves, and `graph` has every edge that ever exists."""
        self.graph, self.size, self.runs = graph, len(graph.in_degree), len(runs)
        self.perfect, self.delay = links is None, links.delay if links else 0
        self.moves, self._at = at is not None, at
        self.sending = self.hearing = Voices(*at(1)) if at else Voices(graph)
        self._recent: deque[Voices] = deque(maxlen=self.delay + 1)
        ends = graph.senders, graph.receivers
        self.losses = LossModel(links, seed, *ends, runs) if links else None
        self._up = DelayLine(self.delay, (len(graph.senders), self.runs), bool)
        self._hear_everyone()

    def begin_round(self, t: int) -> None:
        if self._at:
            self._move_to(*self._at(t))
        if self.losses:
            up = self._up.swap(t, self.losses.step(t, self.sending.edges))
            self.silent[self.hearing.of_edge, 0] = ~up[self.hearing.edges]

    @property
    def lost(self) -> Ints:
        """The messages lost so far in each run."""
        return self.losses.lost if self.losses else np.zeros(self.runs, np.int64)

    def count_losses(self, t: int) -> None:
        """In place of `begin_round`, for one who mixes nothing."""
        assert self.losses
        self.losses.step(t, self._at(t)[1] if self._at else slice(None))

    def _move_to(self, graph: Graph, edges: Ints) -> None:
        if graph is not self.sending.graph:
            self.sending = Voices(graph, edges)
        self._recent.append(self.sending)
        if self._recent[0] is not self.hearing:
            self.hearing = self._recent[0]
            self._hear_everyone()

    def _hear_everyone(self) -> None:
        # Voices × 1 × runs: whether nothing arrives in this round.
        self.silent: Flags = np.zeros((len(self.hearing.speakers), 1, self.runs), bool)


class Channel:
    """Carries one way of sharing's shares, a row from each agent, over the network's links."""

    def __init__(self, network: Network, length: int) -> None:
        self._network = network
        self._line = DelayLine(network.delay, (network.size, length * network.runs))

    def voices(self, t: int, shares: Floats, stand_in: Floats | None = None) -> Floats:
        """A row for each voice. A silent one has its stand-in, or else the listener's own share."""
        network, hearing = self._network, self._network.hearing
        rows: Floats = self._line.swap(t, shares).take(hearing.speakers, axis=0)
        if network.perfect:
            return rows
        rows[hearing.own] = shares
        stand_in = shares[hearing.listeners] if stand_in is None else stand_in
        shape = len(rows), -1, network.runs
        stand_in = np.broadcast_to(stand_in, rows.shape).reshape(shape)
        # In place, and only where nothing came: in a large network these rows outgrow the cache.
        voice, run = np.nonzero(network.silent[:, 0])
        rows.reshape(shape)[voice, :, run] = stand_in[voice, :, run]
        return rows

    def total(self, t: int, shares: Floats, stand_in: Floats | None = None) -> Floats:
        """The sum of each agent's voices."""
        hearing = self._network.hearing
        if self._network.perfect:
            return hearing.direct_adder @ shares  # type: ignore[no-any-return]
        return hearing.adder @ self.voices(t, shares, stand_in)  # type: ignore[no-any-return]


def adder(columns: Ints, starts: Ints, width: int | None = None) -> Any:
    """A matrix whose row i adds up the rows columns[starts[i] : starts[i + 1]]."""
    from scipy.sparse import csr_array

    shape = len(starts) - 1, columns.max() + 1 if width is None else width
    return csr_array((np.ones(len(columns)), columns, starts), shape)
