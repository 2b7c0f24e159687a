"""Where a table has its measurements: one in each row, or an arm's in a column or in a row."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ....base.checks.errors import InputError
from ....base.tables.headers import find_header, rectangular, under, untitled
from ....base.tables.summaries import without_summary_rows
from ....base.tables.table import Table
from ...schema import RewardSection
from .header import is_long_header, under_any_header
from .long import from_rows, is_bare_long, long_columns
from .wide import wide_columns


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
    table: Table, source: RewardSection, arms: Sequence[str], agents: Collection[str]
) -> Layout:
    if source.layout == "rows":
        return Layout(from_rows(table, source), None, [1], 0)
    header = None
    if source.layout != "wide":
        header = find_header(table, lambda cells: is_long_header(cells, table, source))
    table = under(table, header) if header else under_any_header(untitled(table), source, arms)
    if not len(table):
        raise InputError(f"{table.notes.source} has no measurements")
    table = without_summary_rows(rectangular(table).picked(source.where), arms)
    agent = table.column(source.agent_column, "agent_column") if source.agent_column else None
    told_long = header or source.arm_column or source.value_column or source.layout == "long"
    if told_long or (not table.header and not source.layout and is_bare_long(table, source, agent)):
        arm, value = long_columns(table, source, agent)
        return Layout(_with_one_arm(table, arm, arms), agent, [value], arm)
    columns = wide_columns(table, arms, agents, agent, sure=source.layout == "wide" or bool(arms))
    return Layout(table, agent, list(columns), list(columns.values()))


def _with_one_arm(table: Table, column: int, arms: Sequence[str]) -> Table:
    """A proxy logs no server for a request that it answered itself, and several for one it retried.

    In a sheet or CSV an empty cell may be a merged one, so it is left to be refused.
    """
    names = set(table.cells[:, column])
    none = {"-", ""} if arms or table.notes.format.startswith("JSON") else {"-"}
    several = {x for x in names if (parts := re.split(", | : ", x))[1:] and {*parts} <= names}
    rows = table.matches(column, ((none | several) - {*arms}).__contains__)
    where = f" ({table.notes.places(table.lines[rows])})"
    table.notes.dropped(f"rows with no arm or several in {table.label(column)}", rows.sum(), where)
    return table.take(~rows)
