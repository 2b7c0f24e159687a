"""Edge lists and adjacency matrices. No header is taken for an edge, and no direction guessed."""

import itertools
from pathlib import Path

import numpy as np

from ..common import limits
from ..common.errors import InputError
from ..common.names import respeller
from ..tables.matrix import is_flag, read_matrix, trimmed
from ..tables.numbers import Numbers, is_number
from ..tables.table import Row, Table, find_column, heading
from .digraph import Digraph, checked_delivery, digraph_from
from .source import NetworkSource

_SOURCES = ("source", "src", "from", "sender", "tx", "transmitter", "origin", "tail", "start")
_TARGETS = ("target", "dst", "dest", "destination", "to", "receiver", "rx", "head", "end", "sink")
_DECORATIONS = ("{}", "{}id", "{}node", "{}nodeid", "{}agent", "{}name", "node{}")
# These are often agents' names too, so they count as a header only if they never come again.
_PLAIN_PAIRS = {
    ("u", "v"), ("i", "j"), ("a", "b"), ("node1", "node2"), ("nodea", "nodeb"), ("id1", "id2"),
    ("agent1", "agent2"), ("endnodes1", "endnodes2"), ("v1", "v2"),
}  # fmt: skip


def read_table(path: Path, source: NetworkSource) -> Digraph:
    table = Table(path, source.encoding, source.delimiter)
    if not (source.source_column or source.delivery_column or source.layout == "edges"):
        # A matrix has about as many rows as columns, so a long file need not be read to know.
        rows = _respelled(list(itertools.islice(table.body(), table.width + 3)))
        labels = _matrix_labels(table, rows, source) if len(rows) > 1 else None
        if labels is not None:
            return _from_matrix(table, rows, source, *labels)
        if source.layout == "matrix" or source.senders:
            raise table.error(
                table.head[0].line,
                "an adjacency matrix must be square, and any labels must "
                "name the same agents along the top as down the first column",
            )
    return _from_edges(table, source)


def _respelled(rows: list[Row]) -> list[Row]:
    """With any labels on top spelled as they are at the side."""
    if not rows:
        return rows
    top, *body = trimmed(rows)
    return [Row(top.line, list(map(respeller(row.cells[0] for row in body), top.cells))), *body]


def _end_columns(cells: list[str], source: NetworkSource) -> tuple[int, int] | None:
    sender, receiver = (
        find_column(cells, [given] if given else (d.format(n) for n in usual for d in _DECORATIONS))
        for given, usual in ((source.source_column, _SOURCES), (source.target_column, _TARGETS))
    )
    return None if sender is None or receiver is None else (sender, receiver)


def _from_edges(table: Table, source: NetworkSource) -> Digraph:
    header = table.header(lambda cells: _end_columns(cells, source) is not None)
    if header is None and source.source_column and source.target_column:
        first = next(table.body())
        table.column(first, source.source_column, "source_column")
        table.column(first, source.target_column, "target_column")
    ends = (_end_columns(header.cells, source) if header else None) or (0, 1)
    edges: list[tuple[str, str]] = []
    widths: set[int] = set()
    first_row = None
    for row in table.body(header):
        first_row = first_row or row
        width = len(row.cells)
        if header and width > len(header.cells) and any(row.cells[len(header.cells) :]):
            raise table.error(row.line, "more cells than the header. Put names in quotes")
        if not header and not edges and not row.cells[0] and width > 2:
            raise table.error(row.line, _NAME_THE_COLUMNS)
        edges.append((table.name(row, ends[0]), table.name(row, ends[1])))
        widths.add(sum(map(bool, row.cells)))
        limits.check_limit("edges", len(edges), limits.EDGES)
        unsure = not header and source.layout is None and len(widths) > 1
        if unsure and _may_list_neighbours(table, row, first_row):
            raise table.error(row.line, _RAGGED)
    if first_row is None:
        raise InputError(f"{table.path} has no edges")
    if header is None and _is_unknown_header(table, first_row, edges, source):
        header, edges = first_row, edges[1:]
    delivery = None
    if source.delivery_column:
        delivery = _deliveries(table, header or first_row, source.delivery_column, ends)
    if max(widths) > 2 + (delivery is not None):
        table.notice("weights and other extra columns are ignored")
    return digraph_from(edges, str(table.path), undirected=source.undirected, delivery=delivery)


def _deliveries(table: Table, header: Row, name: str, ends: tuple[int, int]) -> list[float]:
    column = table.column(header, name, "delivery_column")
    if column in ends:
        raise table.error(header.line, f"delivery_column: '{name}' holds the ends of the edges")
    numbers, found = Numbers(table.delimiter, table.error), []
    for line, cells in table.body(header):
        cell = cells[column] if column < len(cells) else ""
        value = numbers.read(cell, line) if is_number(cell) else cell
        found.append(checked_delivery(value, table.where(line)))
    numbers.finish()
    return found


