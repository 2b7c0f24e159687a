"""Tables whose first two columns only look like edges. Their other cells name agents too."""

from ...base.checks import limits
from ...base.checks.errors import InputError
from ...base.tables.delimiter import SPACES
from ...base.tables.numbers import Cells, is_number
from ...base.tables.table import HEAD, Table

SPACED_NAMES = (
    "If names hold spaces or commas, put them in quotes, or save the file with tabs between them"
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
