"""The ways of sharing. Each has one agent's form and the whole network's form side by side.

Both add in one fixed order, the own message first and then the in-neighbours' in canonical order,
so they agree to the bit. Where a link delivers nothing in a round, both use a stand-in.
A policy that may keep silent uses the forms in selective/ instead.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from .declarations import State
from .network import Channel, Network, Voices

# From the in-degrees at the two ends of each link, own and neighbour's, to its weight.
Weigh = Callable[[Ints, Ints], Floats]
# Makes origins × agents × cells. Most rounds have no use for so large an array.
Tables = Callable[[], Floats]
# What a way of sharing gives: a new array with a row for each agent, or tables.
Heard = Floats | Tables
# From the round and every agent's message (rows), to what each agent hears.
Mixer = Callable[[int, Floats], Heard]
# A method of the policy.
Hook = Callable[..., Any]


@dataclass
class Position:
    """What an agent knows of its place in the graph."""

    index: int
    network_size: int
    # How many links it ever has.
    in_links: int
    out_links: int
    # The in-degrees of those that it hears, if the policy weighs its links.
    neighbour_degrees: Sequence[int] = ()
    moves: bool = False

    def __post_init__(self) -> None:
        # The links on which it hears and sends in this round.
        self.hearing: Sequence[int] = range(self.in_links)
        self.sending: Sequence[int] = range(self.out_links)


@dataclass(frozen=True)
class End:
    """One agent's end of a way of sharing. Its arrays are flat."""

    # From the round and the agent's message, to the share that goes to each out-neighbour. Where
    # the graph moves it may give a row for each of them.
    share: Callable[[int, Floats], Floats]
    # From its own share and its in-neighbours', to what it hears.
    combine: Callable[[Floats, Sequence[Floats]], Heard]
    # What it keeps between rounds, and a checkpoint must hold.
    memory: Floats = field(default_factory=lambda: np.zeros(0))
    # From its own share and an in-link's number, to what is combined if that link is silent.
    stand_in: Callable[[Floats, int], Floats] = lambda own, _: own


class Sharing:
    """A way of sharing, with the state that is sent in it."""

    # Whether its weights are the same in every run, so that deterministic state stays so.
    mixes_runs_alike = True

    def __init__(self, first: State, *others: State, when: Hook | None = None) -> None:
        self.state, self.when = (first, *others), when
        self.passes_on: Hook | None = None
        # What is heard has the shapes of these.
        self.heard = self.state
        self.starts_at_1: tuple[State, ...] = ()

    def is_selective(self, parameters: Mapping[str, Any]) -> bool:
        """Whether it may leave something unsent."""
        return bool(self.when or self.passes_on)

    def share_length(self, length: int, network_size: int) -> int:
        """The most numbers that travel along an edge in a round."""
        return length


class Steady(Sharing, ABC):
    """One that has forms for sending everything in every round."""

    @abstractmethod
    def at_agent(self, position: Position, length: int, weigh: Weigh) -> End: ...

    @abstractmethod
    def in_network(self, network: Network, length: int, weigh: Weigh) -> Mixer: ...

    def network_floats(self, length: int, agents: int, edges: int, hops: Callable[[], int]) -> int:
        """About how many numbers the network's form holds. `hops` gives the diameter."""
        return 3 * agents * length


class PushSum(Steady):
    """Each agent splits its value equally among itself and its out-neighbours, who add them up.

    The sum over the network is kept, on any digraph, but a lost share is gone for good.
    """

    def at_agent(self, position: Position, length: int, weigh: Weigh) -> End:
        def share(_: int, message: Floats) -> Floats:
            return message * (1 / (1 + len(position.sending)))

        return End(share, add_up, stand_in=lambda own, _: np.zeros_like(own))

    def in_network(self, network: Network, length: int, weigh: Weigh) -> Mixer:
        @lru_cache(maxsize=1)
        def portions(sending: Voices) -> Floats:
            return 1 / (1 + sending.graph.out_degree[:, None])

        channel, nothing = Channel(network, length), np.zeros(1)
        return lambda t, messages: channel.total(t, messages * portions(network.sending), nothing)


