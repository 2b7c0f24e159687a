"""`open_study`: a finished study from its folder. No code in that folder is run."""

import csv
import json
import os
from pathlib import Path
from typing import Any, NoReturn

from ..base.checks.errors import InputError
from ..lab.studies.stored import read_study
from ..records.names import STUDY_FILE
from .study import Study


def open_study(folder: str | os.PathLike[str]) -> Study:
    """The study that `compare` left in this folder."""
    path = Path(folder)
    if (path / "comparison.json").exists() and not (path / STUDY_FILE).exists():
        return _FromTables(path)
    return Study(read_study(path).series)


class _FromTables(Study):
    """One that left only its tables."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    @property
    def _series(self) -> NoReturn:  # type: ignore[override]
        raise InputError(
            f"the study in {self._folder} has no {STUDY_FILE}, as one from `reproduce` or from "
            "before 0.3.0 has none. So it gives only the rows of its runs.csv and curves.csv"
        )

    def rows(self, table: str = "runs") -> list[dict[str, Any]]:
        path = self._folder / f"{table}.csv"
        if table not in ("runs", "curves") or not path.exists():
            return super().rows(table)
        with path.open(newline="", encoding="utf-8") as file:
            return [{k: _value(text) for k, text in row.items()} for row in csv.DictReader(file)]

    def __repr__(self) -> str:
        return f"<Study in {self._folder}: its tables only>"


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text or None
