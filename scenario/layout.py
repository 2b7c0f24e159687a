"""Where a table has its measurements: one in each row (long), or a column for each arm (wide)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.errors import InputError, some
from ..common.names import respeller
from ..tables.clocks import has_index_name, is_clock, is_named_clock, may_be_clock
from ..tables.delimiter import SPACES
from ..tables.headers import (
    find_header,
    is_summary_word,
    sums_up,
    under,
    under_first,
    untitled,
    without_summaries,
)
from ..tables.numbers import is_amount, is_missing, is_number, is_whole, to_amounts, to_numbers
from ..tables.table import HEAD, Table, as_name_of, find_column, plain_heading
from .failures import is_failure
from .pooling import AGENT_HEADINGS
from .schema import RewardSection

ARM_HEADINGS = ("arm", "armid", "arms", "action", "channel", "server", "serverid", "option")
_VALUE_HEADINGS = ("reward", "value", "latency", "latencyms", "pdr", "rtt", "rttms", "delay", "ms")
_AMBIGUOUS = (
    "cannot tell which columns hold arms and values. If each row has an arm and its value, set "
    'arm_column and value_column in [rewards]. If each arm has a column, set layout = "wide", and '
    "list the arms in arms if there are other columns"
)


@dataclass(frozen=True)
class Layout:
    table: Table
    agent: int | None
    values: list[int]
    # The column that names each row's arm, or else the arm of each column of values.
    arms: int | list[str]

    @property
    def used(self) -> list[int | None]:
        return [self.agent, *self.values, self.arms if isinstance(self.arms, int) else None]


def find_layout(
    table: Table, source: RewardSection, arms: Sequence[str], agents: Sequence[str]
) -> Layout:
    header = None
    if source.layout != "wide":
        header = find_header(table, lambda cells: _is_long_header(cells, table, source))
    table = under(table, header) if header else _under_any_header(untitled(table), source, arms)
    if not len(table):
        raise InputError(f"{table.account.source} has no measurements")
    table = without_summaries(_rectangular(table).picked(source.where), arms)
    agent = table.column(source.agent_column, "agent_column") if source.agent_column else None
    if header or source.arm_column or source.value_column or source.layout == "long":
        return _long(table, source, agent)
    if not table.header and source.layout is None and _is_bare_long(table, source, agent):
        return _long(table, source, agent)
    return _wide(table, arms, set(agents), agent, sure=source.layout == "wide" or bool(arms))


def _is_value(cell: str) -> bool:
    return is_amount(cell) or is_failure(cell)


def _is_given(cell: str) -> bool:
    return is_amount(cell) and not is_missing(cell) and cell.lower() != "x"


def _is_long_header(cells: Sequence[str], table: Table, source: RewardSection) -> bool:
    if isinstance(source.arm_column, str):
        return len(cells) > 1 and find_column(cells, [source.arm_column]) is not None
    if len(cells) < 2 or (arm := find_column(cells, ARM_HEADINGS)) is None:
        return False
    # An arm may be named `server`, and then the row has its value too.
    values = [cell for cell in cells if _is_given(cell)]
    again = (table.cells[:HEAD, arm : arm + 1] == cells[arm]).sum() > 1
    return not values or (all(map(str.isdecimal, values)) and not again)


def _under_any_header(table: Table, source: RewardSection, arms: Sequence[str]) -> Table:
    """For a table whose first row has none of the usual words."""
    keys = source.arm_column, source.value_column, source.agent_column, *source.where
    named = any(isinstance(key, str) and not key.isdecimal() for key in keys)
    first = table.row(0).cells
    if table.headed or (table.headed is None and _is_header(table, source, arms)):
        return under_first(table)
    if named and table.headed is None and not any(map(_is_given, first)):
        return under_first(table)
    # NumPy writes a header as a comment.
    if table.headed is None and table.remarks and all(map(_is_value, first)):
        words = table.remarks[-1].cells
        fits = len(set(words)) == len(words) == len(first) and not any(map(_is_value, words))
        if fits and (named or source.layout == "wide" or not _is_bare_long(table, source, None)):
            return under(table, table.remarks[-1])
    return table


def _is_header(table: Table, source: RewardSection, arms: Sequence[str]) -> bool:
    """Words above numbers are a header. Arms may be numbered too, as radio channels are."""
    first, below = table.row(0).cells, table.cells[1:HEAD]
    if arms and set(map(respeller(arms), first)) >= set(arms):
        return True
    top = {i: cell for i, cell in enumerate(first) if any(map(_is_given, below[:, i]))}
    numbers = {i: cell for i, cell in top.items() if is_number(cell)}
    if not len(below) or not top:
        return not any(map(is_number, first)) and not (len(first) == 2 and _is_value(first[1]))
    if not all(_is_given(cell) or is_missing(cell) or is_failure(cell) for cell in top.values()):
        return True
    names_beside = any(not is_number(cell) and cell in below[:, i] for i, cell in enumerate(first))
    if source.layout == "long" or (len(first) == 2 and not _is_value(first[0])):
        return source.layout == "wide"
    if not numbers or (names_beside and first[0]) or len(set(numbers.values())) < len(numbers):
        return False
    if not all(map(str.isdecimal, numbers.values())):
        return False
    return _are_numbered_arms(table, numbers, source)


def _are_numbered_arms(table: Table, numbers: dict[int, str], source: RewardSection) -> bool:
    """Whether the first row's distinct whole numbers are unlike the values below them."""
    top, below = np.array([*map(float, numbers.values())]), table.cells[1:HEAD, list(numbers)]
    values = to_amounts(below)
    if (source.worst is None and top.max() > 1 and np.nanmax(values) <= 1) or not table.cells[0, 0]:
        return True
    alike = (top >= np.nanmin(values, 0) / 2) & (top <= np.nanmax(values, 0) * 2)
    whole = [all(map(str.isdecimal, filter(is_number, column))) for column in below.T]
    counts = len(top) > 1 and (np.diff(top) == 1).all() and (top[0] <= 1 or len(top) > 2)
    fractions = not any(map(str.isdecimal, below.flat))
    where = table.account.places(table.lines[:1])
    if fractions or not alike.any() or (counts and (len(top) > 2 or not all(whole))):
        table.account.guessed(f"{where} names the arms. If it holds values, set header = false")
        return True
    if alike.all() and not counts:
        table.account.guessed(f"{where} holds values. If it names the arms, set header = true")
        return False
    raise table.error(
        0,
        "this may be a header that numbers the arms, or values. Set header = true in [rewards] if "
        "it is a header, and header = false if not",
    )


