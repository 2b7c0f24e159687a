"""Who may pull what: a table in the scenario, a density, or a file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Flags
from ..base.checks.errors import InputError, some
from ..base.checks.names import as_name
from ..base.tables.notes import ReadingNotes
from .random_access import random_access
from .readers.access_file import read_access_file
from .readers.grants import Grants
from .schema import AccessSource, RandomAccess


def read_access(
    given: Any, path: Path, agents: Sequence[str], arms: Sequence[str], seed: int
) -> tuple[Flags, ReadingNotes | None]:
    grants = Grants(agents, arms)
    if given is None:
        return ~grants.matrix, None
    if isinstance(given, str):
        given = {"file": given}
    elif "density" in given and grants.agents.respelt("density") not in grants.agents:
        wanted = RandomAccess.checked(given, f"{path}: access")
        seed = seed if wanted.seed is None else wanted.seed
        return random_access(len(agents), len(arms), wanted.density, seed), None
    elif "file" in grants.agents or not isinstance(given.get("file"), str):
        for agent, own in given.items():
            where = f"{path}: access.{agent}"
            row = grants.agents.find(as_name(agent, where), where)
            for arm in own if isinstance(own, list) else [own]:
                grants.matrix[row, grants.arm(as_name(arm, where), where)] = True
        return grants.matrix, None
    source = AccessSource.checked(given, f"{path}: access")
    return grants.matrix, read_access_file(path.parent / source.file, source, grants)


def check_access(allowed: Flags, agents: Sequence[str], arms: Sequence[str], where: str) -> None:
    if idle := [f"'{agents[i]}'" for i in np.flatnonzero(~allowed.any(axis=1)).tolist()]:
        raise InputError(f"{where}: no arm is open to agent {some(idle)}. Give every agent an arm")
    if unused := [f"'{arms[k]}'" for k in np.flatnonzero(~allowed.any(axis=0)).tolist()]:
        raise InputError(
            f"{where}: no agent can pull arm {some(unused)}. Give one access, or remove the arm"
        )
