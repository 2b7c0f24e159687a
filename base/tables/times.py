"""When the rows of a log hold: their times as rounds, and how long each lasts."""

import math
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..checks import limits
from ..switches import NEVER
from .clocks import holds_times
from .numbers import is_missing, to_numbers
from .source import PairSource
from .table import Table
from .weights import kept_by_weight


def kept_rows(
    table: Table, pairs: Ints, source: PairSource, used: list[int], what: str
) -> tuple[Flags, Ints | None]:
    """The rows that give a pair, and with `round_column`, the span of each: a start and a stop.

    Rows of one pair have the same number in `pairs`. The columns that are read are added to `used`.
    """
    if source.round_column is None:
        kept = kept_by_weight(table, pairs, source, used, what)
        for column in (i for i in table.others(used) if holds_times(table, i)):
            table.notes.guessed(
                f"the times in {table.label(column)} are flattened, so that all {what} exist in "
                f"every round. To follow them, set round_column = {table.key(column)}"
            )
        return kept, None
    starts, stops = _rounds(table, source, used)
    _, numbers = np.unique(pairs, return_inverse=True)
    kept = kept_by_weight(table, numbers * NEVER + starts, source, used, what, logged=True)
    if stops is None:
        stops = _stops(table, numbers, starts, kept, source, what)
    return kept, np.column_stack([starts, stops])[kept]


def time_columns(table: Table, source: PairSource) -> list[int]:
    keys = {"round_column": source.round_column, "end_column": source.end_column}
    return [table.column(given, key) for key, given in keys.items() if given is not None]


def _rounds(table: Table, source: PairSource, used: list[int]) -> tuple[Ints, Ints | None]:
    """Each row's first round, and the one after its last if the file says."""
    columns, notes = time_columns(table, source), table.notes
    for column in set(columns).intersection(used):
        raise table.header_error(f"{table.label(column)} cannot hold both times and names")
    used += columns
    times = np.column_stack([_times(table, i, may_be_empty=i != columns[0]) for i in columns])
    if (early := times[:, -1] < times[:, 0]).any():
        raise table.error(int(np.argmax(early)), "this row ends before it begins")
    known, label = times[np.isfinite(times)], table.label(columns[0])
    if source.round_length is None and ((known % 1 == 0) & (known >= 1) & (known < NEVER)).all():
        notes.used(f"{label} as the round")
    else:
        length, first = source.round_length or 1, table.cells[times[:, 0].argmin(), columns[0]]
        rule = f"{label} as times: round 1 begins at {first}, and a round lasts {length:g}"
        if source.round_length:
            notes.used(rule)
        else:
            notes.guessed(f"read {rule}. To change that, set round_length")
        # Rounding keeps 0.3 out of the round that begins at 0.2 and lasts 0.1.
        times = 1 + np.floor(np.round((times - known.min()) / length, 5))
        if (late := times[:, 0] >= NEVER).any():
            cause = f"this time lies past round {limits.ROUNDS:,}. Raise round_length"
            raise table.error(int(np.argmax(late)), cause)
    starts = times[:, 0].astype(np.int64)
    if source.end_column is None:
        return starts, None
    notes.used(f"{table.label(columns[1])} as the last time at which a row holds")
    return starts, np.minimum(times[:, 1] + 1, NEVER).astype(np.int64)


def _times(table: Table, column: int, *, may_be_empty: bool) -> Floats:
    """Numbers as they are, or else dates as seconds. An empty cell is ∞."""
    table.amounts([column])  # It refuses a number such as 1,234.
    cells = table.cells[:, column]
    times, empty = to_numbers(cells), table.matches(column, is_missing) & may_be_empty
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


def _stops(
    table: Table, pairs: Ints, starts: Ints, kept: Flags, source: PairSource, what: str
) -> Ints:
    """For each row, the first round in which it no longer holds."""
    notes, hold = table.notes, source.hold or ("snapshot" if kept.all() else "update")
    if isinstance(hold, int):
        notes.used(f"each row for {hold:,} round{'s' * (hold > 1)}")
        return np.minimum(starts + hold, NEVER)
    snapshots, updates = _following(np.zeros_like(pairs), starts), _following(pairs, starts)
    if hold == "snapshot":
        notes.used(f"the rows of a round as all the {what} that there are, until the file's next")
        return snapshots
    notes.used("each row until the next one of its pair")
    if source.hold is None and (updates != snapshots)[kept].any():
        notes.guessed(
            f"some rows turn {what} off, so each row holds until the next one of its pair. To "
            'say so, set hold = "update"; if each time lists all that there are, hold = "snapshot"'
        )
    return updates


def _following(groups: Ints, rounds: Ints) -> Ints:
    """For each row, the next round that a row of its group has."""
    keys = groups * NEVER + rounds
    known = np.append(np.unique(keys), -1)
    group, round_ = np.divmod(known[np.searchsorted(known[:-1], keys, "right")], NEVER)
    return np.where(group == groups, round_, NEVER)
