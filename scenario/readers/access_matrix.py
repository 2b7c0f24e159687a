"""Access as a matrix of 0 and 1, with or without labels, and either way round."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...base.checks.errors import InputError, some
from ...base.checks.names import Names
from ...base.tables.headers import under_first
from ...base.tables.headings import AGENT, ARM, find_column, is_numbering
from ...base.tables.matrix import read_matrix
from ...base.tables.numbers import is_amount, is_flag, is_missing
from ...base.tables.rounds import time_columns
from ...base.tables.table import Row, Table
from ..schema import AccessSource
from .grants import Grants


def in_usual_shape(table: Table, grants: Grants) -> Table:
    """Where the first row names every arm: the agents' column first, and no column of remarks."""
    top = [*map(grants.arms.respelt, table.row(0).cells)]
    if not set(top) >= set(grants.arms) or (table.widths != len(top)).any():
        return table
    cells, labels, arms, others = table.cells.copy(), [], [], []
    cells[0] = top
    for i, name in enumerate(top):
        below = [*map(grants.agents.respelt, cells[1:, i])]
        if name not in grants.arms and set(below) == set(grants.agents):
            labels.append(i)
            cells[1:, i] = below
        elif not i or name in grants.arms or (any(below) and all(map(is_flag, below))):
            arms.append(i)
        else:
            others.append(f"'{name}'" if name else f"column {i + 1}")
    if labels and arms[0] == 0 and not top[0]:
        arms, others = arms[1:], ["column 1", *others]
    table.notes.dropped("columns that are no arms", len(others), f" ({some(others)})")
    kept = labels[-1:] + arms
    return replace(table, cells=cells[:, kept], widths=np.full(len(table), len(kept)))


def layout_of(table: Table, grants: Grants) -> tuple[bool, bool, bool] | None:
    """Labels on top, labels at the side, and agents in columns: the first reading that fits.

    Labels that are names go before those that only number the rows or columns.
    """
    first, width = table.row(0).cells, int(table.widths[-1])
    # Where agents and arms have the same names, only the corner can say which are in the rows.
    arms_down = find_column(first[:1], ARM) is not None
    fits: Callable[[Sequence[str], Names], bool]
    for fits in _are_names, lambda labels, names: _are_names(labels, names) or is_numbering(labels):
        for flipped in (arms_down, not arms_down):
            down, across = (grants.arms, grants.agents) if flipped else (grants.agents, grants.arms)
            top, side = len(table) - len(down), width - len(across)
            if top not in (0, 1) or side not in (0, 1):
                continue
            if top and not fits(first[-len(across) :], across):
                continue
            if side and not fits(table.cells[top:, 0].tolist(), down):
                continue
            body = table.cells[top:, side:]
            if all(map(is_amount, set(body.flat))) if top else all(map(is_flag, first[side:])):
                return bool(top), bool(side), flipped
    return None


def _are_names(labels: Sequence[str], names: Names) -> bool:
    return set(labels) == set(names)


def read(table: Table, grants: Grants, top: bool, side: bool, flipped: bool) -> None:
    matrix, notes = read_matrix(table, top, side), table.notes
    if len(odd := np.argwhere((matrix.values != 0) & (matrix.values != 1))):
        cause = f"{matrix.values[*odd[0]]:g} is neither 0 nor 1"
        raise notes.error(matrix.lines[odd[0, 0]], cause)
    values, agents, arms = matrix.values, matrix.row_names, matrix.column_names
    if flipped:
        values, agents, arms = values.T, arms, agents
        notes.guessed("read with arms in rows and agents in columns")
    if not _are_names(arms or (), grants.arms):
        if not grants.listed_in_order:
            raise table.error(
                0,
                "the arms have no labels here, and the scenario does not list them in natural "
                f"order ({some(grants.arms)}), so the order is ambiguous. Label them",
            )
        arms = None
    if not _are_names(agents or (), grants.agents):
        if agents or not all(name.isdecimal() for name in grants.agents):
            notes.guessed(f"the agents have no labels, so they are taken as {some(grants.agents)}")
        agents = None
    notes.used("a matrix of agents and arms")
    places = np.ix_(
        [grants.agents[name] for name in agents or grants.agents],
        [grants.arms[name] for name in arms or grants.arms],
    )
    grants.matrix[places] = values == 1


def log_as_pairs(
    table: Table, source: AccessSource, grants: Grants
) -> tuple[Table, AccessSource] | None:
    """A log with a column for each arm, as rows of agent, arm, flag and times; and its keys."""
    top = table.row(0).cells
    arms = [i for i, cell in enumerate(top) if grants.arms.respelt(cell) in grants.arms]
    if not isinstance(source.round_column, str) or not arms or source.layout == "pairs":
        if source.layout == "matrix":
            raise table.error(0, "a matrix with times needs a header that names them and the arms")
        return None
    table = under_first(table).picked(source.where)
    if not len(table):
        raise table.header_error("there are no rows below this header")
    times = time_columns(table, source)
    agent = find_column(top, AGENT)
    if source.agent_column:
        agent = table.column(source.agent_column, "agent_column")
    if agent is None:
        raise table.header_error("no column is named agent. Set agent_column")
    table.drop_others([agent, *times, *arms])
    rows = np.arange(len(table)).repeat(len(arms))
    names = np.tile(np.array(top, object)[arms], len(table))
    long, flags = table.take(rows), table.cells[:, arms].ravel()
    flags[[is_missing(cell) for cell in flags]] = "0"
    cells = np.column_stack([long.cells[:, agent], names, flags, long.cells[:, times]])
    header = Row(int(table.lines[0]), [top[agent], "arm", "allowed", *(top[i] for i in times)])
    keys: dict[str, object] = {
        "where": {},
        "weight_column": 3,
        "hold": source.hold or "update",
        "round_column": 4,
    }
    keys["end_column"] = source.end_column and 5
    return replace(long, cells=cells, header=header), source.model_copy(update=keys)


def misfit(table: Table, grants: Grants) -> InputError:
    """The most telling error for a table that is no matrix of these agents and arms."""
    first, where = table.row(0), table.notes.where
    headed = not all(map(is_flag, first.cells[1:]))
    if headed and set(first.cells) & set(grants.arms):
        for name in first.cells[1:]:
            grants.arm(name, where(first.line))
    body = table.take(slice(headed, None))
    if not all(map(is_flag, body.cells[:, 0])):
        for line, name in zip(body.lines, body.cells[:, 0], strict=True):
            grants.agents.find(name, where(line))
    usual = np.argmax(np.bincount(table.widths))
    for row in np.flatnonzero(table.widths[1:] != usual)[:1] + 1:
        return table.error(row, f"{table.widths[row]} cells, where most rows have {usual}")
    return table.error(
        0,
        f"{len(table)} rows of {table.widths[-1]} cells are neither a 0/1 matrix of "
        f"{len(grants.agents)} agents and {len(grants.arms)} arms, labelled with their names or "
        "not at all, nor rows under the header agent,arm",
    )
