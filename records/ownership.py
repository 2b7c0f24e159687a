"""Which files in a folder are ours. Nothing else is ever replaced, moved or deleted.

A name proves nothing, since a user may have a summary.json too. A file is ours if it begins as we
write it, or if such a file beside it accounts for it. This needs no list of what was written, so
it holds after a crash and for every earlier release's folders.

The lists hold our folders too, which go only once they are empty.
"""

import hashlib
import re
from pathlib import Path

from ..bandit.catalogue import copy_name
from ..base.checks.errors import InputError
from ..base.checks.names import slug
from ..base.storage.versioned import read_json

WORK = "in-progress"
COMPOSE_FILE, STACK_FILE = "docker-compose.yml", "stack.yml"
FUNCTION_COPY = "reward_function.py"
YAML_HEADER = "# Written by `a2c-ucb deploy`.\n"
STUDY_FILE, STUDY_HEADER = "study.bin", "a2c-ucb study, format "
SWEEP_FIGURES = 24


def _figure_files(*names: str) -> tuple[str, ...]:
    return tuple(f"figures/{name}.{kind}" for name in names for kind in ("pdf", "svg"))


DATA_FILES = (
    *("summary.json", "comparison.json", "scenario.json"),
    *("trace.csv", "curves.csv", "runs.csv"),
)
_USUAL_FIGURES = _figure_files(
    "regret", "spread", "agents", "pulls", "estimates", "network", "access"
)
REPORT_FILES = "report.html", *_USUAL_FIGURES
CLAIM_FIGURES = _figure_files("bias", "counts", "generation-mass", "bound")
# With those that only some comparisons, or the paper's experiments, have.
FIGURES = (
    *_USUAL_FIGURES,
    *_figure_files("traffic", "sweep", *(f"sweep-{n}" for n in range(2, SWEEP_FIGURES + 1))),
    *CLAIM_FIGURES,
)

_JSON = r'\{\s*"format":\s*\d+,\s*"%s":'
_BEGINNINGS = {
    "summary.json": _JSON % r'scenario":.*?"policy',
    "comparison.json": _JSON % r'scenario":.*?"(policies|vary)',
    "scenario.json": _JSON % r'rounds":.*?"policy',
    "bundle.json": _JSON % "deployment",
    "run.json": _JSON % "run",
    # A run that ended early may have left its trace empty.
    "trace.csv": r"round,agent,arm,reward\n|\Z",
    "curves.csv": r"policy,([^\n]*,)?round,mean_regret,stderr(,messages,bytes)?\n",
    "runs.csv": r"policy,([^\n]*,)?run,regret,worst_agent_regret,messages,bytes,",
    "report.html": r"\s*<!doctype html>.*? · a2c-ucb</title>",
    STUDY_FILE: STUDY_HEADER,
    COMPOSE_FILE: re.escape(YAML_HEADER),
    STACK_FILE: re.escape(YAML_HEADER),
}
_RUN, _CHECKPOINT = "run-[0-9a-f]{16}", r"[0-9]{12}\.ckpt"
_POLICY = r"policy-[0-9a-f]{12}\.py"
_IN_BUNDLE = (
    rf"(bundle|agent|environment|scenario)\.json|secret\.key|http\.token|{_POLICY}"
    rf"|state(/({_RUN}|totals)(/{_CHECKPOINT})?|/{_RUN}\.(sqlite(-wal|-shm)?|finished)"
    r"|/board|/turn|/speaker|/status\.(asked|json))?"
)
_IN_WORK = (
    rf"(checkpoints|spent(-[0-9]+)?)(/({_CHECKPOINT}|{_POLICY}|run\.json|scenario\.json))?"
    rf"|roles(/(coordinator|environment|agent-[^/]+)(/({_IN_BUNDLE}))?)?"
)


