"""A table read as a matrix, with or without labels along either side."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .notes import ReadingNotes
from .numbers import is_missing
from .summaries import is_summary_word
from .table import Table, as_name_of


@dataclass(frozen=True)
class Matrix:
    values: Floats
    lines: list[int]
    row_names: list[str] | None
    column_names: list[str] | None


def read_matrix(table: Table, top: bool, side: bool) -> Matrix:
    """`top` and `side` say whether the first row and the first column hold labels."""
    body, first = table.take(slice(top, None)), table.row(0)
    if (uneven := body.widths != body.widths[0]).any():
        row = int(np.argmax(uneven))
        cause = f"{body.widths[row]} cells, where line {body.lines[0]} has {body.widths[0]}"
        raise body.error(row, cause)
    values = body.amounts(range(side, body.widths[0]))
    for row, column in np.argwhere(np.isnan(values)).tolist():
        if not is_missing(cell := body.cells[row, column + side]):
            raise body.error(row, f"'{cell}' is not a finite number. Write 0 for none")
    lines, column_names, row_names = body.lines.tolist(), None, None
    if top:
        if not 0 <= (corner := len(first.cells) - values.shape[1]) <= side:
            raise table.error(0, f"the labels do not fit {values.shape[1]} columns")
        column_names = _names([(first.line, cell) for cell in first.cells[corner:]], table.notes)
    if side:
        row_names = _names(list(zip(lines, body.cells[:, 0], strict=True)), table.notes)
    return Matrix(np.nan_to_num(values), lines, row_names, column_names)


def without_margins(matrix: Matrix, notes: ReadingNotes) -> Matrix:
    """Without a last row and column of totals, as a pivot table has."""
    values, rows, columns = matrix.values, matrix.row_names, matrix.column_names
    if not (rows and columns and is_summary_word(rows[-1]) and is_summary_word(columns[-1])):
        return matrix
    if len(rows) < 3 or not np.allclose(values[:-1].sum(axis=0), values[-1]):
        return matrix
    notes.dropped("a row and a column that sum up the others", 2, f" ('{rows[-1]}')")
    return Matrix(values[:-1, :-1], matrix.lines[:-1], rows[:-1], columns[:-1])


def _names(labels: list[tuple[int, str]], notes: ReadingNotes) -> list[str]:
    names: dict[str, None] = {}
    for line, label in labels:
        if (name := as_name_of(label, notes.where(line))) in names:
            raise notes.error(line, f"the label '{name}' is there twice")
        names[name] = None
    return list(names)
