"""Who may pull what: a table in the scenario, or a file with a matrix or rows of agent and arm."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..bandit.arrays import Flags
from ..common.errors import InputError, some
from ..common.names import Names, as_name, natural_order
from ..tables.matrix import is_flag, read_matrix, trimmed
from ..tables.table import Row, Table, find_column
from .measurements import ARM_HEADINGS
from .owners import AGENT_HEADINGS
from .random_access import random_access
from .schema import AccessSource, RandomAccess

_FLAG_HEADINGS = ("access", "allowed", "enabled", "available", "canpull", "value")


class _Grants:
    """The access matrix as it is filled in, by name."""

    def __init__(self, agents: Sequence[str], arms: Sequence[str]) -> None:
        self.agents, self.arms = Names.of_agents(agents), Names.of_arms(natural_order(arms))
        self.listed_in_order = list(arms) == list(self.arms)
        self.matrix = np.zeros((len(agents), len(arms)), bool)

    def arm(self, name: str, where: str) -> int | slice:
        if name.lower() == "all" and self.arms.respelt(name) not in self.arms:
            return slice(None)
        return self.arms.find(name, where)


def read_access(
    given: Any, path: Path, agents: Sequence[str], arms: Sequence[str], seed: int
) -> Flags:
    grants = _Grants(agents, arms)
    if given is None:
        return ~grants.matrix
    if isinstance(given, str):
        given = {"file": given}
    elif "density" in given and grants.agents.respelt("density") not in grants.agents:
        wanted = RandomAccess.checked(given, f"{path}: access")
        seed = seed if wanted.seed is None else wanted.seed
        return random_access(len(agents), len(arms), wanted.density, seed)
    elif "file" in grants.agents or not isinstance(given.get("file"), str):
        for agent, own in given.items():
            where = f"{path}: access.{agent}"
            row = grants.agents.find(as_name(agent, where), where)
            for arm in own if isinstance(own, list) else [own]:
                grants.matrix[row, grants.arm(as_name(arm, where), where)] = True
        return grants.matrix
    source = AccessSource.checked(given, f"{path}: access")
    _read_file(Table(path.parent / source.file, source.encoding, source.delimiter), source, grants)
    return grants.matrix


def check_access(allowed: Flags, agents: Sequence[str], arms: Sequence[str], where: str) -> None:
    if idle := [f"'{agents[i]}'" for i in np.flatnonzero(~allowed.any(axis=1)).tolist()]:
        raise InputError(f"{where}: no arm is open to agent {some(idle)}. Give every agent an arm")
    if unused := [f"'{arms[k]}'" for k in np.flatnonzero(~allowed.any(axis=0)).tolist()]:
        raise InputError(
            f"{where}: no agent can pull arm {some(unused)}. Give one access, or remove the arm"
        )


def _read_file(table: Table, source: AccessSource, grants: _Grants) -> None:
    def columns(cells: list[str]) -> tuple[int, int] | None:
        agent = find_column(cells, [source.agent_column] if source.agent_column else AGENT_HEADINGS)
        arm = find_column(cells, [source.arm_column] if source.arm_column else ARM_HEADINGS)
        if agent is None or arm is None or cells[arm] in grants.arms:
            return None
        return agent, arm

    header = None if source.layout == "matrix" else table.header(lambda c: bool(columns(c)))
    if header:
        return _read_pairs(table, list(table.body(header)), grants, header, columns(header.cells))
    rows = trimmed(list(table.body(names=grants.agents)))
    rows = _in_usual_shape(table, rows, grants)
    for key in ("agent_column", "arm_column"):
        if name := getattr(source, key):
            table.column(rows[0], name, key)
    layout = None if source.layout == "pairs" else _matrix_layout(rows, grants)
    as_pairs = all(len(c) == 2 and c[0] in grants.agents and c[1] in grants.arms for _, c in rows)
    if layout and as_pairs and source.layout is None:
        raise table.error(
            rows[0].line,
            "this may be a matrix or rows of agent and arm. Add a header, or write "
            f'access = {{ file = "{source.file}", layout = "matrix" }}',
        )
    if layout:
        return _read_matrix(table, rows, grants, *layout)
    if source.layout == "matrix" or (source.layout is None and len(rows[-1].cells) > 2):
        _explain_misfit(table, rows, grants)
    if not set(rows[0].cells) & {*grants.agents, *grants.arms}:
        table.notice(f"line {rows[0].line} is a header; the first column is read as the agent")
        rows = rows[1:]
    return _read_pairs(table, rows, grants, None, None)


def _read_pairs(
    table: Table,
    rows: list[Row],
    grants: _Grants,
    header: Row | None,
    columns: tuple[int, int] | None,
) -> None:
    agent, arm = columns or (0, 1)
    flag = find_column(header.cells, _FLAG_HEADINGS) if header else None
    width = len(header.cells) if header else 2
    if header and sum(map(bool, header.cells)) > 2 + (flag is not None):
        table.notice("columns other than the agent and the arm are ignored")
    for row in rows:
        where = table.where(row.line)
        if any(row.cells[width:]):
            raise table.error(row.line, "too many cells. Give one agent and one arm a row")
        cell = (
            grants.agents.find(table.name(row, agent), where),
            grants.arm(table.name(row, arm), where),
        )
        if flag is not None:
            verdict = Row(row.line, row.cells[flag : flag + 1] or [""])
            if not is_flag(verdict.cells[0]):
                raise table.error(row.line, f"'{verdict.cells[0]}' is neither 0 nor 1")
            if not read_matrix(table, [verdict], top=False, side=False).values.all():
                continue
        grants.matrix[cell] = True


def _in_usual_shape(table: Table, rows: list[Row], grants: _Grants) -> list[Row]:
    """Where the first row names every arm: the agents' column first, and no column of remarks."""
    top = [grants.arms.respelt(cell) for cell in rows[0].cells]
    if not set(top) >= set(grants.arms) or any(len(row.cells) != len(top) for row in rows):
        return rows
    labels, arms = [], []
    for i, name in enumerate(top):
        below = [row.cells[i] for row in rows[1:]]
        if name not in grants.arms and set(map(grants.agents.respelt, below)) == set(grants.agents):
            labels.append(i)
        elif not i or name in grants.arms or (any(below) and all(map(is_flag, below))):
            arms.append(i)
        else:
            table.notice(f"ignored column {i + 1}, '{name}', which is no arm")
    body = [
        Row(line, [grants.agents.respelt(cells[i]) for i in labels[:1]] + [cells[i] for i in arms])
        for line, cells in rows[1:]
    ]
    return [Row(rows[0].line, [top[i] for i in labels[:1] + arms]), *body]


