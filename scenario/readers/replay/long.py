"""Long form: which column names each row's arm, and which holds its value."""

import re
from dataclasses import replace

import numpy as np

from ....base.checks.errors import InputError, some
from ....base.tables import headings
from ....base.tables.clocks import is_clock, is_named_clock, without_clocks
from ....base.tables.headers import under_first
from ....base.tables.numbers import is_number, is_whole, to_numbers
from ....base.tables.table import HEAD, Table
from ...schema import RewardSection
from .outcomes import is_value

AMBIGUOUS = (
    "cannot tell which columns hold arms and values. If each row has an arm and its value, set "
    'arm_column and value_column in [rewards]. If each arm has a column, set layout = "wide", and '
    'list the arms in arms if there are other columns. If each has a row, set layout = "rows"'
)
_DURATION = re.compile(".*(elapsed|duration|(response|request|total)time|timetaken)([mun]?s|sec)?")


def long_columns(table: Table, source: RewardSection, agent: int | None) -> tuple[int, int]:
    names = [headings.plain_heading(table.title(i)) for i in range(table.width)]
    arm, value = (
        headings.find_column(names, usual) if given is None else table.column(given, key)
        for given, key, usual in (
            (source.arm_column, "arm_column", headings.ARM),
            (source.value_column, "value_column", headings.VALUE),
        )
    )
    if arm is None or value is None:
        rest = _left_over(table, [agent, arm, value], wanted=[arm, value].count(None))
        arm, value = rest[0] if arm is None else arm, rest[-1] if value is None else value
    others = table.others([agent, arm, value])
    if not source.value_column:
        rivals = [i for i in others if names[i] in headings.VALUE or _is_duration(table, i, source)]
        _require_no_rival(table, value, rivals, "value")
    if not source.arm_column and names[arm] != "arm":
        rivals = [i for i in others if names[i] in headings.ARM and _splits(table, i, arm)]
        _require_no_rival(table, arm, rivals, "arm")
    guessed_by_name = table.header and not source.arm_column
    if len({agent, arm, value}) < 3 or (guessed_by_name and _holds_measurements(table, arm)):
        raise table.header_error(AMBIGUOUS)
    table.notes.used(f"{table.label(arm)} as the arm, {table.label(value)} as the value")
    return arm, value


def _require_no_rival(table: Table, column: int, rivals: list[int], what: str) -> None:
    if rivals:
        listed = some(map(table.label, sorted([column, *rivals])))
        raise table.header_error(
            f"several columns may hold the {what}s: {listed}. Set {what}_column"
        )


def _is_duration(table: Table, column: int, source: RewardSection) -> bool:
    """It can be the value only if the scenario has a scale for times."""
    named = _DURATION.fullmatch(headings.plain_heading(table.title(column)))
    return bool(named) and source.less_is_better and not is_named_clock(table, column)


def _splits(table: Table, column: int, arm: int) -> bool:
    """Whether it groups the rows in another way than the arms do."""
    own, arms = table.cells[:, column], table.cells[:, arm]
    pairs = set(zip(own, arms, strict=True))
    return len(set(own)) > 1 and not len(pairs) == len(set(own)) == len(set(arms))


def _left_over(table: Table, used: list[int | None], wanted: int) -> list[int]:
    """The other columns, if there are just enough. Only with no header may their order decide."""
    rest = [i for i in table.others(used) if not table.has_index_name(i)]
    if len(rest) > wanted or any(is_named_clock(table, i) for i in rest):
        rest = [i for i in rest if not is_clock(table, i)]
    if len(rest) != wanted or (table.header and wanted > 1):
        raise table.header_error(AMBIGUOUS)
    return rest


def _holds_measurements(table: Table, column: int) -> bool:
    """Fractions that seldom repeat are no names, even in a column that is named `server`."""
    head = table.cells[:HEAD, column]
    fractions = all(map(is_number, head)) and not all(map(is_whole, head))
    return fractions and len(set(head)) > max(3, len(head) / 2)


def is_bare_long(table: Table, source: RewardSection, agent: int | None) -> bool:
    """Whether two columns with no header are an arm and its value, not the values of two arms."""
    columns = table.others([agent])
    columns = without_clocks(table, columns) if len(columns) > 2 else columns
    if len(columns) != 2:
        return False
    left, right = (table.cells[: 100 * HEAD, i] for i in columns)
    if not all(map(is_value, left[:HEAD])):
        return True
    if not is_number(left[0]):
        return False
    labels, values = to_numbers(left), to_numbers(right)
    if source.worst is None and (labels > 1).any() and not (values > 1).any():
        return True
    distinct, whole = len(set(left)), (labels % 1 == 0).all()
    if whole and not (values % 1 > 0).any():
        # Both are whole, so the arms must count from 0 or 1, and lie below most values.
        are_arms = labels.min() <= 1 and labels.max() <= distinct < np.median(np.nan_to_num(values))
    else:
        few = 2 * distinct <= min(len(left), len(set(right)))
        are_arms = few or (whole and (distinct < len(left) or (np.diff(labels) > 0).all()))
    if are_arms:
        cure = 'If it holds values, set layout = "wide"'
        table.notes.guessed(f"{table.label(columns[0])} names the arms. {cure}")
    elif whole:
        raise table.error(0, AMBIGUOUS)
    return bool(are_arms)


def from_rows(table: Table, source: RewardSection) -> Table:
    """The long form of a table in which each row has an arm and then all of its values."""
    if source.agent_column or source.arm_column or source.value_column:
        raise table.notes.error(0, 'layout = "rows" takes no key that names a column')
    # fping puts a colon between the two.
    start = 2 if table.width > 2 and set(table.cells[:, 1]) == {":"} else 1
    top = table.row(0).cells[start:]
    labels = not any(map(is_value, filter(None, top))) or headings.is_numbering(top)
    if table.headed or (table.headed is None and (labels or not table.cells[0, 0])):
        table = under_first(table)
    table = table.picked(source.where)
    rows, columns = np.nonzero(np.arange(start, table.width) < table.widths[:, None])
    if not len(rows):
        raise InputError(f"{table.notes.source} has no measurements")
    cells = np.column_stack([table.cells[rows, 0], table.cells[rows, start + columns]])
    table.notes.used("column 1 as the arm, and the rest of each row as its values")
    return replace(
        table, cells=cells, widths=np.full(len(rows), 2), lines=table.lines[rows], header=None
    )
