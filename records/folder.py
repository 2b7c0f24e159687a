"""A results folder: what it holds, and how a new run or study takes it over."""

import itertools
import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ..bandit.catalogue import copy_name
from ..base.checks.errors import InputError
from ..base.storage.files import locked, make_folder
from ..scenario.model import FILE_NAME, Scenario
from .ownership import DATA_FILES, REPORT_FILES, STUDY_FILE, WORK, results_in, work_in
from .replacement import Claim, move, numbered_folder, remove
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
        return Claim(
            self.path,
            results_in,
            self.names if names is None else names,
            "" if overwrite else objection,
        )

    @contextmanager
    def replaced(self, overwrite: bool) -> Iterator["Results"]:
        """Yields a place for new results, which come here once the block has ended well."""
        with self.lock(), self.claim(overwrite).staged() as stage:
            yield self.at(stage)

    def set_aside(self, overwrite: bool) -> Path | None:
        """Clear the way for a run, and say where the earlier results now are."""
        return self.claim(overwrite, self._run_names).set_aside()

    def require_clear(self, scenario: Scenario) -> None:
        """Refuse if a run here would write over something of the user's."""
        source = [copy_name(scenario.own.sha256)] if scenario.own else []
        Claim(self.path, results_in, self._run_names).check(source)

    def open_run(self, scenario: Scenario) -> None:
        """Start a run that can be resumed, or check that the unfinished one here is the same."""
        self.require_clear(scenario)
        make_folder(self.checkpoints)
        self.require_same(scenario)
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

    def close_run(self) -> None:
        # Renamed first, so that a crash cannot leave half of the checkpoints behind.
        spent = self.checkpoints.replace(numbered_folder("spent", self.work))
        remove(
            path for path in work_in(self.path) if path == self.work or path.is_relative_to(spent)
        )

    def remove_work(self) -> None:
        remove(work_in(self.path))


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
            remove(results_in(folder))
            move(filter(Path.is_file, self._earlier), self._aside, folder)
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
