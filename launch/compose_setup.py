"""The one-shot `setup` service of a Compose file. It alone runs as root, with no network."""

import logging
import os
from contextlib import suppress
from pathlib import Path

from ..base.checks.errors import InputError
from ..base.storage.files import make_folder
from ..records.folder import Results
from ..scenario.model import FILE_NAME, Scenario
from ..wire.bundle import MANIFEST, Manifest
from ..wire.messages import COORDINATOR, ENVIRONMENT
from .bundles import write_bundles, write_knowledge
from .containers import ROLE_USER, service_places
from .roles import roles_of

log = logging.getLogger(__name__)


def set_up(scenario: Scenario, timeout: float) -> None:
    results, owner = Results(Path("/results")), Path("/project").stat()
    folders = {role.number: Path("/bundles", role.service) for role in roles_of(scenario)}
    resumes = results.holds_unfinished(scenario)
    if resumes:
        log.info("going on with the unfinished run in ./results")
    elif earlier := results.keep_aside():
        _give(earlier, owner.st_uid, owner.st_gid)
        log.info("moved the earlier results to ./results/%s", earlier.name)
    # The user owns every folder in which the coordinator writes, and so can delete it all.
    for folder in (results.path, results.path / "figures", results.work, results.checkpoints):
        make_folder(folder)
        os.chown(folder, owner.st_uid, ROLE_USER, follow_symlinks=False)
        folder.chmod(0o775)
    results.open_run(scenario)
    if resumes and _deployed(scenario, folders):
        # The roles may be running at this moment, so their keys must stay. A reward function
        # or its call_timeout may have been mended.
        write_knowledge(scenario, ENVIRONMENT, folders[ENVIRONMENT], portable=True)
    else:
        (folders[COORDINATOR] / MANIFEST).unlink(missing_ok=True)  # In case this is cut short.
        # The roles' state stays. It is kept by run, and another project's run may still need it.
        write_bundles(scenario, service_places(scenario), folders, timeout)
        log.info("made fresh keys for %d roles", len(folders))
    # In either case, since an earlier set-up may have been killed before this.
    for folder in folders.values():
        _give(folder, ROLE_USER, ROLE_USER)
        folder.chmod(0o700)


def _deployed(scenario: Scenario, folders: dict[int, Path]) -> bool:
    """Compose names volumes after the project's folder, so they may hold another's bundles."""
    try:
        deployments = {Manifest.read(folder / MANIFEST).deployment for folder in folders.values()}
        deployed = Scenario.read(folders[COORDINATOR] / FILE_NAME)
    except InputError:
        return False
    return len(deployments) == 1 and not deployed.differences(scenario)


def _give(folder: Path, user: int, group: int) -> None:
    for path in (folder, *folder.rglob("*")):
        with suppress(FileNotFoundError):  # A running role deletes its old checkpoints.
            os.chown(path, user, group, follow_symlinks=False)
