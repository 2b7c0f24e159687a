"""Columns of dates, times or sequence numbers, which are neither names nor measurements."""

import re

import numpy as np

from ..arrays import Floats
from .headings import is_index, plain_heading
from .numbers import to_numbers
from .table import HEAD, Table

# These are an index only if they never go down.
_CLOCK = re.compile(
    ".*(time|seq|stamp|epoch|elapsed|index|round|step|iter|slot|slice|tick|sample|trial).*"
    "|ts|n|no|nr|i|idx|sec(ond)?s?|minutes?|hours?|days?|runs?|t(ms|s)"
)
_DATE_OR_TIME = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{2,4}\b(?!\.\d).*|\d\d?:\d\d(:\d\d.*|\s*[AaPp][Mm])?"
)
# Unlike `_CLOCK`, these are no durations or counts, in whatever order the rows are.
_MOMENT = re.compile(
    "(start|begin|first|unix|utc|sim)?(time(stamp|step|slot)?|ts|t|date(time)?)(s|ms|sec|utc)?"
    "|rounds?|step|slot|tick|epoch|day|hour|minute|start|when|snapshot"
)
_SECONDS_SINCE_1970 = 1e9
_MANY = 8


def is_named_clock(table: Table, column: int) -> bool:
    """Whether it holds dates or times of day, or rises under a name such as `seq`."""
    if not is_sorted(table, column):
        return False
    name = plain_heading(table.title(column))
    named = bool(name and (is_index(name) or _CLOCK.fullmatch(name)))
    dated = bool(_DATE_OR_TIME.fullmatch(table.cells[0, column]))
    return dated or (named and _rises(to_numbers(table.cells[:, column])))


def is_clock(table: Table, column: int) -> bool:
    """Also whether it counts evenly, or in seconds since 1970, under any name."""
    if is_named_clock(table, column):
        return True
    if not is_sorted(table, column) or not _rises(values := to_numbers(table.cells[:, column])):
        return False
    # A few tidy values rise evenly too, so it takes more of them, or a count in the first column.
    steps = np.diff(values)
    from_zero = values[0] == 0 and not table.header
    counts = (
        column == 0 and len(values) > 2 and (from_zero or (steps[0] == 1 and values[0] in (0, 1)))
    )
    even = np.allclose(steps, steps[0], atol=0) and (counts or len(values) >= _MANY)
    return bool(even or values[0] >= _SECONDS_SINCE_1970)


def holds_times(table: Table, column: int) -> bool:
    """Whether it seems to say when each row holds, and differs from row to row."""
    cells, name = table.cells[:, column], plain_heading(table.title(column))
    if (cells == cells[0]).all():
        return False
    if _MOMENT.fullmatch(name) or all(map(_DATE_OR_TIME.fullmatch, cells[:HEAD])):
        return True
    if table.header:
        return False
    stamps = (to_numbers(cells[:HEAD]) >= _SECONDS_SINCE_1970).all()
    repeats = len(set(cells)) < len(cells)
    return bool(stamps or (repeats and (column == 0 or may_be_clock(table, column))))


def is_sorted(table: Table, column: int) -> bool:
    """Whether its first rows are dates or times, or numbers that never go down."""
    head = table.cells[:HEAD, column]
    return all(map(_DATE_OR_TIME.fullmatch, head)) or _rises(to_numbers(head))


def may_be_clock(table: Table, column: int) -> bool:
    """So many measurements do not rise by chance, though they may have been sorted."""
    values = to_numbers(table.cells[:HEAD, column])
    return len(set(values)) >= _MANY and _rises(values)


def _rises(values: Floats) -> bool:
    return len(values) > 1 and bool((np.diff(values) >= 0).all() and values[-1] > values[0])


def without_clocks(table: Table, columns: list[int]) -> list[int]:
    columns = [i for i in columns if not table.has_index_name(i)]
    # Where all of them rise evenly, they are tidy values.
    rest = [i for i in columns if not is_clock(table, i)]
    return rest or [i for i in columns if not is_named_clock(table, i)]