def _rectangular(table: Table) -> Table:
    width = len(table.header.cells) if table.header else int(table.widths[0])
    if (long := table.cells[:, width:].astype(bool).any(axis=1)).any():
        raise table.error(
            row := int(np.argmax(long)),
            f"{table.widths[row]} cells, where {width} are expected. Put cells that hold the "
            "delimiter in quotes, or separate with semicolons",
        )
    if table.delimiter == SPACES and width > 2 and (short := table.widths < width).any():
        raise table.error(
            int(np.argmax(short)), "a cell is missing, and spaces do not show which. Save it as CSV"
        )
    return replace(table, cells=table.cells[:, :width])


def _data_columns(table: Table, used: Sequence[int | None]) -> list[int]:
    """The other columns, apart from times and row numbers."""
    columns = [i for i in table.others(used) if not has_index_name(table, i)]
    # Where all of them rise evenly, they are tidy values.
    return [i for i in columns if not is_clock(table, i)] or [
        i for i in columns if not is_named_clock(table, i)
    ]


def _is_bare_long(table: Table, source: RewardSection, agent: int | None) -> bool:
    """Whether two columns with no header are an arm and its value, not the values of two arms."""
    columns = table.others([agent])
    if len(columns) > 2:
        columns = _data_columns(table, [agent])
    if len(columns) != 2:
        return False
    left, right = (table.cells[:, i] for i in columns)
    if not all(map(_is_value, left[:HEAD])):
        return True
    labels, values = to_numbers(left), to_numbers(right)
    if source.worst is None and (labels > 1).any() and not (values > 1).any():
        return True
    whole, distinct = all(map(is_whole, set(left))) and is_number(left[0]), len(set(left))
    repeated = 2 * distinct <= min(len(table), len(set(right)))
    if whole and all(is_whole(cell) for cell in right[:HEAD] if is_number(cell)):
        # Arms are numbered from 0 or 1, and values that are all of them larger are no arms.
        numbered = labels.min() <= 1 and labels.max() <= distinct < np.nanmedian(values)
    else:
        numbered = repeated or (whole and (distinct < len(table) or (np.diff(labels) > 0).all()))
    if numbered and is_number(left[0]):
        table.account.guessed(
            f'column {columns[0] + 1} names the arms. If it holds values, set layout = "wide"'
        )
        return True
    if whole:
        raise table.error(0, _AMBIGUOUS)
    return False


