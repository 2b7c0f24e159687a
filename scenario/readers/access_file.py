"""Access from a file: a matrix, or rows of agent and arm. The known names show which it is."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...base.arrays import Ints
from ...base.checks.errors import some
from ...base.switches import Switches
from ...base.tables import headings
from ...base.tables.formats import open_file
from ...base.tables.headers import find_header, under, under_first, untitled
from ...base.tables.notes import ReadingNotes
from ...base.tables.numbers import Cells, is_amount, is_flag, is_missing
from ...base.tables.read import read_table
from ...base.tables.rounds import time_columns
from ...base.tables.spans import kept_rows
from ...base.tables.table import Table
from ...base.tables.weights import require_weights
from ..schema import AccessSource
from . import access_matrix
from .grants import Grants


def read_access_file(path: Path, source: AccessSource, grants: Grants) -> ReadingNotes:
    table = read_table(open_file(path, source), source, {*grants.agents, *grants.arms})
    _read(table, source, grants)
    table.notes.used(f"{grants.matrix.sum():,} pairs of agent and arm")
    arms = np.array(list(grants.arms), object)
    own = (some(arms[row]) for row in grants.matrix)
    table.notes.show(("agent", "arms"), zip(grants.agents, own, strict=True))
    return table.notes


def _read(table: Table, source: AccessSource, grants: Grants) -> None:
    def columns(cells: Sequence[str]) -> tuple[int, int] | None:
        agent = headings.find_column(cells, headings.AGENT, source.agent_column)
        arm = headings.find_column(cells, headings.ARM, source.arm_column)
        return None if agent is None or arm is None or cells[arm] in grants.arms else (agent, arm)

    header = None if source.layout == "matrix" else find_header(table, lambda c: bool(columns(c)))
    if header and (pair := columns(header.cells)):
        return _read_pairs(under(table, header), source, grants, *pair)
    table = untitled(table, grants.agents)
    if source.round_column and (pairs := access_matrix.log_as_pairs(table, source, grants)):
        return _read_pairs(*pairs, grants, 0, 1)
    if source.layout == "pairs" or source.where or source.round_column:
        return _read_unnamed_pairs(table, source, grants)
    shaped = access_matrix.in_usual_shape(table, grants)
    if layout := access_matrix.layout_of(shaped, grants):
        if source.layout is None and table.width == 2 and _are_pairs(table.cells, grants):
            raise table.error(
                0,
                "this may be a matrix or rows of agent and arm. Add a header, or write "
                f'access = {{ file = "{source.file}", layout = "matrix" }}',
            )
        return access_matrix.read(shaped, grants, *layout)
    if _lists_arms_under_agents(table, grants):
        return _read_columns(under_first(table), grants)
    below = table.cells[1:, _first_column(table) :]
    told = source.agent_column or source.arm_column
    if source.layout is None and (told or table.widths[-1] <= 2 or _are_pairs(below, grants)):
        return _read_unnamed_pairs(table, source, grants)
    raise access_matrix.misfit(shaped, grants)


def _first_column(table: Table) -> int:
    """pandas and R put row numbers first, under no name."""
    return int(table.width > 2 and not table.cells[0, 0])


def _are_pairs(cells: Cells, grants: Grants) -> bool:
    sides = enumerate((grants.agents, grants.arms))
    return all(set(map(names.respelt, cells[:, i])) <= names.keys() for i, names in sides)


def _read_unnamed_pairs(table: Table, source: AccessSource, grants: Grants) -> None:
    """The agent and then the arm, below a first row that is a header if it names neither."""
    keys = {"agent_column": source.agent_column, "arm_column": source.arm_column}
    start, headed = _first_column(table), table.headed
    if headed is None:
        unknown = {*grants.agents, *grants.arms}.isdisjoint(table.cells[0])
        headed = bool(start) or unknown or str in map(type, (*keys.values(), source.round_column))
    table = under_first(table) if headed else table
    usual = [i for i in range(start, start + 4) if i not in time_columns(table, source)]
    agent, arm = (
        column if given is None else table.column(given, key)
        for column, (key, given) in zip(usual, keys.items(), strict=False)
    )
    if headed and not all(keys.values()):
        table.notes.guessed(f"there is a header, and {table.label(agent)} is the agent")
    _read_pairs(table, source, grants, agent, arm)


def _read_pairs(table: Table, source: AccessSource, grants: Grants, agent: int, arm: int) -> None:
    table = table.picked(source.where)
    if grants.strays and agent < table.width:
        table = table.take(~table.matches(agent, grants.strays.__contains__))
    if not len(table):
        return
    # Without a header, a third cell can only be a weight or a flag.
    told = [agent, arm, *time_columns(table, source), *(table.column(x, "off") for x in source.off)]
    width = len(table.header.cells) if table.header else max(told) + 1
    for row, column in np.argwhere(table.cells[:, width:].astype(bool)).tolist():
        if table.header or not is_amount(table.cells[row, width + column]):
            raise table.error(row, "too many cells. Give one agent and one arm a row")
    table.notes.used(f"{table.label(agent)} as the agent, {table.label(arm)} as the arm")
    (agents, who), (arms, what), used = table.names(agent), table.names(arm), [agent, arm]
    for column in table.others(told):
        # Beside ticks, an empty cell is a no.
        if table.matches(column, is_flag).all():
            table.cells[table.matches(column, is_missing), column] = "0"
    pairs = _cells(table, grants, agent, arm) if source.round_column else who * len(arms) + what
    kept, spans = kept_rows(table, pairs, source, used, "pairs")
    for column in used[len(told) :]:
        require_weights(table, column)
    table.drop_others(used)
    for line, i, k, keep in zip(table.lines.tolist(), who, what, kept, strict=True):
        where = table.notes.where(line)
        grants.matrix[grants.agents.find(agents[i], where), grants.arm(arms[k], where)] |= keep
    if spans is not None:
        grants.switches = Switches.of_spans(pairs[kept], spans)


def _cells(table: Table, grants: Grants, agent: int, arm: int) -> Ints:
    """Each row's place in the flattened matrix."""
    (agents, who), (arms, what) = table.names(agent), table.names(arm)
    columns = [grants.arm(name, place) for name, place in _with_places(table, arms, what)]
    if slice(None) in columns:
        raise table.error(0, "with round_column, give each arm a row of its own in place of 'all'")
    rows = np.array([grants.agents.find(x, place) for x, place in _with_places(table, agents, who)])
    return rows[who] * len(grants.arms) + np.array(columns, np.int64)[what]  # type: ignore[no-any-return]


def _with_places(table: Table, names: Sequence[str], rows: Ints) -> Iterator[tuple[str, str]]:
    """Each name, and where it first stands."""
    lines = table.lines[np.unique(rows, return_index=True)[1]]
    return zip(names, map(table.notes.where, lines), strict=True)


def _lists_arms_under_agents(table: Table, grants: Grants) -> bool:
    """As a JSON object of agent: [arms] does."""
    below = set(map(grants.arms.respelt, table.cells[1:].flat)) - {"", "all"}
    top = set(map(grants.agents.respelt, table.cells[0]))
    return bool(table.headed) and top <= grants.agents.keys() and below <= grants.arms.keys()


def _read_columns(table: Table, grants: Grants) -> None:
    where = table.notes.source
    for column in range(table.width):
        agent = grants.agents.find(table.title(column), where)
        for arm in filter(None, table.cells[:, column]):
            grants.matrix[agent, grants.arm(arm, where)] = True
