"""Adjacency matrices, with or without labels along either side."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.checks import limits
from ...base.checks.names import respeller
from ...base.tables.formats import File
from ...base.tables.headers import count_titles, trimmed, untitled
from ...base.tables.headings import are_plain_pair, is_index, is_numbering
from ...base.tables.matrix import read_matrix, without_margins
from ...base.tables.numbers import (
    Cells,
    as_cell,
    is_amount,
    is_flag,
    is_number,
    is_whole,
    to_numbers,
)
from ...base.tables.table import Table
from ..source import NetworkSource
from .edges import Edges
from .ends import named_ends


def read_adjacency_matrix(table: Table, source: NetworkSource, file: File) -> Edges | None:
    """None if the table is an edge list."""
    told = source.layout == "matrix" or source.senders is not None
    square = trimmed(table.take(slice(count_titles(table), None)))
    # pandas and R save their row numbers before a column of labels.
    if 3 < square.width == len(square) + 1 and is_index(square.cells[0, 0]):
        labelled = replace(square, cells=square.cells[:, 1:], widths=square.widths - 1)
        if not is_number(labelled.cells[0, 0]) and _labels_agree(labelled):
            table.notes.dropped("columns of row numbers", 1, aloud=False)
            table = square = labelled
    labels = _labels(square, told, source.undirected) if len(square) > 1 else None
    if labels is None:
        if told:
            raise table.error(
                0,
                "an adjacency matrix must be square, and any labels must "
                "name the same agents along the top as down the first column",
            )
        return None
    matrix = without_margins(read_matrix(untitled(table), *labels), file.notes)
    values, top, side = matrix.values, matrix.column_names, matrix.row_names
    # Where one side only numbers the agents, the other names them.
    if top and side and set(top := list(map(respeller(side), top))) == set(side):
        places = {name: i for i, name in enumerate(top)}
        values = values[:, [places[name] for name in side]]
    elif top and (not side or not is_numbering(top)):
        side = top
    names = side or [str(i + 1) for i in range(len(values))]
    if source.min_weight is None and (values < 0).any():
        line = matrix.lines[np.argwhere(values < 0)[0, 0]]
        cause = "an adjacency matrix has no negative entry. Write 0 for no edge, or set min_weight"
        raise file.notes.error(line, cause)
    file.notes.used(f"a matrix of {len(names):,} agents")
    entries = (
        (matrix.lines[a], (names[a], names[b], {"value": float(values[a, b])}))
        for a, b in _within_limit(np.argwhere(values), file).tolist()
    )
    return Edges.of(entries, names, file, matrix="dense")


def read_sparse_matrix(matrix: Any, file: File) -> Edges:
    size, columns = matrix.shape
    if size != columns:
        raise file.notes.error(0, f"an adjacency matrix is square, and this is {size} × {columns}")
    limits.check_limit(f"agents in {file.notes.source}", size, limits.AGENTS)
    file.notes.unit = "row"
    ends = _within_limit(np.transpose(matrix.coords) + 1, file).tolist()
    entries = zip(ends, map(as_cell, matrix.data.tolist()), strict=True)
    edges = ((a, (a, b, {"value": weight})) for (a, b), weight in entries)
    return Edges.of(edges, map(str, range(1, size + 1)), file, matrix="sparse")


def _within_limit(pairs: Any, file: File) -> Any:
    limits.check_limit(f"edges in {file.notes.source}", len(pairs), limits.EDGES)
    return pairs


def _labels(table: Table, told: bool, undirected: bool) -> tuple[bool, bool] | None:
    """Whether a matrix has labels on top and at the side, or None for an edge list."""
    cells, first = table.cells, table.row(0).cells
    height, width = cells.shape
    if abs(height - width) > 1 or (not told and (table.widths[1:] != width).any()):
        return None
    if not told and not all(map(is_amount, set(cells[1:, 1:].flat))):
        return None
    labelled = height == width > 2 and table.headed is not False
    if labelled and _labels_agree(table):
        # So does pandas label a few edges between numbered agents, in columns with no names.
        if not told and width <= 4 and list(first) == ["", *map(str, range(width - 1))]:
            return (True, True) if _is_no_edge_list(table, cells[1:, 1:], (), undirected) else None
        return True, True
    both = labelled and not is_number(first[0]) and _one_is_numbering(first[1 - width :], cells)
    top, side = both or height > width, both or height < width
    body = cells[int(top) :, int(side) :]
    labels = cells[0, int(side) :].tolist() if top else cells[:, 0].tolist() if side else []
    if table.headed not in (None, top) or not all(map(is_amount, set(body.flat))):
        return None
    if not _could_be_names(labels) or (named_ends(first) and (width < 3 or not _is_hollow(body))):
        return None
    # Two columns are nearly always edges.
    if width < 3 and not told and (not _is_hollow(body) or all(map(is_whole, body.flat))):
        return None
    return (top, side) if told or _is_no_edge_list(table, body, labels, undirected) else None


def _could_be_names(labels: Sequence[str]) -> bool:
    fractions = any(is_number(label) and not is_whole(label) for label in labels)
    return all(labels) and len(set(labels)) == len(labels) and not fractions


def _is_hollow(square: Cells) -> bool:
    """Whether its diagonal is 0, as no agent needs a link to itself."""
    return not np.nan_to_num(to_numbers(square.diagonal())).any()


def _labels_agree(table: Table) -> bool:
    """Whether the first row names the same agents as the first column."""
    first, side = table.row(0).cells, table.cells[1:, 0].tolist()
    top = first[1 - table.width :]
    if len(set(side)) < len(side) or set(map(respeller(side), top)) != set(side):
        return False
    if table.headed or len(first) < table.width or not is_number(first[0]):
        return not all(map(is_flag, table.cells.flat)) or not first[0]
    # The first row of any symmetric matrix equals its first column.
    if not all(map(is_whole, side)) or len(side) < 3:
        return False
    if all(map(is_flag, set(table.cells[1:, 1:].flat))):
        table.notes.guessed("the first row and column are labels. If not, set header = false")
        return True
    if is_numbering(side):
        raise table.error(
            0,
            "the first row and column may be labels or weights. Set header = true in [network] if "
            "they are labels, and header = false if not",
        )
    return False


def _one_is_numbering(top: Sequence[str], cells: Cells) -> bool:
    return is_numbering(top) or is_numbering(cells[1:, 0].tolist())


def _is_no_edge_list(table: Table, body: Cells, labels: Sequence[str], undirected: bool) -> bool:
    """For a square of numbers, which could also be edges between numbered agents."""
    if len(body) < 3 and labels and all(map(is_number, labels)) and len(table) < table.width:
        return False
    values, hollow = np.nan_to_num(to_numbers(body)), _is_hollow(body)
    ends = table.cells[:, :2] if len(table) < table.width else body[:, :2]
    if all(map(is_flag, set(body.flat))) or not all(map(is_whole, ends.flat)):
        return True
    if hollow and ((values == 0) == (values.T == 0)).all():
        return True
    if labels and (all(map(is_number, labels)) or are_plain_pair(*labels[:2])):
        could_be_matrix = hollow
    else:
        closed = undirected or set(ends[:, 0]) == set(ends[:, 1])
        could_be_matrix = hollow or len(body) > 4 or not closed
    if could_be_matrix:
        raise table.error(
            0, 'this may be an edge list or a matrix. Set layout = "edges" or "matrix" in [network]'
        )
    return False
