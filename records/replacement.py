"""Writing into a user's folder: our earlier files go only once their successors are ready."""

import filecmp
import itertools
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ..base.checks.errors import InputError, some
from ..base.storage.files import make_folder, sync_folder, writing
from .ownership import holds_files

_STAGE, _COMMITTED = ".a2c-ucb-new", ".a2c-ucb-update"
# Each says that what is beside it is complete, and so is the first to go and the last to come.
_SEALS = "summary.json", "comparison.json", "bundle.json"


@dataclass(frozen=True)
class Claim:
    """A command's claim on a folder."""

    folder: Path
    # Lists what an earlier command of this kind left in a folder.
    find_ours: Callable[[Path], list[Path]]
    # What the command will write. A folder, which it needs to itself, ends with a slash.
    names: Sequence[str]
    # Why our own earlier files are in the way. Empty if the user has asked to replace them.
    objection: str = ""

    def check(self, more_names: Iterable[str] = ()) -> list[Path]:
        """What is to be replaced. Raises InputError if that would harm anything."""
        ours = self.find_ours(self.folder)
        owned = {*ours, *(parent for path in ours if path.is_file() for parent in path.parents)}
        obstacles = (self._obstacle(name, owned) for name in (*self.names, *more_names))
        if found := dict.fromkeys(filter(None, obstacles)):
            raise InputError(
                f"{some(found)}: in the way, and not what an earlier command like this one left "
                "here. Nothing has been replaced. Move it, or give another --out"
            )
        if self.objection and any(path.is_file() for path in ours):
            raise InputError(f"{self.folder} already holds {self.objection}")
        return ours

    def _obstacle(self, name: str, owned: set[Path]) -> Path | None:
        path = self.folder / name
        for parent in (self.folder / part for part in Path(name).parents):
            if os.path.lexists(parent) and not parent.is_dir():
                return parent
        if path in owned or not os.path.lexists(path):
            return None
        return path if not name.endswith("/") or holds_files(path) else None

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yields a folder to write in, whose files then take the place of the earlier ones."""
        self.check()
        with staging(self.folder) as stage:
            yield stage
            new = [path for path in stage.rglob("*") if path.is_file()]
            places = {path.relative_to(stage).as_posix(): path for path in new}
            # Again, since the user may have put something here in the meantime. A file that is
            # already as it should be is in nobody's way, though a kill has left it unaccounted for.
            ours = self.check(n for n, path in places.items() if not _same(path, self.folder / n))
            # A file that has a successor stays until that takes its place, so a kill loses neither.
            kept = {self.folder / name for name, path in places.items() if path.name not in _SEALS}
            remove(path for path in ours if path not in kept)
            move(new, stage, self.folder)

    def set_aside(self) -> Path | None:
        """Move the earlier files into a new subfolder, which is returned if there were any."""
        ours, aside = self.check(), None
        if files := [path for path in ours if path.is_file()]:
            aside = numbered_folder("earlier", self.folder)
            move(files, self.folder, aside)
        remove(ours)
        return aside


def _same(new: Path, old: Path) -> bool:
    return old.is_file() and not old.is_symlink() and filecmp.cmp(new, old, shallow=False)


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


def commit(stage: Path) -> None:
    """From here on the staged subfolders will be installed, if need be by a later command."""
    with writing(stage):
        stage.rename(stage.with_name(_COMMITTED))
        sync_folder(stage.parent)


def install_committed(folder: Path) -> list[Path]:
    """Put their files over those of the subfolders of the same names, which are returned."""
    committed = folder / _COMMITTED
    sources = sorted(committed.glob("*"))
    for source in sources:
        move(source.iterdir(), committed, folder)
    shutil.rmtree(committed, ignore_errors=True)
    return [folder / source.name for source in sources]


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
    for path in sorted(paths, key=lambda path: (path.name not in _SEALS, -len(path.parts))):
        if path.is_dir():
            with suppress(OSError):
                path.rmdir()
        else:
            with writing(path):
                path.unlink(missing_ok=True)


def move(files: Iterable[Path], source: Path, target: Path) -> None:
    """Each file keeps its place within the folder, and a new subfolder its permissions."""
    for path in sorted(files, key=lambda path: path.name in _SEALS):
        name = path.relative_to(source)
        with writing(target / name):
            for parent in reversed(name.parents):
                (target / parent).mkdir((source / parent).stat().st_mode & 0o777, exist_ok=True)
            shutil.move(path, target / name)
            sync_folder((target / name).parent)
