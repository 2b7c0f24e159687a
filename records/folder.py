"""A results folder: what it holds, and how a new run or study takes it over."""

import itertools
import logging
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ..bandit.catalogue import copy_name
from ..base.checks.errors import InputError
from ..base.storage.files import locked, make_folder
from ..scenario.model import FILE_NAME, Scenario
from .inventory import RESULTS, Inventory, drop_orphan, hashes, is_file, listed_in
from .moving import numbered_folder, remove
from .names import DATA_FILES, REPORT_FILES, STUDY_FILE, WORK
from .ownership import results_in, work_in, written_by_run
from .recognition import begins_as_ours
from .replacement import Claim
from .trace import HEADER

log = logging.getLogger(__name__)

DEFAULT_PARENT = Path("runs")


@dataclass(frozen=True)
class Results:
    path: Path
    # Whether new results include the page and the figures.
    with_report: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        """What any command with results may write here."""
        return DATA_FILES + (REPORT_FILES if self.with_report else ())

    @property
    def _run_names(self) -> tuple[str, ...]:
        return *self.names, f"{WORK}/"

    def at(self, path: Path) -> "Results":
        return replace(self, path=path)

    @property
    def summary(self) -> Path:
        return self.path / "summary.json"

    @property
    def trace(self) -> Path:
        return self.path / "trace.csv"

    @property
    def scenario(self) -> Path:
        return self.path / FILE_NAME

    @property
    def work(self) -> Path:
        """What only an unfinished run needs."""
        return self.path / WORK

    @property
    def checkpoints(self) -> Path:
        return self.work / "checkpoints"

    @property
    def unfinished(self) -> bool:
        return self.checkpoints.is_dir()

    @property
    def finished(self) -> bool:
        return self.summary.exists() and not self.unfinished

    def lock(self, folder: Path | None = None) -> AbstractContextManager[None]:
        complaint = f"{self.path} is in use by another run. Give another --out"
        return locked(folder or self.path, complaint)

    def claim(self, overwrite: bool, names: tuple[str, ...] | None = None) -> Claim:
        if self.unfinished and overwrite:
            # A coordinator that was started by hand holds only this lock.
            with self.lock(self.checkpoints):
                pass
        state = "an unfinished run" if self.unfinished else "results"
        resume = ", or go on with `a2c-ucb run --resume`" if self.unfinished else ""
        if (self.path / STUDY_FILE).exists():
            resume = ", or add to the study with `compare --extend`"
        objection = f"{state}. Give another --out, or add --overwrite{resume}"
        names = self.names if names is None else names
        return Claim(self.path, RESULTS, results_in, names, "" if overwrite else objection)

    @property
    def _run_claim(self) -> Claim:
        return Claim(self.path, RESULTS, results_in, self._run_names)

    @contextmanager
    def replaced(self, overwrite: bool) -> Iterator["Results"]:
        """Yields a place for new results, which come here once the block has ended well."""
        with self.lock(), self.claim(overwrite).staged() as stage:
            yield self.at(stage)

    def set_aside(self, overwrite: bool) -> Path | None:
        """Clear the way for a run, and say where the earlier results now are."""
        return self.claim(overwrite, self._run_names).set_aside()

    def keep_aside(self) -> Path | None:
        """The same, where the earlier results are kept. So those that were edited can go too."""
        names = RESULTS, *listed_in(self.path, RESULTS)
        found = [*results_in(self.path), *filter(is_file, (self.path / name for name in names))]
        return replace(self._run_claim, find_ours=lambda _: found).set_aside()

    def put_back(self, aside: Path, files: list[Path]) -> None:
        self._run_claim.put_back(aside, files)

    def open_run(self, scenario: Scenario) -> None:
        """Start a run that can be resumed, or check that the unfinished one here is the same."""
        ours = self._run_claim.check([copy_name(scenario.own.sha256)] if scenario.own else [])
        drop_orphan(self.path, RESULTS)
        make_folder(self.checkpoints)
        self.require_same(scenario)
        if not (self.path / RESULTS).exists():
            # A run of an earlier release may have been killed as it wrote its results.
            results = set(ours).difference(written_by_run(self.path))
            Inventory(files=hashes(self.path, results)).write(self.path / RESULTS)
        if not self._begun_with.exists():
            scenario.write(self._begun_with)
        scenario.write(self.scenario)

    @property
    def _begun_with(self) -> Path:
        """A second copy of the scenario, so that an edit of the visible one is noticed too."""
        return self.checkpoints / FILE_NAME

    def stored_scenario(self) -> Path | None:
        return next((path for path in (self.scenario, self._begun_with) if path.exists()), None)

    def _changes(self, scenario: Scenario) -> list[str] | None:
        """How the scenario differs from that of the run here. None if no run has begun."""
        if self._begun_with.exists():
            return Scenario.read(self._begun_with).differences(scenario)
        if self.scenario.exists() or any(self.checkpoints.glob("[0-9]*.ckpt")):
            return Scenario.read(self.scenario).differences(scenario)
        return None

    def holds_unfinished(self, scenario: Scenario) -> bool:
        return self.unfinished and self._changes(scenario) == []

    def require_same(self, scenario: Scenario) -> None:
        if changes := self._changes(scenario):
            raise InputError(
                f"cannot resume the run in {self.path}, as the scenario has changed: "
                f"{'; '.join(changes)}. Undo the change, or give another --out"
            )

    @contextmanager
    def concluded(self) -> Iterator["Results"]:
        """Yields a place for the results of the run here, which then join its trace."""
        with self._run_claim.staged(spared=written_by_run(self.path)) as stage:
            yield self.at(stage)

    def close_run(self) -> None:
        # Renamed first, so that a crash cannot leave half of the checkpoints behind.
        spent = self.checkpoints.replace(numbered_folder("spent", self.work))
        _remove_work(
            path for path in work_in(self.path) if path == self.work or path.is_relative_to(spent)
        )

    def remove_work(self) -> None:
        _remove_work(work_in(self.path))


