"""The one-shot `setup` service of a Compose file. It alone runs as root, with no network."""

import logging
import os
import shutil
from pathlib import Path

from ..common.storage import make_folder
from ..records.folder import Results, numbered_folder
from ..scenario.model import Scenario
from ..wire.bundle import MANIFEST
from ..wire.messages import ENVIRONMENT
from .bundles import write_bundles, write_knowledge
from .containers import ROLE_USER, service_places
from .roles import roles_of

log = logging.getLogger(__name__)


def set_up(scenario: Scenario, timeout: float) -> None:
    results, owner = Results(Path("/results")), Path("/project").stat()
    folders = {role.number: Path("/bundles", role.service) for role in roles_of(scenario)}
    deployed = all((folder / MANIFEST).exists() for folder in folders.values())
    if deployed and results.holds_unfinished(scenario):
        # The roles may be running at this moment, so their keys must stay. A reward function
        # or its call_timeout may have been mended.
        write_knowledge(scenario, ENVIRONMENT, folders[ENVIRONMENT], portable=True)
        log.info("going on with the unfinished run in ./results")
        return
    _move_aside(results, owner)
    # The user owns these folders, and so can delete what the coordinator writes in them.
    for folder in (results.path, results.path / "figures"):
        make_folder(folder)
        os.chown(folder, owner.st_uid, ROLE_USER, follow_symlinks=False)
        folder.chmod(0o775)
    for folder in folders.values():
        shutil.rmtree(folder / "state", ignore_errors=True)
    write_bundles(scenario, service_places(scenario), folders, timeout)
    for folder in folders.values():
        _give(folder, ROLE_USER, ROLE_USER)
        folder.chmod(0o700)
    log.info("made fresh keys for %d roles", len(folders))


def _move_aside(results: Results, owner: os.stat_result) -> None:
    if not results.contents():
        return
    earlier = numbered_folder("earlier", results.path)
    for path in results.contents():
        target = earlier / path.relative_to(results.path)
        make_folder(target.parent)
        path.rename(target)
    _give(earlier, owner.st_uid, owner.st_gid)
    log.info("moved the earlier results to ./results/%s", earlier.name)


def _give(folder: Path, user: int, group: int) -> None:
    for path in (folder, *folder.rglob("*")):
        os.chown(path, user, group, follow_symlinks=False)
