"""Where a table's data begins and ends: titles, the header, and rows that sum up."""

import re
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from ..bandit.arrays import Flags, Floats
from .delimiter import SPACES, usual_width
from .numbers import Cells, is_amount, is_number, to_numbers
from .table import HEAD, Row, Table, heading

_MOST_TITLES = 20
_STATISTICS: list[Callable[[Floats, int], Floats]] = [
    np.nansum,
    np.nanmean,
    np.nanmedian,
    np.nanmin,
    np.nanmax,
    np.nanstd,
]
_SUMMARY = re.compile(
    "(grand|sub)?totals?|sum|all|overall|aggregated?|average|avg|mean|median|min(imum)?|max(imum)?"
    "|count|std|stdev|sd"
)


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
            table.account.dropped("repeats of the header", len(rows), aloud=False)
            table = table.take(np.delete(np.arange(len(table)), rows))
    if header.line:
        table.account.used(f"{table.account.places([header.line])} as the header")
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
    where = f" ({table.account.places(table.lines[:count])})"
    table.account.dropped("titles above the table", count, where)
    return table.take(slice(count, None))


def trimmed(table: Table) -> Table:
    """Without the empty columns on its right."""
    width = table.width
    while width > 1 and not table.title(width - 1) and not any(table.cells[:, width - 1]):
        width -= 1
    return replace(table, cells=table.cells[:, :width], widths=np.minimum(table.widths, width))


def is_numbering(labels: Sequence[str]) -> bool:
    """Whether these are the labels that pandas or R gives where there are no names."""
    numberings = ("", 0), ("", 1), ("V", 1), ("X", 1)
    return any(
        all(label == f"{letter}{i}" for i, label in enumerate(labels, first))
        for letter, first in numberings
    )


def is_summary_word(label: str) -> bool:
    return _SUMMARY.fullmatch(heading(label)) is not None


def sums_up(summary: Floats, values: Floats) -> Flags:
    """For each column of the values, whether the summary has a usual statistic of it, rounded."""
    with warnings.catch_warnings(action="ignore"):  # Of columns with too few numbers.
        usual = [one(values, 0) for one in _STATISTICS]
        usual += [np.nanstd(values, 0, ddof=1), np.isfinite(values).sum(0)]
    return np.asarray(np.isclose(usual, summary, rtol=0.02).any(axis=0))


def without_summaries(table: Table, names: Collection[str]) -> Table:
    """Without the last rows, if they are labelled as totals or means and the numbers agree."""

    def is_labelled(row: int) -> bool:
        return any(
            is_summary_word(cell) and cell not in names and (table.cells[:, i] == cell).sum() == 1
            for i, cell in enumerate(table.cells[row])
        )

    end = len(table)
    while end > 1 and is_labelled(end - 1):
        end -= 1
    if end == len(table):
        return table
    summaries = to_numbers(table.cells[end:])
    numeric = np.flatnonzero(np.isfinite(summaries).any(axis=0))
    above = to_numbers(table.cells[:end, numeric])
    agree = np.array([sums_up(row[numeric], above).any() for row in summaries])
    where = table.account.places(table.lines[end:][agree])
    cure = "To keep one, list it in rewards.arms"
    table.account.dropped("rows that sum up the others", agree.sum(), f" ({where}). {cure}")
    for row in end + np.flatnonzero(~agree):
        label = next(filter(is_summary_word, table.cells[row]))
        table.account.guessed(
            f"{table.account.places([table.lines[row]])}, '{label}', is read like any other, as "
            "it is no sum or mean of the rows above. Remove it if it is no measurement"
        )
    return table.take(np.concatenate([np.ones(end, bool), ~agree]))
