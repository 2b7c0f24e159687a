"""A table with an edge in each row: its header, and the two columns that hold the ends."""

from ...base.checks.errors import InputError
from ...base.tables.headers import find_header, under, under_first, untitled
from ...base.tables.headings import are_plain_pair
from ...base.tables.rounds import time_columns
from ...base.tables.table import Table
from ..source import NetworkSource
from . import first_row, other_lists
from .edges import Edges, says_undirected
from .ends import NAME_THE_ENDS, Ends, first_ends, named_ends, require_no_better_ends


def read_edge_list(table: Table, source: NetworkSource) -> Edges:
    guessing = source.source_column is None
    if guessing and source.layout is None and not source.round_column:
        other_lists.require_no_adjacency_lists(table)
    header = find_header(table, lambda cells: named_ends(cells, source) is not None)
    ends = named_ends(header.cells, source) if header else None
    if header and ends and not (guessing and first_row.is_edge(table, header, ends)):
        table = under(table, header)
        if guessing:
            require_no_better_ends(table, ends)
    else:
        table, ends = _without_usual_names(untitled(table), source)
    if table.header and (row := table.first_row_past(len(table.header.cells))) is not None:
        raise table.error(row, "more cells than the header. Put names in quotes")
    return Edges(table, ends)


def _without_usual_names(table: Table, source: NetworkSource) -> tuple[Table, Ends]:
    undirected = source.undirected or says_undirected(table)
    if table.width < 2:
        raise InputError(
            f"{table.notes.source} has one column, and an edge has two ends. If something "
            "separates them, set delimiter in [network]"
        )
    if table.headed is None:
        table = first_row.without_counts(table, undirected)
    if source.source_column and source.target_column:
        return _as_told(table, source.source_column, source.target_column, undirected)
    ends = _beside_times(table, source) if source.round_column else first_ends(table, undirected)
    if not first_row.is_header(table, ends, undirected):
        if source.layout is None and ends == (0, 1) and not source.round_column:
            other_lists.require_no_further_names(table)
        return table, ends
    body = under_first(table)
    pairs = set(map(tuple, body.cells[:, ends]))
    symmetric = undirected or pairs == {(b, a) for a, b in pairs}
    if not symmetric and not are_plain_pair(*map(body.title, ends)):
        cause = f"this looks like a header, but does not say which column sends. {NAME_THE_ENDS}"
        raise body.header_error(cause + ', or layout = "matrix" if it is one' * (body.width > 3))
    if not table.headed:
        where = table.notes.places(table.lines[:1])
        table.notes.guessed(f"{where} is a header, and {body.label(ends[0])} is the sender")
    return body, ends


def _beside_times(table: Table, source: NetworkSource) -> Ends:
    """The first two columns that hold no times."""
    named = table.headed is not False and str in map(type, (source.round_column, source.end_column))
    times = time_columns(under_first(table) if named else table, source)
    if len(others := table.others(times)) < 2:
        raise table.error(0, "with round_column, a row needs a time and the two ends of an edge")
    if len(others) > 2 and len(set(table.cells[1:, others[0]])) == 1 < len(table) - 1:
        cause = f"column {others[0] + 1} is the same in every row, and so may hold no agents"
        raise table.error(0, f"{cause}. {NAME_THE_ENDS}")
    return others[0], others[1]


def _as_told(
    table: Table, sender: str | int, receiver: str | int, undirected: bool
) -> tuple[Table, Ends]:
    if table.headed is not False and str in (type(sender), type(receiver)):
        table = under_first(table)
    ends = table.column(sender, "source_column"), table.column(receiver, "target_column")
    return under_first(table) if first_row.is_header(table, ends, undirected) else table, ends