def _remove_work(work: Iterable[Path]) -> None:
    """The files that show it to be ours go last, so that what a kill leaves is still known."""
    paths = list(work)
    remove(path for path in paths if not begins_as_ours(path))
    remove(paths)


class Takeover:
    """A new run's taking of a folder. It writes in place, so the earlier results wait aside.

    They come back if the run fails before it has recorded a round, and are deleted otherwise.
    """

    def __init__(self, results: Results, overwrite: bool) -> None:
        self._results, self._overwrite = results, overwrite
        self.undone = False

    def __enter__(self) -> None:
        self._aside = self._results.set_aside(self._overwrite)
        self._earlier = [self._aside, *self._aside.rglob("*")] if self._aside else []

    def __exit__(self, failure: object, *_: object) -> None:
        folder, trace = self._results.path, self._results.trace
        if self._aside and failure and not (trace.exists() and trace.stat().st_size > len(HEADER)):
            self._results.put_back(self._aside, [path for path in self._earlier if path.is_file()])
            self.undone = True
            log.warning("the new run did not start, so %s holds what it held before", folder)
        remove(self._earlier)


def results_at(path: Path | None, stem: str, with_report: bool = True) -> Results:
    """The folder that the user gave, or a new one."""
    return Results(path or numbered_folder(stem, DEFAULT_PARENT), with_report)


def latest_unfinished() -> Path:
    found = [path for path in DEFAULT_PARENT.glob("*") if Results(path).unfinished]
    if not found:
        raise InputError(
            f"there is no unfinished run in {DEFAULT_PARENT}/. Give its folder with --out"
        )
    return max(found, key=lambda path: Results(path).checkpoints.stat().st_mtime)


def next_folder(stem: str) -> Path:
    """The first numbered folder with no finished run, so that a restart finds its own."""
    folders = (DEFAULT_PARENT / f"{stem}-{number}" for number in itertools.count(1))
    return next(folder for folder in folders if not Results(folder).finished)
