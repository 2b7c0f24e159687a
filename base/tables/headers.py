"""Where a table's data begins: below its titles and its header."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from .delimiter import SPACES, usual_width
from .numbers import Cells, is_amount, is_number
from .table import HEAD, Row, Table

_MOST_TITLES = 20


def find_header(table: Table, fits: Callable[[Sequence[str]], bool]) -> Row | None:
    """The first row that fits, past any title. A comment just above the data counts too."""
    if table.headed is False:
        return None
    width = usual_width(table.widths[:HEAD].tolist())
    for i in range(min(len(table), _MOST_TITLES)):
        if fits((row := table.row(i)).cells):
            return row
        if not row.line or _is_data(row.cells, table.cells[i + 1 : HEAD], width):
            break
    remarks = (row for row in reversed(table.remarks) if len(row.cells) == width)
    return next((row for row in remarks if fits(row.cells)), None)


def _is_data(cells: Sequence[str], below: Cells, width: int) -> bool:
    """Unlike a title, it begins with numbers, or it has a name that comes again."""
    filled = [cell for cell in cells if cell]
    if len(filled) > 1 and is_number(filled[0]) and is_number(filled[1]):
        return True
    names = {cell for cell in filled if not is_amount(cell)}
    return len(filled) == width and not names.isdisjoint(below[1:].flat)


def under(table: Table, header: Row) -> Table:
    """The rows below the header, without its repeats."""
    table = _without_titles(table, int((table.lines < header.line).sum()))
    table = table.take(slice(int(table.lines[0] == header.line), None))
    column = next((i for i, cell in enumerate(header.cells) if cell and not is_number(cell)), None)
    if column is not None and column < table.width:
        word = header.cells[column]
        rows = [
            i
            for i in np.flatnonzero(table.cells[:, column] == word)
            if table.row(int(i)).cells == header.cells
        ]
        # If other rows have the word too, it is a name, and these rows are data.
        if rows and (table.cells == word).sum() == len(rows) * header.cells.count(word):
            table.notes.dropped("repeats of the header", len(rows), aloud=False)
            table = table.take(np.delete(np.arange(len(table)), rows))
    if header.line:
        table.notes.used(f"{table.notes.places([header.line])} as the header")
    return trimmed(replace(table, header=header, headed=False))


def under_first(table: Table) -> Table:
    return under(table, table.row(0))


def untitled(table: Table, names: Collection[str] = ()) -> Table:
    return trimmed(_without_titles(table, count_titles(table, names)))


def count_titles(table: Table, names: Collection[str] = ()) -> int:
    """The lines of prose above a table. A row that begins with one of `names` is none."""
    head = [table.row(i).cells for i in range(min(len(table), HEAD))]
    width = usual_width([len(cells) for cells in head])

    def is_title(cells: Sequence[str]) -> bool:
        first = cells[0]
        if not first or is_number(first) or first in names or width == 1:
            return False
        if table.delimiter == SPACES:
            reappears = any(first in other for other in head if other is not cells)
            return (abs(len(cells) - width) > 1 and not reappears) or len(cells) == 1
        return not any(cells[1:])

    return next((i for i, cells in enumerate(head[:-1]) if not is_title(cells)), len(head) - 1)


def _without_titles(table: Table, count: int) -> Table:
    where = f" ({table.notes.places(table.lines[:count])})"
    table.notes.dropped("titles above the table", count, where)
    return table.take(slice(count, None))


def trimmed(table: Table) -> Table:
    """Without the empty columns on its right."""
    width = table.width
    while width > 1 and not table.title(width - 1) and not any(table.cells[:, width - 1]):
        width -= 1
    return replace(table, cells=table.cells[:, :width], widths=np.minimum(table.widths, width))


def rectangular(table: Table) -> Table:
    """Every row must fit the header, or else the first row."""
    width = len(table.header.cells) if table.header else int(table.widths[0])
    if (row := table.first_row_past(width)) is not None:
        raise table.error(
            row,
            f"{table.widths[row]} cells, where {width} are expected. Put cells that hold the "
            "delimiter in quotes, or separate with semicolons",
        )
    if table.delimiter == SPACES and width > 2 and (short := table.widths < width).any():
        cause = "a cell is missing, and spaces do not show which. Save it as CSV"
        raise table.error(int(np.argmax(short)), cause)
    return replace(table, cells=table.cells[:, :width])
