"""A results folder: what it holds, and the rule that nothing in it is overwritten unasked."""

import itertools
import shutil
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from ..common.errors import InputError
from ..common.storage import locked, make_folder
from ..scenario.model import FILE_NAME, Scenario

DEFAULT_PARENT = Path("runs")
FIGURES = ("network", "regret", "agents", "estimates")
_FILES = ("summary.json", "comparison.json", "trace.csv", FILE_NAME, "curves.csv", "report.html")


def numbered_folder(stem: str, parent: Path = DEFAULT_PARENT) -> Path:
    """A new folder that no other process can have been given."""
    make_folder(parent)
    for number in itertools.count(1):
        folder = parent / f"{stem}-{number}"
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder
    raise AssertionError


@dataclass(frozen=True)
class Results:
    path: Path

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
        return self.path / "in-progress"

    @property
    def checkpoints(self) -> Path:
        return self.work / "checkpoints"

    @property
    def unfinished(self) -> bool:
        return self.checkpoints.is_dir()

    @property
    def finished(self) -> bool:
        return self.summary.exists() and not self.unfinished

    def contents(self) -> list[Path]:
        """Our files here. Whatever else the folder holds is never touched."""
        figures = (f"figures/{name}.{kind}" for name in FIGURES for kind in ("pdf", "svg"))
        paths = [self.path / name for name in (*_FILES, *figures)]
        # A run that ended before it stored anything has left only empty folders.
        begun = any(path.is_file() for path in self.work.rglob("*"))
        return [path for path in paths if path.exists()] + [self.work] * begun

    def lock(self, folder: Path | None = None) -> AbstractContextManager[None]:
        complaint = f"{self.path} is in use by another run. Give another --out"
        return locked(folder or self.path, complaint)

    def require_free(self, overwrite: bool) -> None:
        if self.contents() and not overwrite:
            state = "an unfinished run" if self.unfinished else "results"
            resume = ", or go on with `a2c-ucb run --resume`" if self.unfinished else ""
            raise InputError(
                f"{self.path} already holds {state}. Give another --out, or add --overwrite{resume}"
            )

    def claim(self, overwrite: bool) -> None:
        """Make the folder ready for new results."""
        self.require_free(overwrite)
        make_folder(self.path)
        if self.unfinished:
            with self.lock(self.checkpoints):
                shutil.rmtree(self.work)
        for path in self.contents():
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def open_run(self, scenario: Scenario, overwrite: bool = False) -> None:
        """Start a run that can be resumed, or check that the unfinished one here is the same.

        That one is kept even with `overwrite`, since a restart repeats the whole command.
        """
        if not self.unfinished or (overwrite and not self.holds_unfinished(scenario)):
            self.claim(overwrite)
            make_folder(self.checkpoints)
        self.require_same(scenario)
        scenario.write(self.scenario)
        if not self._begun_with.exists():
            scenario.write(self._begun_with)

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
        if self.scenario.exists() or any(self.checkpoints.glob("*.ckpt")):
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
        shutil.rmtree(self.checkpoints.rename(self.work / "spent"))
        if not any(self.work.iterdir()):
            self.work.rmdir()


def results_at(path: Path | None, stem: str) -> Results:
    """The folder that the user gave, or a new one."""
    return Results(path or numbered_folder(stem))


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
