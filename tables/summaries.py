"""Rows and columns of totals or means. A label suggests one, and its numbers must agree."""

import re
import warnings
from collections.abc import Callable, Collection

import numpy as np

from ..bandit.arrays import Flags, Floats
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
    "|count|std|stdev|sd"
)


def is_summary_word(label: str) -> bool:
    return _SUMMARY.fullmatch(heading(label)) is not None


def _sums_up(summary: Floats, values: Floats) -> Flags:
    """For each column of the values, whether the summary has a usual statistic of it, rounded."""
    with warnings.catch_warnings(action="ignore"):  # Of columns with too few numbers.
        usual = [one(values, 0) for one in _STATISTICS]
        usual += [np.nanstd(values, 0, ddof=1), np.isfinite(values).sum(0)]
    return np.asarray(np.isclose(usual, summary, rtol=0.02).any(axis=0))


def without_summary_rows(table: Table, names: Collection[str]) -> Table:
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
    agree = np.array([_sums_up(row[numeric], above).any() for row in summaries])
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