class Average(Steady):
    """The plain mean over an agent and its in-neighbours."""

    def at_agent(self, position: Position, length: int, weigh: Weigh) -> End:
        return End(_as_it_is, lambda own, shares: add_up(own, shares) / (1.0 + len(shares)))

    def in_network(self, network: Network, length: int, weigh: Weigh) -> Mixer:
        @lru_cache(maxsize=1)
        def counts(hearing: Voices) -> Floats:
            return hearing.graph.in_degree[:, None].astype(np.float64) + 1

        channel = Channel(network, length)
        return lambda t, messages: channel.total(t, messages) / counts(network.hearing)


class WeightedAverage(Steady):
    """In-neighbours weigh what the policy's `link_weight` says, and the agent the rest of 1."""

    def at_agent(self, position: Position, length: int, weigh: Weigh) -> End:
        @lru_cache(maxsize=1)
        def row(*degrees: int) -> list[float]:
            return weight_row(np.array(degrees), weigh).tolist()  # type: ignore[no-any-return]

        def combine(own: Floats, shares: Sequence[Floats]) -> Floats:
            own_weight, *weights = row(*position.neighbour_degrees)
            return add_up(own * own_weight, [s * w for s, w in zip(shares, weights, strict=True)])

        return End(_as_it_is, combine)

    def in_network(self, network: Network, length: int, weigh: Weigh) -> Mixer:
        @lru_cache(maxsize=1)
        def weights(hearing: Voices) -> Floats:
            graph = hearing.graph
            rows = [weight_row(graph.in_degree[others], weigh) for others in graph.in_neighbours]
            return np.concatenate(rows)[:, None]

        channel = Channel(network, length)
        # Weighed apart from the adding, since some processors fuse the two and round only once.
        return lambda t, messages: (
            network.hearing.adder @ (channel.voices(t, messages) * weights(network.hearing))
        )

    def network_floats(self, length: int, agents: int, edges: int, hops: Callable[[], int]) -> int:
        return 2 * (agents + edges) * length


class Maximum(Steady):
    """The largest value among an agent and its in-neighbours. Adding 0 turns −0 into 0."""

    def at_agent(self, position: Position, length: int, weigh: Weigh) -> End:
        return End(_as_it_is, lambda own, shares: reduce(np.maximum, shares, own) + 0.0)

    def in_network(self, network: Network, length: int, weigh: Weigh) -> Mixer:
        channel = Channel(network, length)
        return lambda t, messages: (
            np.maximum.reduceat(channel.voices(t, messages), network.hearing.own) + 0.0
        )

    def network_floats(self, length: int, agents: int, edges: int, hops: Callable[[], int]) -> int:
        return (2 * agents + edges) * length


class Neighbours(Sharing):
    """Each in-neighbour's newest value by itself, and then whether it arrived in this round."""

    def __init__(self, first: State, *others: State, when: Hook | None = None) -> None:
        super().__init__(first, *others, when=when)
        self.heard = *self.state, next((one for one in self.state if one.per_arm), first)

    def is_selective(self, parameters: Mapping[str, Any]) -> bool:
        return True


def _as_it_is(_: int, message: Floats) -> Floats:
    return message


def add_up(own: Floats, shares: Iterable[Floats]) -> Floats:
    total = own + 0.0
    for share in shares:
        total += share
    return total


def weight_row(neighbour_degrees: Ints, weigh: Weigh) -> Floats:
    """One agent's row of the weight matrix, with its own weight first."""
    if not len(neighbour_degrees):
        return np.ones(1)
    weights = weigh(np.full_like(neighbour_degrees, len(neighbour_degrees)), neighbour_degrees)
    return np.append(1 - np.cumsum(weights)[-1], weights)
