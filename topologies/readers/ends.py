"""Which columns of an edge list hold the ends. Those share their names, and make one graph."""

import itertools
from collections.abc import Sequence

from ...base.tables import headings
from ...base.tables.clocks import is_sorted
from ...base.tables.numbers import Cells, is_number, is_whole
from ...base.tables.table import HEAD, Table
from ..source import NetworkSource

Ends = tuple[int, int]

NAME_THE_ENDS = "Set source_column and target_column in [network]"
_MOST_RIVALS = 10


def named_ends(cells: Sequence[str], source: NetworkSource | None = None) -> Ends | None:
    """If this row were the header."""
    sender = headings.find_column(cells, headings.SENDER, source.source_column if source else None)
    receiver = headings.find_column(
        cells, headings.RECEIVER, source.target_column if source else None
    )
    return None if sender is None or receiver is None else (sender, receiver)


def require_no_better_ends(table: Table, ends: Ends) -> None:
    """Columns named start and end, or tx and rx, may hold times or counts."""
    if not len(table) or headings.heading(table.title(ends[0])).startswith(("source", "src")):
        return
    if not all(map(is_number, table.cells[:HEAD, ends].flat)):
        return
    rivals = table.others(ends)[:_MOST_RIVALS]
    names = {i: set(table.cells[:, i]) for i in [*ends, *rivals]}

    def overlap(a: int, b: int) -> float:
        return len(names[a] & names[b]) / len(names[a] | names[b])

    for pair in itertools.combinations(rivals, 2):
        if overlap(*pair) > overlap(*ends):
            named, better = (" and ".join(map(table.label, one)) for one in (ends, pair))
            raise table.header_error(
                f"{better} look more like the ends of edges than {named} do. {NAME_THE_ENDS}"
            )


def first_ends(table: Table, undirected: bool) -> Ends:
    """The first two columns, unless the first holds times or row numbers."""
    if table.width < 3 or len(table) < 2:
        return 0, 1
    if set(table.cells[:HEAD, 1]) == {"->"}:
        return 0, 2
    if not table.cells[0, 0]:  # pandas and R leave the index unnamed.
        return 1, 2
    rows = table if is_sorted(table, 0) else table.take(slice(1, None))
    if not is_sorted(rows, 0) or not all(rows.cells[:, :3].flat):
        return 0, 1
    usual, shifted = rows.cells[:, :2], rows.cells[:, 1:3]
    first, second, third = (set(rows.cells[:, i]) for i in range(3))
    if first == second and not _has_loop(usual):
        return 0, 1
    if len(second | third) < min(3, len(rows)) or not is_connected(shifted):
        return 0, 1
    signs_of_a_clock = (
        not any(map(is_number, second | third)),
        first.isdisjoint(second) and not second.isdisjoint(third),
        second == third and not undirected,
        not _has_loop(shifted) and (_has_loop(usual) or not is_connected(usual)),
    )
    if any(signs_of_a_clock):
        cure = "If it holds senders, set source_column = 1 and target_column = 2"
        table.notes.guessed(f"column 1 holds times or row numbers. {cure}")
        return 1, 2
    if not _has_loop(shifted) and all(map(is_whole, third)):
        cure = "If it holds times or row numbers, set source_column = 2 and target_column = 3"
        table.notes.guessed(f"column 1 holds senders. {cure}")
    return 0, 1


def is_connected(pairs: Cells) -> bool:
    """Whichever way the edges go."""
    import networkx as nx

    return bool(nx.is_connected(nx.Graph(pairs.tolist())))


def _has_loop(pairs: Cells) -> bool:
    return bool((pairs[:, 0] == pairs[:, 1]).any())
