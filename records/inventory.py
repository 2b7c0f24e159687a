"""The hidden list of what a command wrote in a folder, with the SHA-256 of each file.

Each folder of results and each bundle has its own, so that it can be moved or copied. While a
command exchanges old files for new, a journal lists both, so that a kill leaves none unclaimed.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator

from ..base.checks.errors import InputError
from ..base.storage.files import writing
from ..base.storage.versioned import Stored
from .names import FIGURE_FOLDER, SEALS

# The two kinds of inventory, by their files' names. A folder may hold both.
RESULTS, DEPLOYMENT = ".a2c-ucb-results", ".a2c-ucb-deployment"


def _inside(name: str) -> str:
    if Path(name).is_absolute() or ".." in Path(name).parts or "\0" in name:
        raise ValueError("it names a file outside its folder")
    return name


_Hashes = dict[Annotated[str, AfterValidator(_inside)], str]


def is_file(path: Path) -> bool:
    """We make no links."""
    return path.is_file() and not path.is_symlink()


def digest(path: Path) -> str | None:
    if not is_file(path):
        return None
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def hashes(folder: Path, paths: Iterable[Path]) -> dict[str, str]:
    """Of those that are files, by their names within the folder."""
    found = {path.relative_to(folder).as_posix(): digest(path) for path in sorted(paths)}
    return {name: sha256 for name, sha256 in found.items() if sha256}


class Inventory(Stored):
    files: _Hashes
    # The name of a subfolder as it was written. Under another, a bundle is the user's copy.
    folder: str = ""

    @classmethod
    def at(cls, path: Path) -> Self | None:
        try:
            return cls.read(path) if path.exists() else None
        except InputError as error:
            raise InputError(
                f"{error}. It lists the files that a2c-ucb wrote there. If you delete it, they "
                "are recognised by their content, and one that you have edited may be replaced"
            ) from None


class Journal(Inventory):
    """`files` are coming, and `earlier` ones are going."""

    earlier: _Hashes
    # Whether the user may have these files replaced without asking: nothing was here before them.
    first: bool

    @classmethod
    def of(cls, folder: Path, kind: str) -> Self | None:
        return cls.at(folder / f"{kind}-journal")

    def complete(self, folder: Path) -> bool:
        seals = [name for name in self.files if Path(name).name in SEALS]
        return bool(seals) and all((folder / name).exists() for name in seals)

    @contextmanager
    def kept(self, folder: Path, kind: str) -> Iterator[None]:
        """It stays if the block fails."""
        self.write(path := folder / f"{kind}-journal")
        yield
        with writing(path):
            path.unlink()


def write_inventories(folder: Path, kind: str, files: Mapping[str, str]) -> None:
    """One in each subfolder that has any of these files. Figures belong to the folder above."""
    homes: dict[Path, dict[str, str]] = defaultdict(dict)
    for name, sha256 in files.items():
        parent = Path(name).parent
        home = parent.parent if parent.name == FIGURE_FOLDER else parent
        homes[home][Path(name).relative_to(home).as_posix()] = sha256
    for home, listed in homes.items():
        Inventory(files=listed, folder=home.name).write(folder / home / kind)


def listed_in(folder: Path, kind: str) -> dict[str, str]:
    """What was written there, whatever has become of it since."""
    inventory = Inventory.at(folder / kind)
    return inventory.files if inventory else {}


def drop_orphan(folder: Path, kind: str) -> None:
    """Drop the other kind's inventory if `rm *` has left it, or it might claim what is to come."""
    other = DEPLOYMENT if kind == RESULTS else RESULTS
    names = listed_in(folder, other)
    if names and not any((folder / name).exists() for name in names):
        with writing(path := folder / other):
            path.unlink()


def inventoried(folder: Path, kind: str) -> list[Path] | None:
    """The listed files that are as they were written. None if the folder has no inventory."""
    if not (inventory := Inventory.at(folder / kind)):
        return None
    found = _unchanged(folder, inventory.files)
    # Without the inventory, an edited file might later be taken for one of an earlier release.
    edited = any(is_file(path := folder / name) and path not in found for name in inventory.files)
    return found if edited else [*found, folder / kind]


def journalled(folder: Path, kind: str) -> list[Path]:
    """What an interrupted command was exchanging."""
    journal = Journal.of(folder, kind)
    return (
        _unchanged(folder, journal.files) + _unchanged(folder, journal.earlier) if journal else []
    )


def _unchanged(folder: Path, files: Mapping[str, str]) -> list[Path]:
    """With the subfolders that these were written in."""
    subfolders = {folder / parent for name in files for parent in Path(name).parents[:-1]}
    found = [folder / name for name, sha256 in files.items() if digest(folder / name) == sha256]
    return found + [path for path in subfolders if path.is_dir()]
