"""Whether the first row of a table of measurements is a header, or holds values."""

from collections.abc import Sequence

import numpy as np

from ....base.checks.names import respeller
from ....base.tables import headings
from ....base.tables.headers import under, under_first
from ....base.tables.numbers import Cells, is_amount, is_missing, is_number, to_amounts
from ....base.tables.table import HEAD, Table
from ...schema import RewardSection
from .outcomes import is_failure, is_value


def is_long_header(cells: Sequence[str], table: Table, source: RewardSection) -> bool:
    named = source.arm_column if isinstance(source.arm_column, str) else None
    arm = headings.find_column(cells, headings.ARM, named)
    if arm is None or len(cells) < 2:
        return False
    # An arm may be named `server`, and then the row has its value too.
    values = [cell for cell in cells if _is_measured(cell)]
    again = (table.cells[:HEAD, arm : arm + 1] == cells[arm]).sum() > 1
    numbered = all(map(str.isdecimal, values)) and cells == table.row(0).cells and not again
    return bool(named) or not values or numbered


def under_any_header(table: Table, source: RewardSection, arms: Sequence[str]) -> Table:
    """For a table whose first row has none of the usual words."""
    if table.headed is not None:
        return under_first(table) if table.headed else table
    keys = source.arm_column, source.value_column, source.agent_column, *source.where
    named = any(isinstance(key, str) and not key.isdecimal() for key in keys)
    first = table.row(0).cells
    if (named and not any(map(_is_measured, first))) or _is_header(table, source, arms):
        return under_first(table)
    # NumPy writes a header as a comment. Above a column of arms' numbers, it names no arms.
    words = table.remarks[-1].cells if table.remarks else ()
    fits = len(set(words)) == len(words) == len(first) and not any(map(is_value, words))
    labelled = len(first) == 2 and not source.layout and not named and first[0].isdecimal()
    if fits and all(map(is_value, first)) and not labelled:
        return under(table, table.remarks[-1])
    return table


def _is_measured(cell: str) -> bool:
    """A number, true or false. A column may be named x, which elsewhere is a tick."""
    return is_amount(cell) and not is_missing(cell) and cell.lower() != "x"


def _is_header(table: Table, source: RewardSection, arms: Sequence[str]) -> bool:
    """A word above values makes a header, and a name that comes again makes a row."""
    first, below = table.row(0).cells, table.cells[1:HEAD]
    if arms and set(map(respeller(arms), first)) >= set(arms):
        return True
    tops = {i: cell for i, cell in enumerate(first) if any(map(_is_measured, below[:, i]))}
    if not tops:
        return not any(map(is_number, first)) and not (len(first) == 2 and is_value(first[1]))
    if not all(_is_measured(top) or is_missing(top) or is_failure(top) for top in tops.values()):
        return True
    numbers = {i: top for i, top in tops.items() if is_number(top)}
    if not numbers:  # Arms may be named yes and no, unless the values are such words too.
        return len(tops) == len(first) and all(map(is_number, below[:, list(tops)].flat))
    if any(_is_measured(top) for i, top in tops.items() if i not in numbers):
        return False
    if source.layout == "long" or (len(first) == 2 and not is_value(first[0])):
        return source.layout == "wide"
    names = (i for i, cell in enumerate(first) if cell and not is_number(cell))
    if any(first[i] in below[:, i] for i in names) or len(set(numbers.values())) < len(numbers):
        return False
    return _numbers_name_arms(table, [*numbers.values()], below[:, list(numbers)], source)


def _numbers_name_arms(table: Table, tops: list[str], below: Cells, source: RewardSection) -> bool:
    """Arms may be numbered, as radio channels are. Then the numbers are unlike those below them."""
    top, values = to_amounts(np.array(tops, object)), to_amounts(below)
    whole = all(map(str.isdecimal, tops))
    beyond_rewards = source.worst is None and top.max() > 1 >= np.nanmax(values)
    if beyond_rewards and (whole or source.layout == "wide"):
        return True
    alike = (top >= np.nanmin(values, 0) / 2) & (top <= np.nanmax(values, 0) * 2)
    if not whole and (alike.any() or source.layout != "wide"):
        return False
    where = table.notes.places(table.lines[:1])
    counts = len(top) > 1 and (np.diff(top) == 1).all() and (top[0] <= 1 or len(top) > 2)
    wholes_below = [cell.isdecimal() for cell in below.flat if is_number(cell)]
    # Below a header of 0 and 1, rewards of 0 and 1 would look just the same.
    surely_counts = counts and (len(top) > 2 or not all(wholes_below))
    if whole and (
        not table.cells[0, 0] or surely_counts or not any(wholes_below) or not alike.any()
    ):
        table.notes.guessed(f"{where} names the arms. If it holds values, set header = false")
        return True
    if alike.all() and not counts:
        table.notes.guessed(f"{where} holds values. If it names the arms, set header = true")
        return False
    raise table.error(
        0,
        "this may be a header that numbers the arms, or values. Set header = true in [rewards] if "
        "it is a header, and header = false if not",
    )
