"""Numbers with a decimal point or a decimal comma. One that reads two ways is an error."""

import math
import re
from collections.abc import Callable

from ..common.errors import InputError

MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "#n/a", "-"})

_NUMBER = re.compile(r"[+\-−]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’\xa0\u202f]\d{3})+(\.\d+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’\xa0\u202f]\d{3})+(,\d+)?"),
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


class Numbers:
    """Reads one file's numbers. Call `finish` at the end: only then is 1,234 known to be safe."""

    def __init__(self, delimiter: str, error: Callable[[int, str], InputError]) -> None:
        self._delimiter, self._error = delimiter, error
        self._proven: set[str] = set()
        self._doubts: dict[str, tuple[int, str]] = {}

    def read(self, cell: str, line: int) -> float:
        text = cell
        if "," in cell or ("." in cell and "." not in self._proven):
            text = self._with_point(cell, line)
        elif "." in cell and "." not in self._doubts and _EITHER.fullmatch(cell):
            self._doubts["."] = line, cell
        try:
            value = float(text.replace("−", "-"))
        except ValueError:
            value = self._unusual(cell)
        if not math.isfinite(value) or "_" in cell:
            raise self._error(line, f"'{cell}' is not a finite number. Leave out units and signs")
        return value

    def finish(self) -> None:
        for mark, (line, cell) in self._doubts.items():
            other = "." if mark == "," else ","
            usual = mark == "." or self._delimiter == ";"
            if other in self._proven or not (usual or mark in self._proven):
                raise self._error(
                    line,
                    f"'{cell}' is ambiguous: '{mark}' may mark decimals or thousands. "
                    "Save the numbers without thousands separators",
                )

    def _with_point(self, cell: str, line: int) -> str:
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if _EITHER.fullmatch(cell):
            self._doubts.setdefault(mark, (line, cell))
        else:
            self._proven.add(mark)
        return cell.replace(",", ".")

    @staticmethod
    def _unusual(cell: str) -> float:
        for mark, pattern in _GROUPED.items():
            if pattern.fullmatch(cell):
                return float(re.sub(rf"[^\d{mark}+-]", "", cell).replace(",", "."))
        return math.nan
