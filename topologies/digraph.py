"""A strongly connected digraph in canonical order, with no self-loop and no repeated edge."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..bandit.arrays import Ints
from ..common import limits
from ..common.errors import InputError, some
from ..common.names import natural_order

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Digraph:
    agents: tuple[str, ...]
    senders: Ints
    receivers: Ints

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
    def in_neighbours(self) -> list[Ints]:
        by_receiver = np.argsort(self.receivers, kind="stable")
        return np.split(self.senders[by_receiver], np.cumsum(self.in_degree)[:-1])

    def one_way_edges(self) -> list[str]:
        size = len(self.agents)
        answered = np.isin(
            self.senders * size + self.receivers, self.receivers * size + self.senders
        )
        ends = zip(self.senders[~answered], self.receivers[~answered], strict=True)
        return [f"{self.agents[sender]} → {self.agents[receiver]}" for sender, receiver in ends]

    def adjacency(self) -> Any:
        """A sparse matrix with senders in rows."""
        from scipy.sparse import csr_array

        size = len(self.agents)
        return csr_array((np.ones(len(self.senders)), (self.senders, self.receivers)), (size, size))


def digraph_from(
    edges: Sequence[tuple[str, str]],
    where: str,
    *,
    agents: Iterable[str] = (),
    undirected: bool = False,
) -> Digraph:
    """Check a list of (sender, receiver) against the paper's assumptions."""
    limits.check_limit(f"edges in {where}", len(edges), limits.EDGES)
    names = natural_order({*agents, *(name for edge in edges for name in edge)})
    limits.check_limit(f"agents in {where}", len(names), limits.AGENTS)
    if len(names) < 2:
        raise InputError(f"{where}: a network needs at least two agents")
    index = {name: i for i, name in enumerate(names)}
    pairs = np.array([(index[a], index[b]) for a, b in edges], np.int64).reshape(-1, 2)
    loops = pairs[:, 0] == pairs[:, 1]
    if loops.any():
        log.warning("%s: ignored self-loops: %d. An agent always keeps a share", where, loops.sum())
    codes = np.unique(pairs[~loops, 0] * len(names) + pairs[~loops, 1])
    if repeats := np.count_nonzero(~loops) - len(codes):
        log.warning("%s: ignored repeated edges: %d", where, repeats)
    if undirected:
        codes = np.union1d(codes, codes % len(names) * len(names) + codes // len(names))
    graph = Digraph(names, codes // len(names), codes % len(names))
    _check_strongly_connected(graph, where)
    return graph


def _check_strongly_connected(graph: Digraph, where: str) -> None:
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    adjacency = graph.adjacency()
    count, component = connected_components(adjacency, connection="strong")
    if count == 1:
        return
    # Seen from the largest component, the lists name the few agents that are cut off.
    root = int(np.argmax(np.bincount(component)[component]))
    faults = []
    for matrix, fault in ((adjacency, "cannot be reached from"), (adjacency.T, "cannot reach")):
        reached = set(breadth_first_order(matrix, root, return_predecessors=False).tolist())
        if cut := [f"'{name}'" for i, name in enumerate(graph.agents) if i not in reached]:
            faults.append(f"{some(cut, most=20)} {fault} agent '{graph.agents[root]}'")
    raise InputError(
        f"{where}: the digraph is not strongly connected: {'; '.join(faults)}. "
        "Add edges, or set undirected = true if each link works both ways"
    )
