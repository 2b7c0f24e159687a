"""A table with an edge in each row. The names in its rows show which columns are the ends."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..common import limits
from ..common.errors import InputError
from ..tables.clocks import is_sorted
from ..tables.delimiter import SPACES
from ..tables.headers import find_header, is_numbering, under, under_first, untitled
from ..tables.numbers import Cells, is_number, is_whole
from ..tables.table import HEAD, Row, Table, find_column, heading
from .edges import Edges, says_undirected
from .source import NetworkSource

_SOURCES = ("source", "src", "from", "sender", "tx", "transmitter", "origin", "tail", "start")
_TARGETS = ("target", "dst", "dest", "destination", "to", "receiver", "rx", "head", "end", "sink")
_DECORATIONS = ("{}", "{}id", "{}node", "{}nodeid", "{}agent", "{}name", "node{}")
_NAME_THE_ENDS = "Set source_column and target_column in [network]"
_SAY_IF_HEADER = "Set header = true in [network] if it is a header, and header = false if not"
SPACED_NAMES = (
    "If names hold spaces or commas, put them in quotes, or save the file with tabs between them"
)

Ends = tuple[int, int]


def read_edge_list(table: Table, source: NetworkSource) -> Edges:
    undirected = source.undirected or says_undirected(table)
    if source.layout is None and source.source_column is None:
        _require_no_lists(table)
    header = find_header(table, lambda cells: _named_ends(cells, source) is not None)
    ends = _named_ends(header.cells, source) if header else None
    if header and ends and not _is_edge(table, header, ends, source):
        table = under(table, header)
        if source.source_column is None:
            _require_no_better_ends(table, ends)
    else:
        table, ends = _without_a_known_header(untitled(table), source, undirected)
    if table.header and (long := table.cells[:, len(table.header.cells) :].astype(bool)).any():
        row = int(np.argmax(long.any(axis=1)))
        raise table.error(row, "more cells than the header. Put names in quotes")
    return Edges(table, ends)


def names_ends(cells: Sequence[str]) -> bool:
    """Whether this row could be the header of an edge list."""
    return _named_ends(cells, None) is not None


def _named_ends(cells: Sequence[str], source: NetworkSource | None) -> Ends | None:
    given = (source.source_column, source.target_column) if source else (None, None)
    sender, receiver = (
        find_column(cells, [d.format(word) for word in usual for d in _DECORATIONS])
        if name is None
        else find_column(cells, [name] * isinstance(name, str))  # type: ignore[list-item]
        for name, usual in zip(given, (_SOURCES, _TARGETS), strict=True)
    )
    return None if sender is None or receiver is None else (sender, receiver)


def _is_edge(table: Table, header: Row, ends: Ends, source: NetworkSource) -> bool:
    """Both ends of an edge come again in other rows, and the words of a header do not."""
    words = [header.cells[end] for end in ends]
    if isinstance(source.source_column, str) or max(ends) >= table.width:
        return False
    pairs = table.cells[:, ends]
    names = set(pairs[(pairs != words).any(axis=1)].flat)
    tops = zip(header.cells, table.cells[-1], strict=False)
    above_numbers = [top for top, cell in tops if top and is_number(cell)]
    if names.isdisjoint(words) or not all(map(is_number, above_numbers)):
        return False
    if above_numbers or header.line > table.lines[0]:
        return True
    if table.headed:
        return False
    doubt = f"its words are also the names of agents. {_SAY_IF_HEADER}"
    # These two are what the libraries write.
    if names.issuperset(words) and list(map(heading, words)) != ["source", "target"]:
        raise table.account.error(header.line, f"this may be a header or an edge, as {doubt}")
    table.account.guessed(f"{table.account.places([header.line])} is a header, though {doubt}")
    return False


def _require_no_better_ends(table: Table, ends: Ends) -> None:
    """Columns named start and end, or tx and rx, may hold times or counts."""
    if not len(table) or heading(table.title(ends[0])).startswith(_SOURCES[:2]):
        return
    if not all(map(is_number, table.cells[:HEAD, ends].flat)):
        return
    names = {i: set(table.cells[:, i]) for i in [*ends, *table.others(ends)[:10]]}
    for pair in itertools.combinations(list(names)[2:], 2):
        if _overlap(*map(names.__getitem__, pair)) > _overlap(*map(names.__getitem__, ends)):
            named, better = (" and ".join(map(table.label, one)) for one in (ends, pair))
            raise table.header_error(
                f"{better} look more like the ends of edges than {named} do. {_NAME_THE_ENDS}"
            )


def _without_a_known_header(
    table: Table, source: NetworkSource, undirected: bool
) -> tuple[Table, Ends]:
    given = [one for one in (source.source_column, source.target_column) if one is not None]
    if table.width < 2:
        raise InputError(
            f"{table.account.source} has one column, and an edge has two ends. If something "
            "separates them, set delimiter in [network]"
        )
    if table.headed is None:
        table = _without_counts(table, undirected)
    if given:
        named = table.headed is not False and any(isinstance(one, str) for one in given)
        columns = under_first(table) if named else table
        ends = columns.column(given[0], "source_column"), columns.column(given[1], "target_column")
        if named:
            return columns, ends
    else:
        ends = _first_ends(table, undirected)
    if not _is_header(table, ends, undirected):
        if source.layout is None and not given:
            _require_one_edge_a_row(table, ends)
        return table, ends
    told, where, table = table.headed, table.account.places(table.lines[:1]), under_first(table)
    if not given:
        pairs = set(map(tuple, table.cells[:, ends]))
        symmetric = undirected or pairs == {(b, a) for a, b in pairs}
        if not symmetric and not are_plain_pair(*map(table.title, ends)):
            raise table.header_error(
                f"this looks like a header, but does not say which column sends. {_NAME_THE_ENDS}"
            )
        if not told:
            table.account.guessed(f"{where} is a header, and {table.label(ends[0])} is the sender")
    return table, ends


def are_plain_pair(first: str, second: str) -> bool:
    """Names such as u and v, or node1 and node2, say no more than that one comes first."""
    a, b = heading(first), heading(second)
    return bool(a and b) and a[:-1] == b[:-1] and ord(b[-1]) == ord(a[-1]) + 1


def _is_header(table: Table, ends: Ends, undirected: bool) -> bool:
    if table.headed is not None or len(table) == 1:
        return bool(table.headed)
    first, below = table.cells[0, ends].tolist(), table.cells[1:, ends]
    if not table.cells[0, 0] and table.width > 2:
        return True
    again = set(first) & set(below.flat)
    by_pandas = is_numbering(table.row(0).cells) and table.cells[0, 0] == "0"
    if not again and (by_pandas or not all(map(is_number, first))):
        return True
    if by_pandas:
        if len(again) == 1 and not undirected and _connected(below):
            return True
        # If the graph needs that edge, it is one.
        if _connected(below) and (undirected or set(below[:, 0]) == set(below[:, 1])):
            table.account.guessed(
                f"{table.account.places(table.lines[:1])} is read as an edge, but may be the "
                f"header that pandas writes. {_SAY_IF_HEADER}"
            )
    return False


def _without_counts(table: Table, undirected: bool) -> Table:
    """Some files begin with their numbers of agents and edges, on one line or on two."""
    height = 2 if len(table) > 2 and (table.widths[:2] == 1).all() else 1
    counts = [cell for cell in table.cells[:height].flat if cell]
    if len(table) <= height or len(counts) > 3 or not all(map(str.isdecimal, counts)):
        return table
    names, edges = set(table.cells[height:, :2].flat), len(table) - height
    sizes = {len(names)}
    if all(map(str.isdecimal, names)):
        sizes |= {(most := max(map(int, names))), most + 1}
    *agents, last = map(int, counts)
    if not (set(agents) <= sizes and last in ({edges, edges / 2} if agents else {edges, *sizes})):
        return table
    where = table.account.places(table.lines[:height])
    # As an edge, it would join two agents, or hang one on an undirected tree.
    if agents and counts[0] != counts[1] and table.widths[0] == table.widths[-1]:
        if names.issuperset(counts[:2]) and not undirected:
            return table
        if names.issuperset(counts[:2]) or (
            undirected and last <= len(names) and names & set(counts)
        ):
            cure = "If it counts the agents and edges, remove it; if not, set header = false"
            table.account.guessed(f"{where} is read as an edge. {cure}")
            return table
    more = f" ({where}). If that is an edge, set header = false"
    table.account.dropped("lines that count the agents or edges", height, more)
    return table.take(slice(height, None))


def _first_ends(table: Table, undirected: bool) -> Ends:
    """The first two columns, unless the first holds times or row numbers."""
    if table.width < 3 or len(table) < 2:
        return 0, 1
    if not table.cells[0, 0]:
        return 1, 2
    below = table.take(slice(1, None))
    rows = table if is_sorted(table, 0) else below
    if not is_sorted(rows, 0) or not all(rows.cells[:, :3].flat):
        return 0, 1
    first, second = rows.cells[:, :2], rows.cells[:, 1:3]
    a, b, c = (set(rows.cells[:, i]) for i in range(3))
    loops = [(pair[:, 0] == pair[:, 1]).any() for pair in (first, second)]
    if (a == b and not loops[0]) or len(b | c) < min(3, len(rows)) or not _connected(second):
        return 0, 1
    unlike_names = not any(map(is_number, b | c)) or (a.isdisjoint(b) and not b.isdisjoint(c))
    unlike_edges = not loops[1] and (loops[0] or not _connected(first))
    cure = "source_column = {} and target_column = {}"
    if unlike_names or unlike_edges or (b == c and not undirected):
        table.account.guessed(
            f"column 1 holds times or row numbers. If it holds senders, set {cure.format(1, 2)}"
        )
        return 1, 2
    if not loops[1] and all(map(is_whole, c)):
        table.account.guessed(
            f"column 1 holds senders. If it holds times or row numbers, set {cure.format(2, 3)}"
        )
    return 0, 1


def _require_no_lists(table: Table) -> None:
    """In adjacency lists each name begins one row, and no row has a name twice."""
    if table.headed or len(table) > limits.AGENTS or table.width == 2 == table.widths.min():
        return
    rows = [[cell for cell in row if cell] for row in table.cells.tolist()]
    firsts = set(table.cells[:, 0])
    own_lines = len(firsts) == len(rows) and all(map(firsts.issuperset, rows))
    pairs = max(map(len, rows)) < 2 or set(map(len, rows)) == {2}
    if own_lines and not pairs and all(len(set(row)) == len(row) for row in rows):
        raise _may_be_lists(table, rows)


def _require_one_edge_a_row(table: Table, ends: Ends) -> None:
    """Cells past the ends are weights or labels. Where they name agents, this is no edge list."""
    if ends != (0, 1) or table.width == 2:
        return
    rows = [[cell for cell in row if cell] for row in table.cells[:HEAD].tolist()]
    agents, extras = set(table.cells[:, :2].flat), {cell for row in rows for cell in row[2:]}
    if len(table) == 2 and table.width > 3 and len(set(map(is_number, agents | extras))) == 1:
        raise table.error(
            0,
            "two long rows may hold the senders and the receivers. Transpose them; or, if these "
            'are two edges, set layout = "edges"',
        )
    named = any(not is_number(cell) for cell in extras & agents)
    ragged = len(set(map(len, rows))) > 1
    if (named and table.delimiter == SPACES) or (extras and extras <= agents and (ragged or named)):
        raise _may_be_lists(table, rows)


def _may_be_lists(table: Table, rows: list[list[str]]) -> InputError:
    ragged = next((i for i, row in enumerate(rows) if len(row) != len(rows[0])), 0)
    return table.error(
        ragged,
        f"{'rows differ in length' if ragged else 'further cells name agents'}, so these may be "
        f"adjacency lists or names with spaces. {SPACED_NAMES}. If each row is an agent and its "
        'neighbours, set layout = "adjacency" in [network]; if it is an edge, layout = "edges"',
    )


def _overlap(first: set[str], second: set[str]) -> float:
    return len(first & second) / len(first | second)


def _connected(pairs: Cells) -> bool:
    import networkx as nx

    return bool(nx.is_connected(nx.Graph(pairs.tolist())))
