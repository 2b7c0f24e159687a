"""Each way of sharing, for the whole network at once.

A sparse matrix of ones adds up each row's entries one by one in their stored order. Stored in the
order in which an agent adds them, they give the agent's bits, at a cost that grows with the edges.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from ..bandit.arrays import Floats, Ints
from ..bandit.sharing import Sharing
from ..topologies.digraph import Digraph

# From the round and every agent's message, to what every agent hears.
Mixer = Callable[[int, Floats], Floats]


def mixer_for(sharing: Sharing, graph: Digraph) -> Mixer:
    if sharing is Sharing.NONE:
        return lambda _, messages: messages
    if sharing is Sharing.RELAY:
        return _Relay(graph)
    size = len(graph.agents)
    voices = np.concatenate([np.append(i, others) for i, others in enumerate(graph.in_neighbours)])
    starts = np.append(0, np.cumsum(graph.in_degree + 1))
    adder = _adder(voices, starts, size)
    if sharing is Sharing.SUM:
        return lambda _, messages: adder @ messages

    def sum_and_max(_: int, messages: Floats) -> Floats:
        summed, largest = np.hsplit(messages, 2)
        return np.hstack([adder @ summed, np.maximum.reduceat(largest[voices], starts[:-1])])

    return sum_and_max


def _adder(columns: Ints, starts: Ints, width: int) -> Any:
    return csr_array((np.ones(len(columns)), columns, starts), (len(starts) - 1, width))


class _Relay:
    """With no loss, an agent d hops from an origin holds the message it sent d − 1 rounds ago."""

    def __init__(self, graph: Digraph) -> None:
        size = len(graph.agents)
        hops = shortest_path(graph.adjacency().T, "D", unweighted=True).astype(np.int64)
        listeners, origins = np.nonzero(hops)
        self._depth = int(hops.max())
        # The history is a ring of rounds, and these are the rows to add when round 0 is newest.
        self._rows = ((1 - hops[listeners, origins]) * size + origins) % (self._depth * size)
        self._adder = _adder(
            self._rows.copy(), np.arange(size + 1) * (size - 1), self._depth * size
        )
        self._history: Floats | None = None

    def __call__(self, round_: int, messages: Floats) -> Floats:
        size = len(messages)
        if self._history is None:
            self._history = np.zeros((self._depth * size, messages.shape[1]))
        newest = round_ % self._depth * size
        self._history[newest : newest + size] = messages
        self._adder.indices[:] = (self._rows + newest) % len(self._history)
        return self._adder @ self._history  # type: ignore[no-any-return]
