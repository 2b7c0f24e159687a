"""Which rows of a file of pairs count, and in a log, from when until when each of them holds."""

import re

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..switches import NEVER
from .clocks import holds_times
from .headings import plain_heading
from .rounds import read_rounds, time_columns
from .source import PairSource
from .table import Table
from .weights import kept_by_weight

_END = re.compile("(t|time)?(end|stop|until|last)(time|round|date|s|ms)?")


def kept_rows(
    table: Table, pairs: Ints, source: PairSource, used: list[int], what: str
) -> tuple[Flags, Ints | None]:
    """The rows that give a pair, and with `round_column`, the span of each: a start and a stop.

    Rows of one pair have the same number in `pairs`. The columns that are read are added to `used`.
    """
    if source.round_column is None:
        for column in [i for i in table.others(used) if holds_times(table, i)][:1]:
            table.notes.guessed(
                f"{table.label(column)} seems to hold times, which are flattened: all {what} exist "
                f"in every round. To follow them, set round_column = {table.key(column)}"
            )
        return kept_by_weight(table, pairs, source, used, what), None
    for column in set(columns := time_columns(table, source)).intersection(used):
        raise table.header_error(f"{table.label(column)} cannot hold both times and names")
    used += columns
    (times, rounds), others = read_rounds(table, source), table.others(used)
    kept = _on_rows(table, source, used, what)
    if kept.all() and not (source.off or source.end_column):
        _question_events(table, pairs, others, what)
    if source.end_column:
        table.notes.used(f"{table.label(columns[1])} as the last time at which a row holds")
        stops = rounds[:, 1] + 1
    elif isinstance(source.hold, int):
        table.notes.used(f"each row for {source.hold:,} round{'s' * (source.hold > 1)}")
        stops = rounds[:, 0] + source.hold
    else:
        for column in (i for i in others if _END.fullmatch(plain_heading(table.title(i)))):
            if source.hold is None:
                cure = f"Set end_column = {table.key(column)}, or else hold"
                raise table.header_error(f"{table.label(column)} may say when rows end. {cure}")
        stops = _until_next(table, pairs, times, rounds[:, 0], kept, source, what)
    return kept, np.column_stack([rounds[:, 0], np.minimum(stops, NEVER)])[kept]


def _on_rows(table: Table, source: PairSource, used: list[int], what: str) -> Flags:
    on = np.ones(len(table), bool)
    for name, values in source.off.items():
        used.append(column := table.column(name, "off"))
        table.notes.used(f"{table.label(column)} to tell which rows turn {what} off")
        on &= ~table.having(column, values, "off")
    return on & kept_by_weight(table, np.arange(len(table)), source, used, what, logged=True)


def _question_events(table: Table, pairs: Ints, columns: list[int], what: str) -> None:
    """A column with two values, both of which one pair has, may say `join` and `leave`."""
    for column in columns:
        if len(values := set(table.cells[:, column])) != 2:
            continue
        first = table.cells[:, column] == table.cells[0, column]
        if np.isin(pairs[first], pairs[~first]).any():
            table.notes.guessed(
                f"every row turns {what} on, though {table.label(column)} has both "
                f"{' and '.join(sorted(values))}. If one of those turns them off, set "
                f"off = {{ {table.key(column)} = … }}"
            )


def _until_next(
    table: Table, pairs: Ints, times: Floats, starts: Ints, on: Flags, source: PairSource, what: str
) -> Ints:
    """For each row, the first round in which it no longer holds."""
    notes, known = table.notes, np.append(np.unique(starts), NEVER)
    snapshots: Ints = known[np.searchsorted(known, starts, "right")]
    if source.hold == "snapshot" or (source.hold is None and on.all()):
        notes.used(f"the rows of a round as all the {what} that there are, until the file's next")
        return snapshots
    notes.used("each row until the next one of its pair")
    order, updates = np.lexsort((times, pairs)), np.full(len(starts), NEVER)
    row, following = order[:-1], order[1:]
    updates[row] = np.where(pairs[row] == pairs[following], starts[following], NEVER)
    # A contact that is shorter than a round has that round.
    updates = np.maximum(updates, starts + 1)
    if source.hold is None and not source.off and (updates != snapshots)[on].any():
        notes.guessed(
            f"some rows turn {what} off, so each row holds until the next one of its pair. To "
            'say so, set hold = "update"; if each time lists all that there are, hold = "snapshot"'
        )
    return updates  # type: ignore[no-any-return]
