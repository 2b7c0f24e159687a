"""The ways of sharing. Each has one agent's form and the whole network's form side by side.

Both add in one fixed order, the own message first and then the in-neighbours' in canonical order,
so they agree to the bit. The network's form does it with a sparse matrix of ones, which adds each
row's entries one by one as they are stored, starting from +0. It imports SciPy only when it is
used, as an agent's process must stay small.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Protocol

import numpy as np

from .arrays import Floats, Ints
from .declarations import State

# From the in-degrees at the two ends of each link, own and neighbour's, to its weight.
Weigh = Callable[[Ints, Ints], Floats]
# From the round and every agent's message (rows), to a new array of what each agent hears.
Mixer = Callable[[int, Floats], Floats]


class Graph(Protocol):
    @property
    def in_neighbours(self) -> list[Ints]: ...
    @property
    def in_degree(self) -> Ints: ...
    @property
    def out_degree(self) -> Ints: ...
    def adjacency(self) -> Any: ...


@dataclass(frozen=True)
class Place:
    """What an agent knows of its place in the graph."""

    index: int
    network_size: int
    in_degree: int
    out_degree: int
    # The in-neighbours' in-degrees, if the policy weighs its links.
    neighbour_degrees: Sequence[int] = ()


@dataclass(frozen=True)
class End:
    """One agent's end of a way of sharing. Its arrays are flat."""

    # From the round and the agent's message, to the share that goes to each out-neighbour.
    share: Callable[[int, Floats], Floats]
    # From its own share and its in-neighbours', to a new array of what it hears.
    combine: Callable[[Floats, Sequence[Floats]], Floats]
    # What it keeps between rounds, and a checkpoint must hold.
    memory: Floats = field(default_factory=lambda: np.zeros(0))


class Sharing(ABC):
    """A way of sharing, with the state that is sent in it."""

    def __init__(self, first: State, *others: State) -> None:
        self.state = first, *others

    @abstractmethod
    def at_agent(self, place: Place, length: int, weigh: Weigh) -> End: ...

    @abstractmethod
    def in_network(self, graph: Graph, weigh: Weigh) -> Mixer: ...

    def share_length(self, length: int, network_size: int) -> int:
        return length

    def network_floats(self, length: int, agents: int, edges: int, hops: Callable[[], int]) -> int:
        """About how many numbers the network's form holds. `hops` gives the diameter."""
        return 3 * agents * length


class PushSum(Sharing):
    """Each agent splits its value equally among itself and its out-neighbours, who add them up.

    The sum over the network is kept, on any digraph.
    """

    def at_agent(self, place: Place, length: int, weigh: Weigh) -> End:
        portion = 1 / (1 + place.out_degree)
        return End(lambda _, message: message * portion, _add)

    def in_network(self, graph: Graph, weigh: Weigh) -> Mixer:
        adder, portions = _adder(*_voices(graph)), 1 / (1 + graph.out_degree[:, None])
        return lambda _, messages: adder @ (messages * portions)


class Average(Sharing):
    """The plain mean over an agent and its in-neighbours."""

    def at_agent(self, place: Place, length: int, weigh: Weigh) -> End:
        return End(_as_it_is, lambda own, shares: _add(own, shares) / (1.0 + place.in_degree))

    def in_network(self, graph: Graph, weigh: Weigh) -> Mixer:
        adder, counts = _adder(*_voices(graph)), 1.0 + graph.in_degree[:, None]
        return lambda _, messages: adder @ messages / counts


class WeightedAverage(Sharing):
    """In-neighbours weigh what the policy's `link_weight` says, and the agent the rest of 1."""

    def at_agent(self, place: Place, length: int, weigh: Weigh) -> End:
        own_weight, *weights = _weights(np.array(place.neighbour_degrees), weigh).tolist()

        def combine(own: Floats, shares: Sequence[Floats]) -> Floats:
            return _add(own * own_weight, [s * w for s, w in zip(shares, weights, strict=True)])

        return End(_as_it_is, combine)

    def in_network(self, graph: Graph, weigh: Weigh) -> Mixer:
        voices, starts = _voices(graph)
        rows = [_weights(graph.in_degree[others], weigh) for others in graph.in_neighbours]
        # Weighed apart from the adding, since some processors fuse the two and round only once.
        adder, weights = _adder(np.arange(len(voices)), starts), np.concatenate(rows)[:, None]
        return lambda _, messages: adder @ (messages[voices] * weights)

    def network_floats(self, length: int, agents: int, edges: int, hops: Callable[[], int]) -> int:
        return 2 * (agents + edges) * length


