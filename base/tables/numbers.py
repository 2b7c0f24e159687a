"""Cells as numbers, with a decimal point or a decimal comma, and as yes or no."""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

# Text, in an array of any shape.
Cells = NDArray[Any]

_MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "-"}
_TRUTH = {"false": 0.0, "no": 0.0, "true": 1.0, "yes": 1.0, "x": 1.0}
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’\xa0\u202f]\d{3})+(\.\d+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’\xa0\u202f]\d{3})+(,\d+)?"),
}
_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_WITH_UNIT = re.compile(r"[<>~]?\s*[+-]?\d[\d.,]*\s*[^\W\d_]{1,7}(/s)?|[\d.,]+\s*%")


def as_cell(value: object) -> str:
    """A value from a format with types. A whole number may be a name, so it gets no `.0`."""
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def to_number(cell: str) -> float:
    """NaN unless the cell is a finite number."""
    try:
        value = float(cell.replace(",", ".").replace("−", "-").replace("．", "."))
    except ValueError:
        marks = (mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(cell))
        mark = next(marks, None) if cell[-1:].isdecimal() else None
        value = float(ungrouped(cell, mark).replace(",", ".")) if mark else math.nan
    return value if math.isfinite(value) and "_" not in cell else math.nan


def to_numbers(cells: Cells) -> Floats:
    with suppress(ValueError):
        plain = cells.astype(np.float64)
        if np.isfinite(plain).all() and "_" not in "".join(cells.flat):
            return plain
    return np.fromiter(map(to_number, cells.flat), np.float64).reshape(cells.shape)


def to_amount(cell: str) -> float:
    """As `to_number`, with 1 for a yes and 0 for a no."""
    return _TRUTH[word] if (word := cell.casefold()) in _TRUTH else to_number(cell)


def to_amounts(cells: Cells) -> Floats:
    values = to_numbers(cells)
    words = cells[np.isnan(values)]
    meanings = {word: to_amount(word) for word in set(words)}
    values[np.isnan(values)] = [meanings[word] for word in words]
    return values


def is_number(cell: str) -> bool:
    return not math.isnan(to_number(cell))


def has_unit(cell: str) -> bool:
    return _WITH_UNIT.fullmatch(cell) is not None


def is_whole(cell: str) -> bool:
    return to_number(cell).is_integer()


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_amount(cell: str) -> bool:
    return is_missing(cell) or not math.isnan(to_amount(cell))


def is_flag(cell: str) -> bool:
    return is_missing(cell) or to_amount(cell) in (0, 1)


def ungrouped(cell: str, decimal: str) -> str:
    """Without the marks of thousands."""
    return re.sub(rf"[^\d{decimal}+-]", "", cell) if _GROUPED[decimal].fullmatch(cell) else cell


def ambiguous_number(cells: Cells, delimiter: str) -> str | None:
    """A number such as 1,234, unless the other numbers show what its mark means."""
    text = "\n".join(cells.flat)
    if "," not in text and delimiter != ";":
        return None

    def is_decimal(mark: str, other: str) -> bool:
        last = rf"(?!{_EITHER})[^{mark}\n]*[{mark}][\deE+-]+"
        beside_groups = rf"[+-]?\d+([{other}]\d{{3}}){{2,}}"
        return re.search(rf"^({last}|{beside_groups})$", text, re.MULTILINE) is not None

    # Where some numbers are whole and none has one or two decimals, three may well be thousands.
    semicolons = delimiter == ";"
    beside_whole = semicolons and re.search(r"^[1-9]\d{0,2}$", text, re.MULTILINE)
    for mark, other in ".,", ",.":
        if doubtful := re.search(rf"^(?={_EITHER}).*[{mark}].*", text, re.MULTILINE):
            usual = (mark == "." or semicolons) and not beside_whole
            if is_decimal(other, mark) or not (usual or is_decimal(mark, other)):
                return doubtful[0]
    return None
