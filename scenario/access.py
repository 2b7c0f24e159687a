"""Who may pull what: a table in the scenario, a density, or a file."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Flags
from ..base.checks.errors import InputError, some
from ..base.checks.names import as_name
from ..base.switches import Switches
from ..base.tables.notes import ReadingNotes
from .changes import changed_access
from .random_access import random_access
from .readers.access_file import read_access_file
from .readers.grants import Grants
from .schema import AccessChanges, AccessSource, RandomAccess


def read_access(
    given: Any,
    path: Path,
    agents: Sequence[str],
    arms: Sequence[str],
    seed: int,
    strays: Collection[str],
) -> tuple[Flags, Switches | None, ReadingNotes | None]:
    """Every pair of agent and arm that is ever allowed, when it is, and how a file was read."""
    grants, changes = Grants(agents, arms, strays), []
    if isinstance(given, dict) and _has_changes(given, grants):
        changes = AccessChanges.checked({"changes": given["changes"]}, f"{path}: access").changes
        given = {key: value for key, value in given.items() if key != "changes"} or None
    notes = _grant(given, path, grants, seed)
    if not changes:
        return grants.matrix, grants.switches, notes
    if grants.switches:
        raise InputError(f"{path}: access: give changes or round_column, not both")
    return *changed_access(grants, changes, f"{path}: access.changes"), notes


def _has_changes(given: dict[str, Any], grants: Grants) -> bool:
    """An agent may have that name, but its arms are no tables."""
    if grants.agents.respelt("changes") not in grants.agents:
        return "changes" in given
    listed = value if isinstance(value := given.get("changes"), list) else [value]
    return any(isinstance(one, dict) for one in listed)


def _grant(given: Any, path: Path, grants: Grants, seed: int) -> ReadingNotes | None:
    if given is None:
        grants.matrix[...] = True
        return None
    if isinstance(given, str):
        given = {"file": given}
    elif "density" in given and grants.agents.respelt("density") not in grants.agents:
        wanted = RandomAccess.checked(given, f"{path}: access")
        seed = seed if wanted.seed is None else wanted.seed
        grants.matrix = random_access(len(grants.agents), len(grants.arms), wanted.density, seed)
        return None
    elif "file" in grants.agents or not isinstance(given.get("file"), str):
        for agent, own in (item for item in given.items() if item[0] not in grants.strays):
            where = f"{path}: access.{agent}"
            row = grants.agents.find(as_name(agent, where), where)
            grants.matrix[row] |= grants.arms_in(own, where)
        return None
    source = AccessSource.checked(given, f"{path}: access")
    return read_access_file(path.parent / source.file, source, grants)


def check_access(allowed: Flags, agents: Sequence[str], arms: Sequence[str], where: str) -> None:
    if idle := [f"'{agents[i]}'" for i in np.flatnonzero(~allowed.any(axis=1)).tolist()]:
        raise InputError(f"{where}: no arm is open to agent {some(idle)}. Give every agent an arm")
    if unused := [f"'{arms[k]}'" for k in np.flatnonzero(~allowed.any(axis=0)).tolist()]:
        raise InputError(
            f"{where}: no agent can pull arm {some(unused)}. Give one access, or remove the arm"
        )
