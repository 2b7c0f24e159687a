"""A digraph in canonical order, with no self-loop and no repeated edge."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Flags, Floats, Ints, ranks_of
from ..base.checks import limits
from ..base.checks.errors import InputError
from ..base.checks.names import look_alikes, natural_order
from ..base.switches import Switches
from ..base.tables.notes import ReadingNotes
from ..base.tables.numbers import Cells


@dataclass(frozen=True)
class Digraph:
    agents: tuple[str, ...]
    senders: Ints
    receivers: Ints
    # The fraction of messages that each edge delivers, if a file gave one.
    delivery: Floats | None = None
    # When its edges exist, if not always.
    switches: Switches | None = None

    @cached_property
    def pairs(self) -> Ints:
        """A number for each edge, which rises in canonical order."""
        return self.senders * len(self.agents) + self.receivers

    def with_pairs(self, pairs: Ints) -> "Digraph":
        """The same agents, with these edges."""
        return Digraph(self.agents, *np.divmod(pairs, len(self.agents)))

    @cached_property
    def strongly_connected(self) -> bool:
        return _reaches_all(self.out_neighbours) and _reaches_all(self.in_neighbours)

    @cached_property
    def out_degree(self) -> Ints:
        return np.bincount(self.senders, minlength=len(self.agents))

    @cached_property
    def in_degree(self) -> Ints:
        return np.bincount(self.receivers, minlength=len(self.agents))

    @cached_property
    def out_neighbours(self) -> list[Ints]:
        return np.split(self.receivers, np.cumsum(self.out_degree)[:-1])

    @cached_property
    def in_links(self) -> list[Ints]:
        """For each agent, the numbers of the edges into it."""
        return np.split(np.argsort(self.receivers, kind="stable"), np.cumsum(self.in_degree)[:-1])

    @cached_property
    def in_neighbours(self) -> list[Ints]:
        return [self.senders[links] for links in self.in_links]

    @cached_property
    def ranks(self) -> list[Ints]:
        """For each agent, its place among the in-neighbours of each of its out-neighbours."""
        return np.split(ranks_of(self.receivers), np.cumsum(self.out_degree)[:-1])

    def one_way_edges(self) -> list[str]:
        answered = np.isin(self.pairs, _reversed(self.pairs, len(self.agents)))
        ends = zip(self.senders[~answered], self.receivers[~answered], strict=True)
        return [f"{self.agents[sender]} → {self.agents[receiver]}" for sender, receiver in ends]

    def adjacency(self) -> Any:
        """A sparse matrix with senders in rows."""
        from scipy.sparse import csr_array

        size = len(self.agents)
        return csr_array((np.ones(len(self.senders)), (self.senders, self.receivers)), (size, size))


def digraph_from(
    edges: Sequence[tuple[str, str]] | Cells,
    notes: ReadingNotes,
    *,
    agents: Iterable[str] = (),
    undirected: bool | Flags = False,
    delivery: Floats | None = None,
    spans: Ints | None = None,
) -> Digraph:
    """From a list of (sender, receiver), which need not be strongly connected.

    `undirected` is for all of them, or for each, and `spans` says when each exists.
    """
    where = notes.source
    limits.check_limit(f"edges in {where}", len(edges), limits.EDGES)
    ends = np.asarray(edges, object).ravel()
    names = natural_order({*agents, *ends})
    limits.check_limit(f"agents in {where}", len(names), limits.AGENTS)
    if len(names) < 2:
        raise InputError(f"{where}: a network needs at least two agents")
    if alike := look_alikes(names):
        notes.guessed(f"read as separate agents, though only the spelling differs: {alike}")
    index = {name: i for i, name in enumerate(names)}
    pairs = np.fromiter(map(index.get, ends), np.int64).reshape(-1, 2)
    loops = pairs[:, 0] == pairs[:, 1]
    notes.dropped("self-loops", loops.sum(), ". An agent always keeps a share")
    size = len(names)
    listed = pairs[~loops, 0] * size + pairs[~loops, 1]
    codes, fractions = _distinct(listed), None
    mean = "" if delivery is None else ". Each link has the mean delivery of its rows"
    if spans is None:
        notes.dropped("repeated edges", len(listed) - len(codes), mean)
    two_way = np.broadcast_to(undirected, loops.shape)[~loops]
    one_way = np.concatenate([listed, _reversed(listed[two_way], size)])
    codes = _distinct(np.concatenate([codes, one_way[len(listed) :]]))
    if delivery is not None:
        fractions = _delivery_of(codes, listed, delivery[~loops], size)
        notes.dropped("links that deliver nothing", np.sum(fractions == 0))
        codes, fractions = codes[fractions > 0], fractions[fractions > 0]
    switches = None
    if spans is not None:
        switches = Switches.of_spans(one_way, np.vstack([spans[~loops], spans[~loops][two_way]]))
    return Digraph(
        names, codes // size, codes % size, fractions, switches and switches.among(codes)
    )


def _distinct(codes: Ints) -> Ints:
    """On millions of edges, sorting is several times quicker than the hashing in `np.unique`."""
    ordered = np.sort(codes)
    return ordered[np.diff(ordered, prepend=-1) > 0]


def _reversed(codes: Ints, size: int) -> Ints:
    return codes % size * size + codes // size


def _delivery_of(codes: Ints, listed: Ints, values: Floats, size: int) -> Floats:
    """The mean of each edge's values, or else of those of the edge the other way."""
    # Sorted, so that the order of rows changes no bit of a sum.
    order = np.argsort(values)
    known, groups = np.unique(listed[order], return_inverse=True)
    means = np.bincount(groups, values[order]) / np.bincount(groups)
    sources = np.where(np.isin(codes, known), codes, _reversed(codes, size))
    return means[np.searchsorted(known, sources)]


def _reaches_all(neighbours: Sequence[Ints]) -> bool:
    reached, frontier = {0}, [0]
    while frontier:
        found = set(neighbours[frontier.pop()].tolist()) - reached
        reached |= found
        frontier += found
    return len(reached) == len(neighbours)
