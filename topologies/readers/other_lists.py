"""Tables whose first two columns only look like edges. Their other cells name agents too."""

import re
from itertools import islice

from ...base.checks import limits
from ...base.checks.errors import InputError
from ...base.tables.delimiter import SPACES
from ...base.tables.formats import File
from ...base.tables.numbers import Cells, is_number
from ...base.tables.table import HEAD, Table

SPACED_NAMES = (
    "If names hold spaces or commas, put them in quotes, or save the file with tabs between them"
)
_METIS_COUNTS = re.compile(r"\s*(\d{1,9})\s+(\d{1,9})(?:\s+([01]{1,3})(?:\s+(\d{1,3}))?)?\s*")


def require_no_metis(file: File, layout: str | None) -> None:
    """After a line of counts, line i has the neighbours of agent i, and not i itself."""
    lines = (line for line in file.text.open() if not line.startswith("%"))
    if not (counts := _METIS_COUNTS.fullmatch(next(filter(str.strip, lines), ""))):
        return
    rows = [line.split() for line in islice(lines, min(int(counts[1]), limits.AGENTS))]
    if any(map(str.strip, lines)):
        return
    sizes, weights, edge_weights = map(int, (counts[3] or "").zfill(3))
    neighbours = slice(sizes + weights * int(counts[4] or 1), None, 1 + edge_weights)
    pairs = {(str(i), j) for i, row in enumerate(rows, 1) for j in row[neighbours]}
    if not pairs or int(counts[2]) not in (len(pairs) / 2, len(pairs)):
        return
    like_edges = all(len(row) == len(counts[0].split()) for row in rows)
    if all(a != b and (b, a) in pairs for a, b in pairs) and not (like_edges and layout == "edges"):
        cure = '. If each line is an edge after all, set layout = "edges"' * like_edges
        raise InputError(
            f"{file.notes.source} is a METIS file, and is not read. Save it as CSV with an edge "
            f"in each row, or as GraphML{cure}"
        )


def require_no_adjacency_lists(table: Table) -> None:
    """In those each name begins one row, and no row has a name twice."""
    firsts = set(table.cells[: limits.AGENTS + 1, 0])
    if table.headed or len(firsts) < len(table) or table.width < 2:
        return
    rows = _filled(table.cells)
    lists = all(firsts.issuperset(row) and len(set(row)) == len(row) for row in rows)
    if lists and set(map(len, rows)) != {2}:
        raise _may_be_lists(table, rows)


def require_no_further_names(table: Table) -> None:
    """With no header, the cells past an edge's ends are its weights or labels."""
    rows = _filled(table.cells[:HEAD])
    if not (further := {cell for row in rows for cell in row[2:]}):
        return
    agents = set(table.cells[:, :2].flat)
    if len(table) == 2 and table.width > 3 and len(set(map(is_number, agents | further))) == 1:
        raise table.error(
            0,
            "two long rows may hold the senders and the receivers. Transpose them; or, if these "
            'are two edges, set layout = "edges"',
        )
    # A number may be a weight that happens to equal a name.
    named = not all(map(is_number, further & agents))
    ragged = len(set(map(len, rows))) > 1
    if (named and table.delimiter == SPACES) or (further <= agents and (ragged or named)):
        raise _may_be_lists(table, rows)


def _filled(cells: Cells) -> list[list[str]]:
    return [[cell for cell in row if cell] for row in cells.tolist()]


def _may_be_lists(table: Table, rows: list[list[str]]) -> InputError:
    ragged = next((i for i, row in enumerate(rows) if len(row) != len(rows[0])), 0)
    return table.error(
        ragged,
        f"{'rows differ in length' if ragged else 'further cells name agents'}, so these may be "
        f"adjacency lists or names with spaces. {SPACED_NAMES}. If each row is an agent and its "
        'neighbours, set layout = "adjacency" in [network]; if it is an edge, layout = "edges"',
    )
