"""From `[rewards]`, with the user's names and files, to the rewards as they are stored."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..base.checks.errors import InputError
from ..base.checks.limits import check_size
from ..base.checks.names import Names, distinct_names, natural_order
from ..base.tables.notes import ReadingNotes
from .readers.replay.measurements import read_measurements
from .rewards import Kind, Rewards, Row, check_mean
from .schema import ChangeSection, RewardSection

# The keys that are stored as they stand, for the kinds that take them.
_PLAIN_KEYS = {
    "beta": ("concentration",),
    "gaussian": ("sigma",),
    "python": ("worst", "best", "call_timeout"),
    "live": ("worst", "best", "half_life", "timeout"),
}


def read_rewards(
    section: RewardSection, path: Path, agents: Sequence[str]
) -> tuple[list[str], Rewards, ReadingNotes | None]:
    """The arms as the user listed them, the rewards, and how their file was read."""
    where = f"{path}: rewards"
    arms = distinct_names(section.arms or [], f"{where}.arms")
    check_size(len(agents), len(arms))
    if section.kind == "replay":
        file = path.parent / str(section.file)
        columns, notes = read_measurements(file, section, arms, agents)
        order = natural_order(columns)
        check_size(len(agents), len(order))
        owners = agents if section.agent_column else [""]
        values = [[columns[arm].get(agent, np.zeros(0)) for arm in order] for agent in owners]
        return arms or list(order), Rewards.replaying(values), notes
    fields = {key: getattr(section, key) for key in ("kind", *_PLAIN_KEYS.get(section.kind, ()))}
    if section.means == "random":
        fields["between"] = section.between
    elif section.means is not None or section.agents:
        arms = _arms_of(section, arms, where)
        differ = section.agents or any(change.agents for change in section.changes)
        check_size(len(agents), len(arms))
        check_size(len(agents) if differ else 1, len(arms), 1 + len(section.changes))
        fields |= _MeansReader(agents, arms, section.kind).everything(section, where)
    if section.kind == "python":
        fields |= _function(str(section.function), path)
    return arms, Rewards.checked(fields, where), None


def _arms_of(section: RewardSection, listed: list[str], where: str) -> list[str]:
    """Without `arms` the means name them, or else the agents' own means do."""
    if isinstance(section.means, dict):
        named = distinct_names(list(section.means), f"{where}.means")
        if listed and set(named) != set(listed):
            raise InputError(f"{where}.means and rewards.arms name different arms")
        return listed or named
    rows = list(section.agents.values()) if section.means is None else [section.means]
    if not listed and len({type(row) for row in rows}) > 1:
        raise InputError(f"{where}.agents has both lists and tables, so name the arms in arms")
    keys = (row if isinstance(row, dict) else range(1, len(row) + 1) for row in rows)
    return listed or distinct_names(list({key: 0 for one in keys for key in one}), where)


class _MeansReader:
    def __init__(self, agents: Sequence[str], arms: Sequence[str], kind: Kind) -> None:
        self._agents, self._listed, self._kind = Names.of_agents(agents), arms, kind
        self._arms = Names.of_arms(natural_order(arms))

    def everything(self, section: RewardSection, where: str) -> dict[str, Any]:
        changes = [
            {"round": one.round, **self._step(one, f"{where}.changes at round {one.round}: ")}
            for one in section.changes
        ]
        return self._step(section, f"{where}.") | {"changes": changes}

    def _step(self, step: RewardSection | ChangeSection, where: str) -> dict[str, Any]:
        agents = {
            agent: self._row(given, f"{where}agents.{name}")
            for agent, name, given in self._agents.entries(step.agents, f"{where}agents")
        }
        means = None if step.means is None else self._row(step.means, f"{where}means")
        return {"means": means, "agents": agents}

    def _row(self, given: Any, where: str) -> Row:
        if isinstance(given, list):
            if len(given) != len(self._listed):
                raise InputError(
                    f"{where}: there are {len(self._listed)} arms and {len(given)} means. "
                    'Give one for each arm, or for any number of arms use means = "random"'
                )
            given = dict(zip(self._listed, given, strict=True))
        row: list[float | None] = [None] * len(self._listed)
        for arm, name, mean in self._arms.entries(given, where):
            try:
                if type(mean) not in (int, float) or not math.isfinite(mean):
                    raise ValueError(f"a mean must be a finite number, not {mean!r:.40}")
                check_mean(mean, self._kind)
            except (ValueError, OverflowError) as error:
                raise InputError(f"{where}.{name}: {error}") from None
            row[arm] = mean
        return tuple(row)


def _function(named: str, path: Path) -> dict[str, str]:
    file, _, name = named.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f'{path}: rewards.function must look like "file.py:name"')
    if not (path.parent / file).is_file():
        raise InputError(f"{path}: rewards.function: there is no file {path.parent / file}")
    return {"function_file": str((path.parent / file).resolve()), "function_name": name}
