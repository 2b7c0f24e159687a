"""The whole graph and its links, as the network's form of a way of sharing needs them.

An agent's voices are itself and then its in-neighbours, in canonical order. Sums over them are
made by a sparse matrix of ones, which adds each row's entries one by one as they are stored,
starting from +0. SciPy is imported only when it is used, as an agent's process must stay small.
"""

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


class Network:
    def __init__(self, graph: Graph, links: Links | None, seed: int, runs: range) -> None:
        self.graph, self.size, self.runs = graph, len(graph.in_degree), len(runs)
        self.perfect, self.delay = links is None, links.delay if links else 0
        everyone = np.arange(self.size)
        listeners = np.append(everyone, graph.receivers)
        self._order = np.argsort(listeners, kind="stable")
        # For each voice: who speaks, and who listens. Then, where each agent's own voice is.
        self.speakers = np.append(everyone, graph.senders)[self._order]
        self.listeners = listeners[self._order]
        self.own: Ints = np.flatnonzero(self._order < self.size)
        ends = graph.senders, graph.receivers
        self.losses = LossModel(links, seed, *ends, runs) if links else None
        self._up = DelayLine(self.delay, (len(graph.senders), self.runs), bool)
        # Voices × 1 × runs: whether nothing arrives in this round.
        self.silent: Flags = np.zeros((len(listeners), 1, self.runs), bool)
        self._voice_of_link = np.argsort(self._order)[self.size :]

    def begin_round(self, t: int) -> None:
        if self.losses:
            self.silent[self._voice_of_link, 0] = ~self._up.swap(t, self.losses.step(t))


class Channel:
    """Carries one way of sharing's shares, a row from each agent, over the network's links."""

    def __init__(self, network: Network, length: int) -> None:
        self._network = network
        self._line = DelayLine(network.delay, (network.size, length * network.runs))
        starts = np.append(network.own, len(network.speakers))
        self.adder = adder(np.arange(len(network.speakers)), starts)
        self._direct_adder = adder(network.speakers, starts)

    def voices(self, t: int, shares: Floats, stand_in: Floats | None = None) -> Floats:
        """A row for each voice. A silent one has its stand-in, or else the listener's own share."""
        network = self._network
        rows: Floats = self._line.swap(t, shares)[network.speakers]
        if network.perfect:
            return rows
        rows[network.own] = shares
        stand_in = shares[network.listeners] if stand_in is None else stand_in
        shape = len(rows), -1, network.runs
        stand_in = np.broadcast_to(stand_in, rows.shape).reshape(shape)
        return np.where(network.silent, stand_in, rows.reshape(shape)).reshape(rows.shape)

    def total(self, t: int, shares: Floats, stand_in: Floats | None = None) -> Floats:
        """The sum of each agent's voices."""
        if self._network.perfect:
            return self._direct_adder @ shares  # type: ignore[no-any-return]
        return self.adder @ self.voices(t, shares, stand_in)  # type: ignore[no-any-return]


def adder(columns: Ints, starts: Ints, width: int | None = None) -> Any:
    """A matrix whose row i adds up the rows columns[starts[i] : starts[i + 1]]."""
    from scipy.sparse import csr_array

    shape = len(starts) - 1, width or columns.max() + 1
    return csr_array((np.ones(len(columns)), columns, starts), shape)
