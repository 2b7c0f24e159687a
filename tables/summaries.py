"""Rows and columns of totals or means. A label suggests one, and its numbers must agree."""

import re
import warnings
from collections.abc import Callable, Collection

import numpy as np

from ..bandit.arrays import Flags, Floats
from .clocks import is_sorted
from .headings import heading
from .numbers import is_number, to_numbers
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
    "|count|stdd?(ev)?|stdev|standarddeviation|sd|var(iance)?"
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
    """Without the last rows, from one that is labelled as a total or a mean and agrees with that.

    `names` are no such labels.
    """
    account = table.account
    for row in range(max(1, len(table) - _LAST_ROWS), len(table)):
        column = _label_column(table, row, names)
        if column is None:
            continue
        label, summary = table.cells[row, column], to_numbers(table.cells[row])
        numeric = np.flatnonzero(np.isfinite(summary))
        if _sums_up(summary[numeric], to_numbers(table.cells[:row, numeric])).any():
            # Those below, such as percentiles, go with it unless their labels are like the others'.
            above, below = table.cells[:row, column], table.cells[row + 1 :, column]
            alike = set(above) & set(below) or any(map(is_number, below))
            one_each = len(set(above)) == row and not is_sorted(table.take(slice(row)), column)
            end = row + 1 if alike or (one_each and not all(map(is_summary_word, below))) else None
            gone = np.arange(len(table))[row:end]
            more = f" ({account.places(table.lines[gone])}). To keep an arm, list it in arms"
            account.dropped("rows that sum up the others", len(gone), more)
            return without_summary_rows(table.take(np.delete(np.arange(len(table)), gone)), names)
        if label:
            account.guessed(
                f"{account.places([table.lines[row]])}, '{label}', is read like any other, as it "
                "is no sum or mean of the rows above. Remove it if it is no measurement"
            )
    return table


def _label_column(table: Table, row: int, names: Collection[str]) -> int | None:
    """Where the row has a summary's word, or the last row nothing, and no other row has that."""
    for i, cell in enumerate(table.cells[row]):
        unlabelled = (
            not cell and i == 0 and row == len(table) - 1 and is_sorted(table.take(slice(row)), 0)
        )
        telling = unlabelled or (is_summary_word(cell) and cell not in names)
        if telling and (table.cells[:, i] == cell).sum() == 1:
            return i
    return None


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
