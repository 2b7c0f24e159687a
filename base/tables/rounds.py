"""A log's times as rounds."""

import math
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from ..arrays import Floats, Ints
from ..checks import limits
from ..switches import NEVER
from .numbers import is_missing, to_number, to_numbers
from .source import PairSource
from .table import Table

# A log of rounds that begins later than this may be one of times.
_LATE_START = 10


def time_columns(table: Table, source: PairSource) -> list[int]:
    keys = {"round_column": source.round_column, "end_column": source.end_column}
    return [table.column(given, key) for key, given in keys.items() if given is not None]


def read_rounds(table: Table, source: PairSource) -> tuple[Floats, Ints]:
    """Each row's time; and its round, beside that of its end if the file has ends."""
    columns, notes = time_columns(table, source), table.notes
    times = np.column_stack([_times(table, i, may_be_empty=i != columns[0]) for i in columns])
    if (early := times[:, -1] < times[:, 0]).any():
        raise table.error(int(np.argmax(early)), "this row ends before it begins")
    known, label = times[np.isfinite(times)], table.label(columns[0])
    told = source.round_length or source.first_time
    if not told and ((known % 1 == 0) & (known >= 1) & (known < NEVER)).all():
        rounds = times
        notes.used(f"{label} as the round")
        if known.min() > _LATE_START:
            notes.guessed(
                f"{label} is read as rounds, so nothing is there until round {known.min():,.0f}. "
                "If it holds times, set round_length"
            )
    else:
        rounds = _counted(table, columns[0], times, source)
    return times[:, 0], np.minimum(rounds, NEVER).astype(np.int64)


def _counted(table: Table, column: int, times: Floats, source: PairSource) -> Floats:
    notes, length, row = table.notes, source.round_length or 1, int(times[:, 0].argmin())
    first = source.first_time or table.cells[row, column]
    notes.origin = times[row, 0]
    if source.first_time:
        is_date = math.isnan(to_number(table.cells[row, column]))
        notes.origin = _seconds(first) if is_date else to_number(first)
        if not notes.origin <= times[row, 0]:
            earliest = table.cells[row, column]
            raise table.error(row, f"first_time must be a time such as {earliest}, and no later")
    rule = f"{table.label(column)} as times: round 1 begins at {first}, and lasts {length:g}"
    if source.round_length:
        notes.used(rule)
    else:
        notes.guessed(f"read {rule}. For another length, set round_length")
    # Rounding keeps 0.3 out of the round that begins at 0.2 and lasts 0.1.
    rounds: Floats = 1 + np.floor(np.round((times - notes.origin) / length, 5))
    if (late := rounds[:, 0] >= NEVER).any():
        cause = f"this time lies past round {limits.ROUNDS:,}. Raise round_length"
        raise table.error(int(np.argmax(late)), cause)
    return rounds


def _times(table: Table, column: int, *, may_be_empty: bool) -> Floats:
    """Numbers as they are, or else dates as seconds. An empty cell is ∞."""
    cells = table.cells[:, column]
    # Only `amounts` knows the decimal mark, but it takes a yes for 1.
    times = np.where(np.isnan(to_numbers(cells)), np.nan, table.amounts([column])[:, 0])
    empty = table.matches(column, is_missing) & may_be_empty
    if np.isnan(times[np.argmin(empty)]):
        seconds = {cell: _seconds(cell) for cell in set(cells)}
        times = np.array([seconds[cell] for cell in cells])
    if (odd := np.isnan(times) & ~empty).any():
        row = int(np.argmax(odd))
        raise table.error(
            row,
            f"{table.label(column)} must hold numbers, or else dates such as 2024-03-01 09:30:00, "
            f"not {cells[row]!r:.40}",
        )
    return np.where(empty, np.inf, times)


def _seconds(cell: str) -> float:
    with suppress(ValueError):
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return math.nan