_NAME_THE_COLUMNS = (
    "this looks like a header, but does not say which column sends. "
    "Set source_column and target_column in [network]"
)
_RAGGED = (
    "rows differ in length, so these may be lists of neighbours or names with spaces. "
    'Give one edge a row, with names in quotes; or set layout = "edges" to use two columns'
)


def _may_list_neighbours(table: Table, row: Row, first: Row) -> bool:
    """Whether the cells past the second name agents, as in an adjacency list."""
    extras = [cell for cell in (*row.cells[2:], *first.cells[2:]) if cell]
    agents = {cell for other in table.head for cell in other.cells[:2]}
    return bool(extras) and agents.issuperset(extras)


def _is_unknown_header(
    table: Table, first: Row, edges: list[tuple[str, str]], source: NetworkSource
) -> bool:
    """In a strongly connected digraph both ends of an edge come again; a header's do not."""
    later = {name for edge in edges[1:] for name in edge}
    if len(edges) == 1 or later & set(edges[0]) or all(map(is_number, edges[0])):
        return False
    symmetric = source.undirected or {(b, a) for a, b in edges[1:]} == set(edges[1:])
    if not symmetric and (heading(edges[0][0]), heading(edges[0][1])) not in _PLAIN_PAIRS:
        raise table.error(first.line, _NAME_THE_COLUMNS)
    table.notice(f"line {first.line} is a header; the first column is read as the sender")
    return True


def _matrix_labels(
    table: Table, rows: list[Row], source: NetworkSource
) -> tuple[bool, bool] | None:
    """Whether a matrix has labels on top and at the side, or None for an edge list."""
    told = source.layout == "matrix" or source.senders is not None
    cells = [row.cells for row in rows]
    height, width = len(cells), len(cells[-1])

    def flags(top: int, side: int) -> bool:
        return all(is_flag(cell) for row in cells[top:] for cell in row[side:])

    side_labels = [row[0] for row in cells[1:]]
    if height == width > 2 and len(set(side_labels)) == height - 1:
        labelled = set(cells[0][1 - width :]) == set(side_labels)
        if labelled and (cells[0][0] == "" or not flags(0, 0)):
            return True, True
    if _end_columns(cells[0], source) or (width < 3 and not told):
        return None
    if height == width + 1 and flags(1, 0) and len(set(cells[0])) == width:
        return True, False
    if height == width - 1 and flags(0, 1) and (height > 2 or told):
        return False, True
    if height != width or not all(is_number(c) or is_flag(c) for row in cells for c in row):
        return None
    ends = [cell.replace(",", ".") for row in cells for cell in row[:2]]
    if told or flags(0, 0) or not all(end.isdecimal() for end in ends):
        return False, False
    if width > 4 or all(row[i] == "0" for i, row in enumerate(cells) if i < len(row)):
        raise table.error(
            rows[0].line,
            'this may be an edge list or a matrix. Set layout = "edges" or "matrix" in [network]',
        )
    return None


def _from_matrix(
    table: Table, rows: list[Row], source: NetworkSource, top: bool, side: bool
) -> Digraph:
    matrix = read_matrix(table, rows, top=top, side=side)
    size = len(matrix.values)
    names = matrix.row_names or matrix.column_names or [str(i + 1) for i in range(size)]
    values = matrix.values
    if matrix.column_names:
        position = {name: i for i, name in enumerate(matrix.column_names)}
        values = values[:, [position[name] for name in names]]
    if (values < 0).any():
        line = matrix.lines[np.argwhere(values < 0)[0, 0]]
        raise table.error(line, "an adjacency matrix has no negative entry. Write 0 for no edge")
    linked = values != 0
    if (values[linked] != 1).any():
        table.notice("weights are ignored: every entry but 0 is an edge")
    if source.senders is None and not source.undirected and (linked != linked.T).any():
        row, column = np.argwhere(linked & ~linked.T)[0]
        raise table.error(
            matrix.lines[row],
            f"the matrix is not symmetric (row '{names[row]}', column '{names[column]}'), so its "
            'direction matters. Set senders = "rows" in [network], or senders = "columns" as in '
            "the paper's P",
        )
    pairs = np.argwhere(linked.T if source.senders == "columns" else linked).tolist()
    edges = [(names[a], names[b]) for a, b in pairs]
    return digraph_from(edges, str(table.path), agents=names, undirected=source.undirected)
