"""Writing into a user's folder: our earlier files go only once their successors are ready."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..base.checks.errors import InputError, some
from .inventory import Journal, digest, drop_orphan, hashes, write_inventories
from .moving import move, numbered_folder, remove, staging
from .names import SEALS
from .ownership import first_file, holds_files


@dataclass(frozen=True)
class Claim:
    """A command's claim on a folder."""

    folder: Path
    # The kind of inventory that it writes.
    kind: str
    # Lists what an earlier command of this kind left in a folder.
    find_ours: Callable[[Path], list[Path]]
    # What the command will write. A folder, which it needs to itself, ends with a slash.
    names: Sequence[str]
    # Why our own earlier files are in the way. Empty if the user has asked to replace them.
    objection: str = ""

    def interrupted(self) -> Journal | None:
        """The journal of a command that left the folder incomplete."""
        journal = Journal.of(self.folder, self.kind)
        return journal if journal and not journal.complete(self.folder) else None

    def check(self, more_names: Iterable[str] = ()) -> list[Path]:
        """What is to be replaced. Raises InputError if that would harm anything."""
        ours = sorted(set(self.find_ours(self.folder)))
        owned = {*ours, *(parent for path in ours if path.is_file() for parent in path.parents)}
        obstacles = (self._obstacle(name, owned) for name in (*self.names, *more_names))
        if found := dict.fromkeys(filter(None, obstacles)):
            raise InputError(
                f"{some(found)}: in the way, and not as an earlier command like this one left it. "
                "Nothing has been replaced. Move it, or give another --out"
            )
        if self.objection and any(path.is_file() and holds_files(path) for path in ours):
            if not (journal := self.interrupted()):
                raise InputError(f"{self.folder} already holds {self.objection}")
            if not journal.first:
                raise InputError(
                    f"an interrupted command left {self.folder} incomplete. It holds part of "
                    f"{self.objection}"
                )
        return ours

    def _obstacle(self, name: str, owned: set[Path]) -> Path | None:
        path = self.folder / name
        for parent in (self.folder / part for part in Path(name).parents):
            if os.path.lexists(parent) and not parent.is_dir():
                return parent
        if path in owned or not os.path.lexists(path):
            return None
        return first_file(path) if name.endswith("/") else path

    @contextmanager
    def staged(self, spared: Collection[Path] = ()) -> Iterator[Path]:
        """Yields a folder to write in, whose files then take the place of the earlier ones.

        The `spared` files stay, and those of them at the top of the folder join the inventory.
        """
        self.check()
        with staging(self.folder) as stage:
            yield stage
            new = hashes(stage, stage.rglob("*"))
            same = {name for name in new if digest(self.folder / name) == new[name]}
            # Again, since the user may have put something here in the meantime.
            ours = self.check(new.keys() - same)
            # A file of the user's that is already as it should be serves, and stays theirs.
            for name in [n for n in same if "/" not in n and self.folder / n not in ours]:
                del new[name]
                (stage / name).unlink()
            beside = hashes(self.folder, (path for path in spared if path.parent == self.folder))
            write_inventories(stage, self.kind, new | beside)
            staged, earlier = list(stage.rglob("*")), set(ours).difference(spared)
            # What has a successor stays until that takes its place, so a kill loses neither.
            succeeded = {self.folder / p.relative_to(stage) for p in staged if p.name not in SEALS}
            with self._exchanging(earlier, new):
                remove(earlier - succeeded)
                move(staged, stage, self.folder)

    def set_aside(self) -> Path | None:
        """Move the earlier files into a new subfolder, which is returned if there were any."""
        ours, aside = self.check(), None
        files = [path for path in ours if path.is_file()]
        if files or self.interrupted():
            with self._exchanging(files, {}):
                if any(map(holds_files, files)):
                    move(files, self.folder, aside := numbered_folder("earlier", self.folder))
                remove(ours)
        return aside

    def put_back(self, aside: Path, files: Collection[Path]) -> None:
        """In place of all that has been written since they were set aside."""
        ours = self.find_ours(self.folder)
        with self._exchanging(ours, hashes(aside, files)):
            remove(ours)
            move(files, aside, self.folder)

    @contextmanager
    def _exchanging(self, earlier: Iterable[Path], new: dict[str, str]) -> Iterator[None]:
        drop_orphan(self.folder, self.kind)
        first = bool(self.objection)
        journal = Journal(files=new, earlier=hashes(self.folder, earlier), first=first)
        with journal.kept(self.folder, self.kind):
            yield
