"""Which files in a folder are ours. Nothing else is ever replaced, moved or deleted.

They are those that the folder's inventory lists, while they are as they were written, and what
running roles keep under fixed names. The lists hold our folders too, which go once they are empty.
"""

import re
from pathlib import Path

from ..base.checks.errors import InputError
from ..base.checks.names import slug
from ..base.storage.versioned import read_json
from . import recognition
from .inventory import DEPLOYMENT, RESULTS, Inventory, inventoried, is_file, journalled, listed_in
from .names import COMPOSE_FILE, IN_WORK, STACK_FILE, STATE, UNTOLD, WORK, YAML_HEADER
from .recognition import begins_as_ours

_EMPTY = Inventory(files={})


def results_in(folder: Path) -> list[Path]:
    """What `run`, `simulate`, `compare` or a coordinator left, finished or not."""
    found = inventoried(folder, RESULTS)
    found = recognition.results(folder) if found is None else found
    return [*found, *written_by_run(folder), *journalled(folder, RESULTS)]


def written_by_run(folder: Path) -> list[Path]:
    """What an unfinished run has written in place, and its work."""
    work, checkpoints = work_in(folder), folder / WORK / "checkpoints"
    # Once it has begun, it writes these again if they are damaged.
    ours = is_file if any(path.parent == checkpoints for path in work) else begins_as_ours
    found = [path for name in ("scenario.json", "trace.csv") if ours(path := folder / name)]
    # Its inventory is empty until it ends, and so shows it even if its work has been deleted.
    if checkpoints in work or (len(found) == 2 and Inventory.at(folder / RESULTS) == _EMPTY):
        return [*found, *recognition.policy_copies(found), *work]
    return work


def work_in(folder: Path) -> list[Path]:
    """What only an unfinished run needs."""
    found = _named(folder / WORK, IN_WORK)
    if any(map(begins_as_ours, found)):
        return found
    return [path for path in found if not holds_files(path)]


def deployment_in(folder: Path) -> list[Path]:
    """What `deploy` left, with the state that roles have kept in their bundles."""
    found = inventoried(folder, DEPLOYMENT)
    found = recognition.beside_bundles(folder) if found is None else found
    listing = filter(_is_where_written, folder.glob(f"*/{DEPLOYMENT}"))
    for bundle in {*bundles_in(folder), *(path.parent for path in listing)}:
        listed = inventoried(bundle, DEPLOYMENT)
        found += recognition.in_bundle(bundle) if listed is None else listed
        found += _named(bundle, STATE)
    return [*found, *journalled(folder, DEPLOYMENT), *filter(is_file, [folder / UNTOLD])]


def container_files_in(folder: Path) -> list[Path]:
    """The Compose or stack file that `deploy` wrote, whether or not it has been edited since."""
    listed = listed_in(folder, DEPLOYMENT)
    present = filter(is_file, (folder / COMPOSE_FILE, folder / STACK_FILE))
    header = YAML_HEADER.strip().encode()
    return [path for path in present if path.name in listed or header in path.read_bytes()]


def bundles_in(folder: Path) -> list[Path]:
    return [path.parent for path in sorted(folder.glob("*/bundle.json")) if _is_our_bundle(path)]


def holds_files(path: Path) -> bool:
    return first_file(path) is not None


def first_file(path: Path) -> Path | None:
    """The file itself, or one in the folder. A hidden one, as a file manager's, does not count."""
    inside = (one for one in (path, *path.rglob("*")) if not one.name.startswith("."))
    return next((one for one in inside if not one.is_dir()), None)


def _is_where_written(path: Path) -> bool:
    return bool((inventory := Inventory.at(path)) and inventory.folder == path.parent.name)


def _is_our_bundle(manifest: Path) -> bool:
    """Under any other folder name it is the user's copy of one."""
    if not begins_as_ours(manifest):
        return False
    try:
        data = read_json(manifest, newest_format=2)
        role, agent = data["role"], data["me"]["label"].removeprefix("agent ")
    except (InputError, LookupError, TypeError):
        return False
    return manifest.parent.name in (role, f"agent-{agent}", f"agent-{slug(agent)}")


def _named(folder: Path, pattern: str) -> list[Path]:
    """The folder, and what it holds under these names or as a draft of one."""

    def fits(path: Path) -> bool:
        name = re.sub(r"^\.(.+)\.tmp$", r"\1", path.name)
        relative = path.with_name(name).relative_to(folder).as_posix()
        return bool(re.fullmatch(pattern, relative)) and not path.is_symlink()

    return [folder, *filter(fits, sorted(folder.rglob("*")))] if folder.is_dir() else []