def results_in(folder: Path) -> list[Path]:
    """What `run`, `simulate`, `compare` or a coordinator left, finished or not."""
    work = work_in(folder)
    names = *DATA_FILES, STUDY_FILE, "report.html"
    found = [path for name in names if _begins_as_ours(path := folder / name)]
    if any(path.parent.name == "checkpoints" for path in work):
        # An unfinished run writes these again if they are damaged.
        rewritten = folder / "trace.csv", folder / "scenario.json"
        found += [path for path in rewritten if _is_file(path) and path not in found]
    if folder / "report.html" in found:
        found += [path for name in FIGURES if _is_our_figure(path := folder / name)]
        found.append(folder / "figures")
    # One file by itself is a copy that the user has made.
    if len(found) < 2 and folder / WORK / "checkpoints" not in work:
        return work
    return [*found, *_policy_copies(found), *work]


def work_in(folder: Path) -> list[Path]:
    """What only an unfinished run needs."""
    found = _named(folder / WORK, _IN_WORK)
    if any(map(_begins_as_ours, found)):
        return found
    return [path for path in found if not holds_files(path)]


def deployment_in(folder: Path) -> list[Path]:
    """What `deploy` left, with the state that roles have kept in their bundles."""
    found = container_files_in(folder)
    if folder / COMPOSE_FILE in found:
        compose, scenario = _text(folder / COMPOSE_FILE), folder / "scenario.json"
        if "/project/scenario.json" in compose and _begins_as_ours(scenario):
            found += (
                [] if scenario in results_in(folder) else [scenario, *_policy_copies([scenario])]
            )
        copy = folder / FUNCTION_COPY
        if _is_file(copy) and copy_note(copy.name, copy.read_bytes()) in compose:
            found.append(copy)
    return found + [path for bundle in bundles_in(folder) for path in bundle_files(bundle)]


def container_files_in(folder: Path) -> list[Path]:
    return [path for name in (COMPOSE_FILE, STACK_FILE) if _begins_as_ours(path := folder / name)]


def bundle_files(bundle: Path) -> list[Path]:
    copy = bundle / FUNCTION_COPY
    has_copy = _is_file(copy) and FUNCTION_COPY in _text(bundle / "environment.json")
    return _named(bundle, _IN_BUNDLE) + [copy] * has_copy


def bundles_in(folder: Path) -> list[Path]:
    return [path.parent for path in sorted(folder.glob("*/bundle.json")) if _is_our_bundle(path)]


def copy_note(name: str, content: bytes) -> str:
    """The line by which a Compose file owns a copy of a user's code, until that is edited."""
    return f"# It copied {name}, with the SHA-256 {hashlib.sha256(content).hexdigest()}.\n"


def holds_files(path: Path) -> bool:
    """Hidden files, such as a file manager's, do not count."""
    inside = (one for one in (path, *path.rglob("*")) if not one.name.startswith("."))
    return any(not one.is_dir() for one in inside)


def _policy_copies(files: list[Path]) -> set[Path]:
    """The sources that these files record, unless they have been edited."""
    copies = set()
    for record in (path for path in files if path.suffix == ".json"):
        for sha256 in re.findall(r'"policy_sha256":\s*"([0-9a-f]{64})"', _text(record, 2**20)):
            copy = record.with_name(copy_name(sha256))
            if _is_file(copy) and hashlib.sha256(copy.read_bytes()).hexdigest() == sha256:
                copies.add(copy)
    return copies


def _is_file(path: Path) -> bool:
    """We make no links."""
    return path.is_file() and not path.is_symlink()


def _text(path: Path, most_bytes: int = -1) -> str:
    try:
        with path.open("rb") as file:
            return file.read(most_bytes).decode(errors="replace")
    except OSError:
        return "unreadable"


def _begins_as_ours(path: Path) -> bool:
    beginning = "A2CK" if path.suffix == ".ckpt" else _BEGINNINGS.get(path.name)
    return bool(beginning and _is_file(path) and re.match(beginning, _text(path, 2**13), re.DOTALL))


def _is_our_figure(path: Path) -> bool:
    """Matplotlib dates what it draws, unless it is told not to, as we do."""
    text = _text(path) if _is_file(path) else ""
    return "Matplotlib v" in text and not re.search("/CreationDate|<dc:date>", text)


def _is_our_bundle(manifest: Path) -> bool:
    """Under any other folder name it is the user's copy of one."""
    if not _begins_as_ours(manifest):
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
