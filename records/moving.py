"""Making, moving and deleting files in an order that leaves no folder looking complete too soon."""

import itertools
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..base.storage.files import make_folder, sync_folder, writing
from .names import SEALS

_STAGE = ".a2c-ucb-new"


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A hidden subfolder to prepare files in."""
    stage = folder / _STAGE
    shutil.rmtree(stage, ignore_errors=True)  # Left by a command that was killed.
    make_folder(stage, 0o700)
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def numbered_folder(stem: str, parent: Path) -> Path:
    """A new folder that no other process can have been given."""
    make_folder(parent)
    for number in itertools.count(1):
        folder = parent / f"{stem}-{number}"
        with writing(folder), suppress(FileExistsError):
            folder.mkdir()
            return folder
    raise AssertionError


def remove(paths: Iterable[Path]) -> None:
    """Delete the files, and then those of the folders that are empty."""
    for path in sorted(paths, key=lambda path: (path.name not in SEALS, -len(path.parts), path)):
        if path.is_dir():
            with suppress(OSError):
                path.rmdir()
        else:
            with writing(path):
                path.unlink(missing_ok=True)


def move(paths: Iterable[Path], source: Path, target: Path) -> None:
    """Each keeps its place within the folder. A subfolder among them is only made."""
    for path in sorted(paths, key=lambda path: (path.name in SEALS, path)):
        name = path.relative_to(source)
        with writing(target / name):
            for parent in reversed(name.parents[:-1]):
                _make_like(source / parent, target / parent)
            if path.is_dir():
                _make_like(path, target / name)
            else:
                shutil.move(path, target / name)
            sync_folder((target / name).parent)


def _make_like(model: Path, folder: Path) -> None:
    """A new folder has the model's permissions. Root also passes on an owner other than itself."""
    stat = model.stat()
    folder.mkdir(stat.st_mode & 0o777, exist_ok=True)
    if stat.st_uid and os.geteuid() == 0:
        os.chown(folder, stat.st_uid, stat.st_gid)