class Maximum(Sharing):
    """The largest value among an agent and its in-neighbours. Adding 0 turns −0 into 0."""

    def at_agent(self, place: Place, length: int, weigh: Weigh) -> End:
        return End(_as_it_is, lambda own, shares: reduce(np.maximum, shares, own) + 0.0)

    def in_network(self, graph: Graph, weigh: Weigh) -> Mixer:
        voices, starts = _voices(graph)
        return lambda _, messages: np.maximum.reduceat(messages[voices], starts[:-1]) + 0.0

    def network_floats(self, length: int, agents: int, edges: int, hops: Callable[[], int]) -> int:
        return (2 * agents + edges) * length


class Relay(Sharing):
    """Agents pass on everyone's newest message, and each hears the sum over all the others.

    A message from d hops away is heard d − 1 rounds later than a neighbour's.
    """

    def at_agent(self, place: Place, length: int, weigh: Weigh) -> End:
        # A row for each origin: the round in which it spoke, and its message.
        table, origins = np.zeros((place.network_size, 1 + length)), np.arange(place.network_size)

        def share(round_: int, message: Floats) -> Floats:
            table[place.index, 0], table[place.index, 1:] = round_, message
            return table.reshape(-1)

        def combine(_: Floats, shares: Sequence[Floats]) -> Floats:
            for incoming in shares:
                keep_newest(table, origins, incoming.reshape(table.shape))
            others = table[:, 1:].copy()
            others[place.index] = 0
            # Unlike sum, cumsum promises its order.
            return np.cumsum(others, axis=0)[-1]  # type: ignore[no-any-return]

        return End(share, combine, table)

    def in_network(self, graph: Graph, weigh: Weigh) -> Mixer:
        from scipy.sparse.csgraph import shortest_path

        hops = shortest_path(graph.adjacency().T, "D", unweighted=True).astype(np.int64)
        size, depth, (listeners, origins) = len(hops), int(hops.max()), np.nonzero(hops)
        # The history is a ring of rounds, and these are the rows to add when round 0 is newest.
        rows = ((1 - hops[listeners, origins]) * size + origins) % (depth * size)
        adder = _adder(rows.copy(), np.arange(size + 1) * (size - 1), depth * size)
        history: Floats | None = None

        def mix(round_: int, messages: Floats) -> Floats:
            nonlocal history
            if history is None:
                history = np.zeros((depth * size, messages.shape[1]))
            newest = round_ % depth * size
            history[newest : newest + size] = messages
            adder.indices[:] = (rows + newest) % len(history)
            return adder @ history  # type: ignore[no-any-return]

        return mix

    def share_length(self, length: int, network_size: int) -> int:
        return network_size * (1 + length)

    def network_floats(self, length: int, agents: int, edges: int, hops: Callable[[], int]) -> int:
        return 9 * agents**2 + hops() * agents * length


def keep_newest(table: Floats, rows: Ints, incoming: Floats) -> Ints:
    """Merge rows that start with a version, and say which changed. Repeats and order do no harm."""
    newer = incoming[:, 0] > table[rows, 0]
    changed: Ints = rows[newer]
    table[changed] = incoming[newer]
    return changed


def _as_it_is(_: int, message: Floats) -> Floats:
    return message


def _add(own: Floats, shares: Sequence[Floats]) -> Floats:
    total = own + 0.0
    for share in shares:
        total += share
    return total


def _weights(neighbour_degrees: Ints, weigh: Weigh) -> Floats:
    """One agent's row of the weight matrix, with its own weight first."""
    weights = weigh(np.full_like(neighbour_degrees, len(neighbour_degrees)), neighbour_degrees)
    return np.append(1 - np.cumsum(weights)[-1], weights)


def _voices(graph: Graph) -> tuple[Ints, Ints]:
    """Each agent followed by its in-neighbours, and where each agent's part of that starts."""
    voices = np.concatenate([np.append(i, others) for i, others in enumerate(graph.in_neighbours)])
    return voices, np.append(0, np.cumsum(graph.in_degree + 1))


def _adder(columns: Ints, starts: Ints, width: int | None = None) -> Any:
    from scipy.sparse import csr_array

    shape = len(starts) - 1, width or columns.max() + 1
    return csr_array((np.ones(len(columns)), columns, starts), shape)
