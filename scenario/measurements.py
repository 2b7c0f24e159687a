"""Measurements for replay: a row for each (long form), or a column for each arm (wide form)."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..bandit.arrays import Floats
from ..bandit.scale import rescale
from ..common import limits
from ..common.errors import InputError, some
from ..common.names import respeller, spellings
from ..tables.delimiter import SPACES
from ..tables.numbers import MISSING, Numbers, is_number
from ..tables.table import Row, Table, find_column, heading
from .owners import Owners
from .schema import RewardSection

ARM_HEADINGS = ("arm", "armid", "arms", "action", "channel", "server", "serverid", "option")
_VALUE_HEADINGS = ("reward", "value", "latency", "latencyms", "pdr", "rtt", "rttms", "delay", "ms")
_INDEX_HEADINGS = {
    "", "t", "time", "timestamp", "date", "datetime", "round", "step", "trial", "sample", "index",
    "row", "id", "unnamed0",
}  # fmt: skip
_SUMMARY_LABELS = {"total", "totals", "grandtotal", "sum", "average", "avg", "mean"}
_AMBIGUOUS = (
    "cannot tell which columns hold arms and values. Set arm_column and value_column in "
    '[rewards], or list the columns of arms in arms, or set layout = "wide"'
)

# A row, an arm and the cell that holds its value.
_Cells = Iterator[tuple[Row, str, str]]


def read_measurements(
    path: Path, source: RewardSection, arms: Sequence[str], agents: Sequence[str]
) -> dict[str, dict[str, Floats]]:
    """Each arm's rewards by agent, or under "" without `agent_column`. With `arms`, only theirs."""
    table = Table(path, source.encoding, source.delimiter)
    numbers = Numbers(table.delimiter, table.error)
    columns: dict[str, dict[str, array[float]]] = {arm: {} for arm in arms}
    empty = unlisted = 0
    owners = Owners(table, agents)
    agent_column, cells = _cells(table, source, arms, owners)
    for row, arm, cell in cells:
        line, agent = row.line, "" if agent_column is None else owners.of(row, agent_column)
        if agent is None:
            continue
        column = columns.get(arm)
        if column is None:
            if arms:
                unlisted += 1
                continue
            column = columns[arm] = {}
            limits.check_limit(f"arms in {path}", len(columns), limits.ARMS)
        if len(cell) < 5 and cell.lower() in MISSING:
            empty += 1
            continue
        value = numbers.read(cell, line)
        if source.worst is None and not 0 <= value <= 1:
            raise table.error(
                line,
                f"{cell} is outside 0…1. To turn values such as latencies into rewards, "
                "set worst and best in [rewards]",
            )
        if agent not in column:
            column[agent] = array("d")
        column[agent].append(value)
    numbers.finish()
    owners.finish()
    if empty:
        table.notice(f"skipped empty cells: {empty:,}")
    if unlisted:
        table.notice(f"skipped rows of arms that are not in rewards.arms: {unlisted:,}")
    if alike := [" and ".join(group) for group in spellings(columns).values() if len(group) > 1]:
        table.notice(
            f"read as separate arms, though only case or Unicode form differs: {some(alike)}"
        )
    if bare := [f"'{arm}'" for arm, column in columns.items() if not column]:
        raise InputError(f"{path} has no value for arm {some(bare)}")
    if not columns:
        raise InputError(f"{path} has no measurements")
    worst, best = (0.0, 1.0) if source.worst is None else (source.worst, source.best or 0.0)
    values = np.concatenate([one for column in columns.values() for one in column.values()])
    if clipped := np.count_nonzero((values < min(worst, best)) | (values > max(worst, best))):
        table.notice(f"clipped values beyond worst or best: {clipped:,} of {len(values):,}")
    limits.check_limit("agents × arms", len(agents) * len(columns), limits.AGENT_ARM_PAIRS)
    return {
        arm: {agent: rescale(np.frombuffer(one), worst, best) for agent, one in column.items()}
        for arm, column in columns.items()
    }


def _cells(
    table: Table, source: RewardSection, arms: Sequence[str], owners: Owners
) -> tuple[int | None, _Cells]:
    """The column of agents, if one is named, and the values."""
    arm_names = [source.arm_column] if source.arm_column else ARM_HEADINGS

    def is_long_header(cells: list[str]) -> bool:
        return len(cells) > 1 and find_column(cells, arm_names) is not None

    header = None if source.layout == "wide" else table.header(is_long_header)
    first = header or next(table.body())
    named = source.agent_column
    agent = table.column(first, named, "agent_column") if named else None
    if header or source.arm_column or source.value_column:
        used: Sequence[int] = _long_columns(table, first, source, agent)
        cells = _long(table, first, *used)
    elif source.layout == "long" or (source.layout is None and _is_bare_long(table, first, source)):
        if named:
            raise table.error(first.line, _AMBIGUOUS)
        return None, _long(table, None, 0, 1)
    else:
        cells = _wide(table, first, arms, agent, sure=source.layout == "wide" or bool(arms))
        used = [i for i, cell in enumerate(first.cells) if cell in arms]
    if not named:
        unused = [i for i, cell in enumerate(first.cells) if i not in used and not _is_index(cell)]
        owners.notice_if_pooled(first, unused)
    return agent, cells


