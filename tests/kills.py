"""What a kill would leave of a folder, before each file operation of a command."""

import hashlib
import os
import subprocess
from contextlib import contextmanager

import pytest

from tests.helpers import files_in

OPERATIONS = "replace", "rename", "unlink", "rmdir", "mkdir", "chown"


def _state(folder):
    """The next command empties the stage unread, so what is in it makes no other state."""
    found = (path for path in folder.rglob("*") if ".a2c-ucb-new" not in path.parent.parts)
    return {path: (path.stat().st_uid, path.is_file() and path.read_bytes()) for path in found}


@contextmanager
def kills(folder):
    """Yields a list that gains a copy of the folder for each state that it passes through."""
    copies, seen = [], []

    def noting(operation):
        def step(*arguments, **options):
            if folder.exists() and (state := _state(folder)) not in seen:
                seen.append(state)
                copies.append(folder.with_name(f"{folder.name}-killed-{len(copies)}"))
                subprocess.run(["cp", "-a", folder, copies[-1]], check=True)
            return operation(*arguments, **options)

        return step

    with pytest.MonkeyPatch.context() as patch:
        for name in OPERATIONS:
            patch.setattr(os, name, noting(getattr(os, name)))
        yield copies


def as_released(folder):
    """Releases 0.1.0 and 0.2.0 wrote no inventory. A Compose file named the copy beside it."""
    if (copy := folder / "reward_function.py").exists():
        sha256 = hashlib.sha256(copy.read_bytes()).hexdigest()
        with (folder / "docker-compose.yml").open("a") as file:
            file.write(f"# It copied reward_function.py, with the SHA-256 {sha256}.\n")
    for name in files_in(folder):
        if name.endswith((".a2c-ucb-results", ".a2c-ucb-deployment")):
            (folder / name).unlink()
