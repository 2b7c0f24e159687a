"""Access from a file: a matrix, or rows of agent and arm. The known names show which it is."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..bandit.arrays import Flags
from ..common.errors import InputError, some
from ..common.names import Names, natural_order
from ..tables.account import Account
from ..tables.formats import open_file
from ..tables.headers import find_header, is_numbering, under, under_first, untitled
from ..tables.matrix import read_matrix
from ..tables.numbers import is_amount, is_flag, is_missing
from ..tables.read import read_table
from ..tables.table import Table, find_column
from ..tables.weights import kept_by_weight
from .layout import ARM_HEADINGS
from .pooling import AGENT_HEADINGS
from .schema import AccessSource


class Grants:
    """The access matrix as it is filled in, by name."""

    def __init__(self, agents: Sequence[str], arms: Sequence[str]) -> None:
        self.agents, self.arms = Names.of_agents(agents), Names.of_arms(natural_order(arms))
        self.listed_in_order = list(arms) == list(self.arms)
        self.matrix: Flags = np.zeros((len(agents), len(arms)), bool)

    def arm(self, name: str, where: str) -> int | slice:
        if name.lower() == "all" and self.arms.respelt(name) not in self.arms:
            return slice(None)
        return self.arms.find(name, where)


def read_access_file(path: Path, source: AccessSource, grants: Grants) -> Account:
    table = read_table(open_file(path, source), source, {*grants.agents, *grants.arms})
    _read(table, source, grants)
    table.account.used(f"{grants.matrix.sum():,} pairs of agent and arm")
    arms = np.array(list(grants.arms), object)
    own = (some(arms[row]) for row in grants.matrix)
    table.account.show(("agent", "arms"), zip(grants.agents, own, strict=True))
    return table.account


def _read(table: Table, source: AccessSource, grants: Grants) -> None:
    keys = {"agent_column": source.agent_column, "arm_column": source.arm_column}

    def columns(cells: Sequence[str]) -> tuple[int, int] | None:
        agent, arm = (
            find_column(cells, usual if given is None else [given] * isinstance(given, str))  # type: ignore[list-item]
            for given, usual in zip(keys.values(), (AGENT_HEADINGS, ARM_HEADINGS), strict=True)
        )
        return None if agent is None or arm is None or cells[arm] in grants.arms else (agent, arm)

    header = None if source.layout == "matrix" else find_header(table, lambda c: bool(columns(c)))
    if header and (pair := columns(header.cells)):
        return _read_pairs(under(table, header), source, grants, *pair)
    table = untitled(table, grants.agents)
    if source.layout != "pairs" and not source.where:
        shaped = _in_usual_shape(table, grants)
        if layout := _matrix_layout(shaped, grants):
            if source.layout is None and _holds_pairs(table, grants) and table.width == 2:
                raise table.error(
                    0,
                    "this may be a matrix or rows of agent and arm. Add a header, or write "
                    f'access = {{ file = "{source.file}", layout = "matrix" }}',
                )
            return _read_matrix(shaped, grants, *layout)
        if _lists_arms_under_agents(table, grants):
            return _read_columns(under_first(table), grants)
    first = table.row(0).cells
    unknown = not set(first) & {*grants.agents, *grants.arms}
    named = any(isinstance(key, str) for key in keys.values())
    headed = table.headed or (table.headed is None and (unknown or named or _is_index(first)))
    body = table.take(slice(int(headed), None))
    # pandas and R put row numbers first.
    start = int(headed and not first[0] and table.width > 2)
    if source.layout == "matrix" or not (
        source.layout
        or any(keys.values())
        or table.widths[-1] <= 2
        or _holds_pairs(replace(body, cells=body.cells[:, start:]), grants)
    ):
        raise _misfit(_in_usual_shape(table, grants), grants)
    table = under_first(table) if headed else table
    agent, arm = (
        start + i if given is None else table.column(given, key)
        for i, (key, given) in enumerate(keys.items())
    )
    if headed and not all(keys.values()):
        table.account.guessed(f"there is a header, and {table.label(agent)} is the agent")
    return _read_pairs(table, source, grants, agent, arm)


def _is_index(cells: Sequence[str]) -> bool:
    return len(cells) > 2 and not cells[0]


def _holds_pairs(table: Table, grants: Grants) -> bool:
    return table.width > 1 and all(
        set(map(names.respelt, table.cells[:, i])) <= names.keys()
        for i, names in enumerate((grants.agents, grants.arms))
    )


def _read_pairs(table: Table, source: AccessSource, grants: Grants, agent: int, arm: int) -> None:
    table = table.picked(source.where)
    if not len(table):
        return
    # Without a header, a third cell can only be a weight or a flag.
    width = len(table.header.cells) if table.header else max(agent, arm) + 1
    for row, column in np.argwhere(table.cells[:, width:].astype(bool)).tolist():
        if table.header or not is_amount(table.cells[row, width + column]):
            raise table.error(row, "too many cells. Give one agent and one arm a row")
    table.account.used(f"{table.label(agent)} as the agent, {table.label(arm)} as the arm")
    (agents, who), (arms, what), used = table.names(agent), table.names(arm), [agent, arm]
    for column in table.others(used):
        # Beside ticks, an empty cell is a no.
        if table.matches(column, is_flag).all():
            table.cells[table.matches(column, is_missing), column] = "0"
    kept = kept_by_weight(table, who * len(arms) + what, source, used, "pairs")
    table.drop_others(used)
    for line, i, k, keep in zip(table.lines.tolist(), who, what, kept, strict=True):
        where = table.account.where(line)
        grants.matrix[grants.agents.find(agents[i], where), grants.arm(arms[k], where)] |= keep


def _lists_arms_under_agents(table: Table, grants: Grants) -> bool:
    """As a JSON object of agent: [arms] does."""
    below = set(map(grants.arms.respelt, table.cells[1:].flat)) - {"", "all"}
    top = set(map(grants.agents.respelt, table.cells[0]))
    return bool(table.headed) and top <= grants.agents.keys() and below <= grants.arms.keys()


def _read_columns(table: Table, grants: Grants) -> None:
    where = table.account.source
    for column in range(table.width):
        agent = grants.agents.find(table.title(column), where)
        for arm in filter(None, table.cells[:, column]):
            grants.matrix[agent, grants.arm(arm, where)] = True


def _in_usual_shape(table: Table, grants: Grants) -> Table:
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
    table.account.dropped("columns that are no arms", len(others), f" ({some(others)})")
    kept = labels[-1:] + arms
    return replace(table, cells=cells[:, kept], widths=np.full(len(table), len(kept)))


def _matrix_layout(table: Table, grants: Grants) -> tuple[bool, bool, bool] | None:
    """Labels on top, labels at the side, and agents in columns: the first reading that fits.

    Labels that are names go before those that only number the rows or columns.
    """
    first, width = table.row(0).cells, int(table.widths[-1])
    fits: Callable[[Sequence[str], Names], bool]
    for fits in _are_names, lambda labels, names: _are_names(labels, names) or is_numbering(labels):
        for flipped in (False, True):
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


def _read_matrix(table: Table, grants: Grants, top: bool, side: bool, flipped: bool) -> None:
    matrix, account = read_matrix(table, top, side), table.account
    if len(odd := np.argwhere((matrix.values != 0) & (matrix.values != 1))):
        cause = f"{matrix.values[*odd[0]]:g} is neither 0 nor 1"
        raise account.error(matrix.lines[odd[0, 0]], cause)
    values, agents, arms = matrix.values, matrix.row_names, matrix.column_names
    if flipped:
        values, agents, arms = values.T, arms, agents
        account.guessed("read with arms in rows and agents in columns")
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
            account.guessed(
                f"the agents have no labels, so they are taken as {some(grants.agents)}"
            )
        agents = None
    account.used("a matrix of agents and arms")
    places = np.ix_(
        [grants.agents[name] for name in agents or grants.agents],
        [grants.arms[name] for name in arms or grants.arms],
    )
    grants.matrix[places] = values == 1


def _misfit(table: Table, grants: Grants) -> InputError:
    """The most telling error for a table that is no matrix of these agents and arms."""
    first, where = table.row(0), table.account.where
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
