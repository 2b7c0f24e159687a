"""Wide form: which columns hold an arm's values."""

from collections.abc import Collection, Sequence

import numpy as np

from ....base.checks.errors import some
from ....base.checks.names import respeller
from ....base.tables import headings
from ....base.tables.clocks import may_be_clock, without_clocks
from ....base.tables.delimiter import SPACES
from ....base.tables.numbers import has_unit, is_missing, is_whole, to_amounts
from ....base.tables.summaries import without_summary_columns
from ....base.tables.table import HEAD, Table, as_name_of
from .long import AMBIGUOUS
from .outcomes import is_value


def wide_columns(
    table: Table, arms: Sequence[str], agents: Collection[str], agent: int | None, sure: bool
) -> dict[int, str]:
    """Each column's arm. `sure` is whether the scenario implies this form."""
    titles, notes = [*map(respeller(arms), map(table.title, range(table.width)))], table.notes
    if arms and table.header:
        wanted = set(arms)
        columns = [i for i, title in enumerate(titles) if i != agent and title in wanted]
        if not columns:
            raise table.header_error(f"no column is named like one of the arms, {some(arms)}")
    else:
        columns = _guessed(table, titles, agents, agent)
    names = _names(table, columns, titles, arms)
    if not columns or (not sure and _looks_long(table, columns)):
        raise table.header_error(AMBIGUOUS)
    cure = ". If one names each row's arm, set arm_column and value_column" * (len(columns) == 2)
    if sure:
        notes.used(f"one column for each arm: {some(names)}")
    else:
        notes.guessed(f"read as one column for each arm: {some(names)}{cure}")
    if table.delimiter == SPACES and (short := table.widths < table.width).any():
        where = notes.places(table.lines[short])
        notes.guessed(f"the last cell is the one missing in {where}. If not, save it as CSV")
    if not arms and (rising := [table.label(i) for i in columns if may_be_clock(table, i)]):
        notes.guessed(
            f"{some(rising)} never goes down, yet is an arm. If it holds times, list the others "
            "in arms, under a header"
        )
    return dict(zip(columns, names, strict=True))


def _guessed(
    table: Table, titles: list[str], agents: Collection[str], agent: int | None
) -> list[int]:
    """All but the agents, times, row numbers and totals."""
    device = headings.find_column(titles, headings.AGENT)
    if device is not None and not set(table.cells[:, device]).issubset(agents):
        device = None
    filled = table.others([agent, device])
    # These are arms with no values, which is an error later on.
    empty = {i for i, title in enumerate(titles) if title} - {*filled, agent, device}
    columns = [*without_clocks(table, filled), *(i for i in empty if not table.has_index_name(i))]
    return without_summary_columns(table, sorted(columns))


def _names(table: Table, columns: list[int], titles: list[str], arms: Sequence[str]) -> list[str]:
    if not table.header:
        if arms and len(arms) != len(columns):
            cause = f"{len(columns)} columns of values for {len(arms)} arms. Name them in a header"
            raise table.error(0, cause)
        return list(arms) or [str(k + 1) for k in range(len(columns))]
    if unnamed := [i for i in table.others([0]) if not titles[i]]:
        row = int(np.argmax(table.cells[:, unnamed[0]].astype(bool)))
        raise table.error(row, "a value stands in a column that has no name")
    names = [as_name_of(titles[i], table.notes.where(table.header.line)) for i in columns]
    if len(set(names)) < len(names):
        raise table.header_error("two columns have the same name")
    return names


def _looks_long(table: Table, columns: list[int]) -> bool:
    """Whether a wide reading is in doubt, as a column has a value's name or holds labels."""
    titles = [table.title(i) for i in range(table.width)]
    if headings.find_column(titles, headings.VALUE) is not None:
        return True
    filled = [[cell for cell in table.cells[:HEAD, i] if not is_missing(cell)] for i in columns]
    if any(cells and not any(is_value(x) or has_unit(x) for x in cells) for cells in filled):
        return True
    # Whole numbers that repeat may name arms, unless every cell could be a reward as it stands.
    if len(columns) > 3 or not (to_amounts(table.cells[:HEAD, columns]) > 1).any():
        return False
    whole = str.isdecimal if table.header else is_whole
    labels = [all(map(whole, cells)) and 1 < len(set(cells)) <= len(cells) / 2 for cells in filled]
    return any(labels) and not (all(labels) and table.header)
