"""Changing a live fleet's folder in place, so that an interrupted update loses nothing.

An update makes keys that cannot be made again, so once it is committed it is always finished, if
need be by the next command. What it has to tell the operator is stored with it until it is told.
"""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from ..base.checks.errors import some
from ..base.storage.files import sync_folder, writing
from ..base.storage.versioned import Stored
from ..records.inventory import DEPLOYMENT, hashes, is_file, listed_in, write_inventories
from ..records.moving import move, numbered_folder, staging
from ..records.names import UNTOLD
from ..records.ownership import bundles_in, deployment_in

log = logging.getLogger(__name__)

_COMMITTED = ".a2c-ucb-update"


class Untold(Stored):
    """What updates have changed since the operator was last told."""

    # Those that concern the whole fleet.
    changes: tuple[str, ...] = ()
    # By the names of their folders: what changed in each bundle, and which have a new token.
    bundles: dict[str, tuple[str, ...]]
    tokens: tuple[str, ...] = ()

    def then(self, later: Self) -> Self:
        bundles = {
            folder: (*self.bundles.get(folder, ()), *later.bundles.get(folder, ()))
            for folder in self.bundles | later.bundles
        }
        changes, tokens = self.changes + later.changes, self.tokens + later.tokens
        return type(self)(changes=changes, bundles=bundles, tokens=tokens)


@contextmanager
def updating(out: Path) -> Iterator[Path]:
    """Yields a folder whose files then go over those in `out`, all of them or none."""
    with staging(out) as stage:
        yield stage
        new = _changed(hashes(stage, stage.rglob("[!.]*")), stage, out)
        ours, homes = set(deployment_in(out)), {(out / name).parent for name in new}
        _keep_copies([path for name in new if (path := out / name) not in ours], out)
        beside = (path for path in ours if path.parent in homes and path.name[0] != ".")
        write_inventories(stage, DEPLOYMENT, hashes(out, beside) | new)
        with writing(stage):
            stage.rename(out / _COMMITTED)
            sync_folder(out)
    _install(out)


def recover_update(out: Path, *, may_change: bool) -> None:
    """Finish one that was committed, if the fleet may change. Drop it if the fleet is gone."""
    if not (committed := out / _COMMITTED).is_dir():
        return
    if not (bundles := bundles_in(out)):
        shutil.rmtree(committed, ignore_errors=True)
    if not (bundles and may_change):
        return
    if not ((committed / UNTOLD).exists() or (out / UNTOLD).exists()):
        # Release 0.2.0 kept no account of what it changed.
        unknown = ("perhaps something, in the interrupted update",)
        folders = [*bundles, *committed.iterdir()]
        Untold(bundles={folder.name: unknown for folder in folders}).write(out / UNTOLD)
    _install(out)


def _install(out: Path) -> None:
    move(list((out / _COMMITTED).rglob("*")), out / _COMMITTED, out)
    shutil.rmtree(out / _COMMITTED, ignore_errors=True)


def _changed(new: dict[str, str], stage: Path, out: Path) -> dict[str, str]:
    """A Compose file that would be written as it was before is dropped, so that edits stay."""
    written = listed_in(out, DEPLOYMENT)
    same = [name for name in new if written.get(name) == new[name] and is_file(out / name)]
    for name in same:
        (stage / name).unlink()
    return {name: sha256 for name, sha256 in new.items() if name not in same}


def _keep_copies(paths: list[Path], out: Path) -> None:
    """Refusing would hold up a revocation, for the sake of a file that may only be damaged."""
    if not (edited := [path for path in paths if path.is_file()]):
        return
    aside = numbered_folder("earlier", out)
    for path in edited:
        with writing(copy := aside / path.relative_to(out)):
            copy.parent.mkdir(0o700, exist_ok=True)
            shutil.copy2(path, copy)
    log.warning(
        "%s: not as `deploy` last wrote it here, so a copy is kept in %s", some(edited), aside
    )
