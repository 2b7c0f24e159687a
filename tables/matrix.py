"""A table read as a matrix, with or without labels along either side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..bandit.arrays import Floats
from .numbers import Numbers
from .table import Row, Table

_TRUTH = {"": 0.0, "false": 0.0, "no": 0.0, "true": 1.0, "yes": 1.0, "x": 1.0}


def is_flag(cell: str) -> bool:
    """Whether a cell says plainly yes or no."""
    try:
        return cell.casefold() in _TRUTH or float(cell.replace(",", ".")) in (0, 1)
    except ValueError:
        return False


def trimmed(rows: Sequence[Row]) -> list[Row]:
    """The rows without the empty columns on their right."""
    width = max(max(i for i, cell in enumerate(row.cells) if cell) for row in rows) + 1
    return [Row(row.line, row.cells[:width]) for row in rows]


@dataclass(frozen=True)
class Matrix:
    values: Floats
    lines: list[int]
    row_names: list[str] | None
    column_names: list[str] | None


def read_matrix(table: Table, rows: Sequence[Row], *, top: bool, side: bool) -> Matrix:
    """`top` and `side` say whether the first row and the first column hold labels."""
    body = rows[top:]
    if not body:
        raise table.error(rows[0].line, "the matrix has no rows")
    width = len(body[0].cells)
    numbers = Numbers(table.delimiter, table.error)
    values = np.empty((len(body), width - side))
    for index, (line, cells) in enumerate(body):
        if len(cells) != width:
            raise table.error(line, f"{len(cells)} cells, where line {body[0].line} has {width}")
        values[index] = [
            _TRUTH[cell.casefold()] if cell.casefold() in _TRUTH else numbers.read(cell, line)
            for cell in cells[side:]
        ]
    column_names = None
    if top:
        corner = len(rows[0].cells) - values.shape[1]
        if not 0 <= corner <= side:
            raise table.error(rows[0].line, f"the labels do not fit {values.shape[1]} columns")
        column_names = [table.name(rows[0], i) for i in range(corner, len(rows[0].cells))]
    row_names = [table.name(row, 0) for row in body] if side else None
    lines = [row.line for row in body]
    for names, places in ((row_names, lines), (column_names, [rows[0].line] * width)):
        seen: set[str] = set()
        for name, line in zip(names or (), places, strict=False):
            if name in seen:
                raise table.error(line, f"the label '{name}' is there twice")
            seen.add(name)
    return Matrix(values, lines, row_names, column_names)
