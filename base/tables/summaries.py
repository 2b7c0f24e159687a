"""Rows and columns of totals or means. A label suggests one, and its numbers must agree."""

import re
import warnings
from collections.abc import Callable, Collection

import numpy as np

from ..arrays import Flags, Floats
from .clocks import is_sorted
from .headings import heading
from .numbers import to_numbers
from .table import HEAD, Table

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
    "|count|stdd?(ev)?|stdev|standarddeviation|sd|var(iance)?|p[0-9]{2}"
)
_LAST_ROWS = 12


def is_summary_word(label: str) -> bool:
    return _SUMMARY.fullmatch(heading(label)) is not None


def _sums_up(summary: Floats, values: Floats) -> Flags:
    """For each column of the values, whether the summary has a usual statistic of it, rounded."""
    with warnings.catch_warnings(action="ignore"):  # Of columns with too few numbers.
        usual = [one(values, 0) for one in _STATISTICS]
        usual += [np.nanstd(values, 0, ddof=1), np.isfinite(values).sum(0)]
    return np.asarray(np.isclose(usual, summary, rtol=0.02).any(axis=0))


def without_summary_rows(table: Table, names: Collection[str]) -> Table:
    """Without those of the last rows that sum up the others. `names` are no summary's labels."""
    first, gone = max(1, len(table) - _LAST_ROWS), list[int]()
    for row in range(first, len(table)):
        above = table.take(slice(gone[0] if gone else row))
        if _is_summary(table, row, above, names, after_one=bool(gone)):
            gone.append(row)
    more = f" ({table.notes.places(table.lines[gone])}). If one is an arm, list all arms in arms"
    table.notes.dropped("rows that sum up the others", len(gone), more)
    return table.take(np.delete(np.arange(len(table)), gone)) if gone else table


def _is_summary(
    table: Table, row: int, above: Table, names: Collection[str], after_one: bool
) -> bool:
    cells, numbers = table.cells[row], to_numbers(table.cells[row])
    numeric = np.flatnonzero(np.isfinite(numbers))
    labels = (i for i, cell in enumerate(cells) if is_summary_word(cell) and cell not in names)
    column = next((i for i in labels if cells[i] not in above.cells[:, i]), None)
    # Below a column of times, a row with no time is no measurement if anything else says so.
    untimed = (
        0 not in numeric
        and is_sorted(above, 0)
        and not is_sorted(table.take(slice(row, row + 1)), 0)
    )
    if untimed and (after_one or column == 0):
        return True
    if untimed and not cells[0] and len(numeric):
        return np.allclose(np.nansum(to_numbers(above.cells[:, numeric]), 0), numbers[numeric])
    if column is None:
        return False
    if _sums_up(numbers[numeric], to_numbers(above.cells[:, numeric])).any():
        return True
    table.notes.guessed(
        f"{table.notes.places([table.lines[row]])}, '{cells[column]}', is read like any other, "
        "as it is no sum or mean of the rows above. Remove it if it is no measurement"
    )
    return False


def without_summary_columns(table: Table, columns: list[int]) -> list[int]:
    """Without those that hold each row's total or mean."""
    labelled = {i for i in columns if is_summary_word(table.title(i))}
    if not labelled or len(columns) - len(labelled) < 2:
        return columns
    values = to_numbers(table.cells[:HEAD, sorted({*columns} - labelled)]).T
    # Rounding spoils the agreement in a few rows.
    agree = {
        i for i in labelled if _sums_up(to_numbers(table.cells[:HEAD, i]), values).mean() > 0.9
    }
    return [i for i in columns if i not in agree]
