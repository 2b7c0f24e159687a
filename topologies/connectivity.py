"""A digraph that is not strongly connected: why it is not, and its largest part that is.

Loading SciPy takes longer than a short run, so only such a digraph does.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import Flags, Ints
from ..base.checks.errors import InputError, some
from ..base.tables.notes import ReadingNotes
from .digraph import Digraph


def require_strongly_connected(graph: Digraph, where: str, *, cures: bool = True) -> None:
    """`cures` is whether there is a scenario in which to set a key."""
    if graph.strongly_connected:
        return
    cure, most = "Add edges", _in_largest_part(graph).sum()
    if cures and graph.one_way_edges():
        cure += ", or set undirected = true if each link works both ways"
    if cures and most > 1:
        cure += f'. To use only the {most:,} agents that all reach each other, set keep = "largest"'
    what = "the union of all rounds' edges" if graph.switches else "the digraph"
    raise InputError(f"{where}: {what} is not strongly connected: {cut_off(graph)}. {cure}")


def largest_part(graph: Digraph, notes: ReadingNotes) -> Digraph:
    """The whole of it, if no two agents reach each other."""
    if graph.strongly_connected or (inside := _in_largest_part(graph)).sum() < 2:
        return graph
    names, places = np.array(graph.agents, object), np.cumsum(inside) - 1
    what = "agents outside the largest strongly connected part"
    notes.dropped(what, (~inside).sum(), f" of {len(names):,} ({some(names[~inside])})")

    def renumbered(pairs: Ints) -> Ints:
        senders, receivers = places[np.array(np.divmod(pairs, len(names)))]
        return np.asarray(senders * inside.sum() + receivers)

    kept = inside[graph.senders] & inside[graph.receivers]
    if switches := graph.switches and graph.switches.among(graph.pairs[kept]):
        pairs = tuple(renumbered(np.array(switches.pairs)).tolist())
        switches = switches.model_copy(update={"pairs": pairs})
    part = replace(graph, agents=tuple(names[inside])).with_pairs(renumbered(graph.pairs[kept]))
    delivery = None if graph.delivery is None else graph.delivery[kept]
    return replace(part, delivery=delivery, switches=switches)


def cut_off(graph: Digraph) -> str:
    """For a message: why it is not strongly connected."""
    from scipy.sparse.csgraph import breadth_first_order

    # Seen from the largest part, the lists name the few agents that are cut off.
    adjacency, root, faults = graph.adjacency(), int(np.argmax(_in_largest_part(graph))), []
    for matrix, fault in ((adjacency, "cannot be reached from"), (adjacency.T, "cannot reach")):
        reached = set(breadth_first_order(matrix, root, return_predecessors=False).tolist())
        if cut := [f"'{name}'" for i, name in enumerate(graph.agents) if i not in reached]:
            faults.append(f"{some(cut, most=20)} {fault} agent '{graph.agents[root]}'")
    return "; ".join(faults)


def _in_largest_part(graph: Digraph) -> Flags:
    """Of several as large, the one whose agent comes first."""
    from scipy.sparse.csgraph import connected_components

    _, part = connected_components(graph.adjacency(), connection="strong")
    return np.asarray(part == part[np.argmax(np.bincount(part)[part])])