def _long(table: Table, source: RewardSection, agent: int | None) -> Layout:
    plain = [plain_heading(table.title(i)) for i in range(table.width)]
    arm, value = (
        find_column(plain, usual) if given is None else table.column(given, key)
        for given, key, usual in (
            (source.arm_column, "arm_column", ARM_HEADINGS),
            (source.value_column, "value_column", _VALUE_HEADINGS),
        )
    )
    if arm is None or value is None:
        wanted, rest = [arm, value].count(None), table.others([agent, arm, value])
        rest = [i for i in rest if not has_index_name(table, i)]
        if len(rest) > wanted or any(is_named_clock(table, i) for i in rest):
            rest = [i for i in rest if not is_clock(table, i)]
        if len(rest) != wanted or (table.header and wanted > 1):
            raise table.header_error(_AMBIGUOUS)
        arm, value = rest[0] if arm is None else arm, rest[-1] if value is None else value
    if len({agent, arm, value}) < 3:
        raise table.header_error(_AMBIGUOUS)
    rivals = [i for i in table.others([agent, arm, value]) if plain[i] in _VALUE_HEADINGS]
    if rivals and not source.value_column:
        raise table.header_error("several columns may hold the values. Set value_column")
    head = table.cells[:HEAD, arm]
    measured = all(map(is_number, head)) and not all(map(is_whole, head))
    if (
        measured
        and table.header
        and not source.arm_column
        and len(set(head)) > max(3, len(head) / 2)
    ):
        raise table.header_error(_AMBIGUOUS)
    table.account.used(f"{table.label(arm)} as the arm, {table.label(value)} as the value")
    return Layout(table, agent, [value], arm)


def _wide(
    table: Table, arms: Sequence[str], agents: set[str], agent: int | None, sure: bool
) -> Layout:
    names = [*map(respeller(arms), map(table.title, range(table.width)))]
    if arms and table.header:
        columns = [i for i, name in enumerate(names) if i != agent and name in arms]
    else:
        empty = [i for i, name in enumerate(names) if name and i != agent]
        empty = [i for i in empty if not has_index_name(table, i) and not any(table.cells[:, i])]
        device = find_column(names, AGENT_HEADINGS)
        device = device if device is not None and set(table.cells[:, device]) <= agents else None
        columns = _without_summaries(table, sorted(_data_columns(table, [agent, device]) + empty))
    if not table.header:
        names = list(arms) or [str(k + 1) for k in range(len(columns))]
        if len(names) != len(columns):
            raise table.error(
                0, f"{len(columns)} columns of values for {len(arms)} arms. Name them in a header"
            )
    else:
        where = table.account.where(table.header.line)
        if unnamed := [i for i in table.others([0]) if not table.title(i)]:
            row = int(np.argmax(table.cells[:, unnamed[0]].astype(bool)))
            raise table.error(row, "a value stands in a column that has no name")
        names = [as_name_of(names[i], where) for i in columns]
        if len(set(names)) < len(names):
            raise table.header_error("two columns have the same name")
    if not sure and _looks_long(table, columns):
        raise table.header_error(_AMBIGUOUS)
    cure = ". If one names each row's arm, set arm_column and value_column"
    table.account.guessed(
        f"read as one column for each arm: {some(names)}{cure * (not sure and len(names) == 2)}"
    )
    if table.delimiter == SPACES and (short := table.widths < table.width).any():
        where = table.account.places(table.lines[short])
        table.account.guessed(f"the last cell is the one missing in {where}. If not, save as CSV")
    if not arms and (rising := [table.label(i) for i in columns if may_be_clock(table, i)]):
        table.account.guessed(
            f"{some(rising)} never goes down, yet is an arm. If it holds times, list the others "
            "in arms, under a header"
        )
    return Layout(table, agent, columns, names)


def _without_summaries(table: Table, columns: list[int]) -> list[int]:
    """Without those that hold each row's total or mean."""
    arms = [i for i in columns if not is_summary_word(table.title(i))]
    if len(arms) in (0, 1, len(columns)):
        return columns
    values = to_numbers(table.cells[:HEAD, arms]).T
    return [
        i
        for i in columns
        if i in arms or sums_up(to_numbers(table.cells[:HEAD, i]), values).mean() < 0.9
    ]


def _looks_long(table: Table, columns: list[int]) -> bool:
    """Whether a wide reading is in doubt, as a column has a value's name or holds labels."""
    titles = [table.title(i) for i in range(table.width)]
    if any(is_number(title) and not title.isdecimal() for title in titles):
        return True
    if find_column([*map(plain_heading, titles)], _VALUE_HEADINGS) is not None and not any(
        "(" in title or "[" in title for title in titles
    ):
        return True
    filled = [[cell for cell in table.cells[:HEAD, i] if not is_missing(cell)] for i in columns]
    if any(cells and not any(map(_is_value, cells)) for cells in filled):
        return True
    # A column of 0 and 1 holds rewards, unless the other values are on a larger scale.
    numbers = [to_amounts(np.array(cells, object)) for cells in filled]
    scaled = any((one > 1).any() for one in numbers)
    labels = [
        all(map(str.isdecimal if table.header else is_whole, cells))
        and scaled
        and 1 < len(set(cells)) <= len(cells) / 2
        for cells in filled
    ]
    return len(columns) <= 3 and any(labels) and not (all(labels) and table.header)