def _is_index(cell: str) -> bool:
    return heading(cell) in _INDEX_HEADINGS


def _long_columns(
    table: Table, header: Row, source: RewardSection, agent: int | None
) -> tuple[int, int]:
    plain = [re.sub(r"[(\[].*", "", cell) for cell in header.cells]
    arm, value = (
        table.column(header, given, key) if given else find_column(plain, usual)
        for given, key, usual in (
            (source.arm_column, "arm_column", ARM_HEADINGS),
            (source.value_column, "value_column", _VALUE_HEADINGS),
        )
    )
    rest = [i for i, c in enumerate(plain) if i not in (agent, arm, value) and not _is_index(c)]
    if len(rest) == 1:
        arm, value = rest[0] if arm is None else arm, rest[0] if value is None else value
    if arm is None or value is None or len({agent, arm, value}) < 3:
        raise table.error(header.line, _AMBIGUOUS)
    rivals = [i for i in rest if i != value and heading(plain[i]) in _VALUE_HEADINGS]
    if rivals and not source.value_column:
        raise table.error(header.line, "several columns may hold the values. Set value_column")
    if rest and not (source.arm_column and source.value_column):
        table.notice(
            f"arms are read from '{header.cells[arm]}', values from '{header.cells[value]}'"
        )
    return arm, value


def _is_bare_long(table: Table, first: Row, source: RewardSection) -> bool:
    """Whether the first row is an arm and its value, not the names of two arms."""
    if len(first.cells) != 2 or not is_number(first.cells[1]):
        return False
    if not first.cells[1].isdecimal() or not is_number(first.cells[0]):
        return True
    below = [row.cells for row in table.head if row.line > first.line]
    if source.worst is None and int(first.cells[1]) > 1:
        return False
    if all(cells[0].isdecimal() for cells in below):
        raise table.error(first.line, _AMBIGUOUS + ', or layout = "long" for no header')
    return False


def _fitting(table: Table, rows: Iterable[Row], width: int) -> Iterator[Row]:
    row = None
    for row in rows:
        if len(row.cells) != width:
            if any(row.cells[width:]):
                raise table.error(
                    row.line,
                    f"{len(row.cells)} cells, where {width} are expected. Put cells that hold "
                    "the delimiter in quotes, or separate with semicolons",
                )
            if table.delimiter == SPACES and width > 2:
                raise table.error(row.line, "a cell is missing, and spaces do not show which")
            row.cells.extend([""] * (width - len(row.cells)))
        yield row
    # Only a notice, since an arm may have such a name.
    if row and heading(row.cells[0]) in _SUMMARY_LABELS:
        table.notice(
            f"line {row.line}, '{row.cells[0]}', is read like any other. "
            "Remove it if it sums up the rows above"
        )


def _long(table: Table, header: Row | None, arm: int, value: int) -> _Cells:
    names: dict[str, str] = {}
    for row in _fitting(table, table.body(header), len(header.cells) if header else 2):
        cell = row.cells[arm]
        if cell not in names:
            names[cell] = table.name(row, arm)
        yield row, names[cell], row.cells[value]


def _wide(table: Table, header: Row, arms: Sequence[str], agent: int | None, sure: bool) -> _Cells:
    def is_arm(i: int, cell: str) -> bool:
        return i != agent and (cell in arms if arms else not _is_index(cell))

    named = Row(header.line, list(map(respeller(arms), header.cells)))
    columns = {i: table.name(named, i) for i, cell in enumerate(named.cells) if is_arm(i, cell)}
    if len(set(columns.values())) < len(columns):
        raise table.error(header.line, "two columns have the same name")
    if not sure and _looks_long(table, header, list(columns)):
        raise table.error(header.line, _AMBIGUOUS)
    table.notice(f"read as one column for each arm: {some(columns.values())}")
    unnamed = [i for i, cell in enumerate(header.cells) if i and not cell]
    if ignored := [
        cell for i, cell in enumerate(header.cells) if cell and i not in (agent, *columns)
    ]:
        table.notice(f"ignored columns: {some(ignored)}")
    for row in _fitting(table, table.body(header), len(header.cells)):
        if unnamed and any(row.cells[i] for i in unnamed):
            raise table.error(row.line, "a value stands in a column that has no name")
        for i, arm in columns.items():
            yield row, arm, row.cells[i]


def _looks_long(table: Table, header: Row, columns: list[int]) -> bool:
    """Whether a wide reading is in doubt: no names on top, or a column of labels below."""
    if any(is_number(cell) and not cell.isdecimal() for cell in header.cells):
        return True
    if find_column(header.cells, _VALUE_HEADINGS) is not None:
        return True
    below = [row.cells for row in table.head if row.line > header.line]
    values = [[c[i] for c in below if i < len(c) and c[i].lower() not in MISSING] for i in columns]
    if any(cells and not any(map(is_number, cells)) for cells in values):
        return True
    labels = [
        all(map(str.isdecimal, cells))
        and set(cells) - {"0", "1"}
        and 2 * len(set(cells)) <= len(cells)
        for cells in values
    ]
    return len(columns) <= 3 and any(labels) and not all(labels)