def _matrix_layout(rows: list[Row], grants: _Grants) -> tuple[bool, bool, bool] | None:
    """Labels on top, labels at the side, and agents in columns: the first reading that fits."""
    for flipped in (False, True):
        down, across = (grants.arms, grants.agents) if flipped else (grants.agents, grants.arms)
        top, side = len(rows) - len(down), len(rows[-1].cells) - len(across)
        if top not in (0, 1) or side not in (0, 1):
            continue
        if top and set(rows[0].cells[-len(across) :]) != set(across):
            continue
        if side and {row.cells[0] for row in rows[top:]} != set(down):
            continue
        if top or all(is_flag(cell) for cell in rows[0].cells[side:]):
            return bool(top), bool(side), flipped
    return None


def _read_matrix(
    table: Table, rows: list[Row], grants: _Grants, top: bool, side: bool, flipped: bool
) -> None:
    matrix = read_matrix(table, rows, top=top, side=side)
    if len(odd := np.argwhere((matrix.values != 0) & (matrix.values != 1))):
        raise table.error(matrix.lines[odd[0, 0]], f"{matrix.values[*odd[0]]:g} is neither 0 nor 1")
    values, agents, arms = matrix.values, matrix.row_names, matrix.column_names
    if flipped:
        values, agents, arms = values.T, arms, agents
        table.notice("read with arms in rows and agents in columns")
    if arms is None and not grants.listed_in_order:
        raise table.error(
            rows[0].line,
            "the arms have no labels here, and the scenario does not list them in natural "
            f"order ({some(grants.arms)}), so the order is ambiguous. Label them",
        )
    if agents is None and not all(name.isdecimal() for name in grants.agents):
        table.notice(f"the agents have no labels here, so they are taken as {some(grants.agents)}")
    places = np.ix_(
        [grants.agents[name] for name in agents or grants.agents],
        [grants.arms[name] for name in arms or grants.arms],
    )
    grants.matrix[places] = values == 1


def _explain_misfit(table: Table, rows: list[Row], grants: _Grants) -> None:
    """Raise the most telling error for a table that is no matrix of these agents and arms."""
    first = rows[0]
    headed = not all(map(is_flag, first.cells[1:]))
    if headed and set(first.cells) & set(grants.arms):
        for name in first.cells[1:]:
            grants.arm(name, table.where(first.line))
    if not all(is_flag(row.cells[0]) for row in rows[headed:]):
        for row in rows[headed:]:
            grants.agents.find(row.cells[0], table.where(row.line))
    for row in rows[1:]:
        if len(row.cells) != table.width:
            raise table.error(
                row.line, f"{len(row.cells)} cells, where most rows have {table.width}"
            )
    raise table.error(
        first.line,
        f"{len(rows)} rows of {len(rows[-1].cells)} cells are neither a 0/1 matrix of "
        f"{len(grants.agents)} agents and {len(grants.arms)} arms, labelled with their names or "
        "not at all, nor rows under the header agent,arm",
    )
