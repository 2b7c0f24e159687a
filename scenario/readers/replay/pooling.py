"""Whose measurement a row holds, and notices where rows that differ are pooled."""

import re
from collections.abc import Sequence

import numpy as np

from ....base.arrays import Ints
from ....base.checks.errors import quoted, some
from ....base.checks.names import Names
from ....base.tables.clocks import is_clock
from ....base.tables.headings import AGENT, find_column, heading
from ....base.tables.numbers import is_amount, to_numbers
from ....base.tables.table import HEAD, Table

_KIND_OF_VALUE = re.compile(".*(metric(name)?|units?|measure(ment)?|quantity|variable|field)")


def owners(table: Table, column: int, agents: Sequence[str]) -> Ints:
    """Each row's agent, or −1 if it is none of the network's."""
    known, (names, places) = Names.of_agents(agents), table.names(column)
    found = np.array([known.get(known.respelt(name), -1) for name in names])
    strangers = some(name for name, agent in zip(names, found, strict=True) if agent < 0)
    table.notes.used(f"{table.label(column)} as the agent")
    what = "rows of agents that are not in the network"
    table.notes.dropped(what, np.sum(found[places] < 0), f" ({strangers})")
    return found[places]


def notice_pooled_agents(
    table: Table, unused: Sequence[int], guessed: Sequence[int], agents: Sequence[str]
) -> None:
    """A column's cells give it away; or its name does, even if it is `guessed` to hold values."""
    known = Names.of_agents(agents)

    def holds_agents(column: int) -> bool:
        names = set(map(known.respelt, table.cells[:HEAD, column]))
        # A constant or a flag is made of agents' numbers too.
        telling = len(names) >= min(3, len(known)) or not all(map(str.isdecimal, names))
        return telling and names <= known.keys() and not table.has_index_name(column)

    suspects = {*unused, *guessed}
    titles = [table.title(i) if i in suspects else "" for i in range(table.width)]
    column = find_column(titles, (*AGENT, "src", "source", "sender"))
    if column is None:
        column = next(filter(holds_agents, unused), None)
    if column is not None:
        table.notes.guessed(
            f"{table.label(column)} looks like the device that measured, yet all rows are "
            "pooled, as if an arm paid every agent alike. To have each agent draw from its own "
            f"rows, set agent_column = {table.key(column)} in [rewards]"
        )


def notice_mixed_values(table: Table, unused: Sequence[int], value: int, arms: Ints) -> None:
    """A column of a few labels may tell counters from durations, or seconds from bytes."""
    for column in unused:
        cells, name = table.cells[:, column], table.title(column) or str(column + 1)
        if all(map(is_amount, cells[:HEAD])) or not 1 < len(kinds := dict.fromkeys(cells)) <= 100:
            continue
        if _KIND_OF_VALUE.fullmatch(heading(name)) or _sets_scale(table, column, value, arms):
            table.notes.guessed(
                f"values are pooled, though {table.label(column)} seems to tell different things "
                f'apart: {some(kinds)}. To keep one, set where = {{ {quoted(name)} = "…" }}'
            )


def _sets_scale(table: Table, column: int, value: int, arms: Ints) -> bool:
    """Whether one arm's usual value differs tenfold with the column's label."""
    rows = np.flatnonzero(arms == arms[0])[: 50 * HEAD]
    labels, values = table.cells[rows, column], np.abs(to_numbers(table.cells[rows, value]))
    groups = (values[(labels == label) & ~np.isnan(values)] for label in set(labels))
    medians = [np.median(group) for group in groups if len(group)]
    return (
        bool(medians) and max(medians) > max(1, 10 * min(medians)) and not is_clock(table, column)
    )
