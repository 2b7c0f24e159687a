"""A file in any format that holds a table."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks.errors import InputError
from . import arrays, records
from .delimited import read_delimited
from .formats import File, Format
from .source import FileSource
from .table import HEAD, Table
from .workbook import read_sheet


def read_table(
    file: File, source: FileSource, names: Collection[str] = (), parsed: Any = None
) -> Table:
    """`names` are those of the agents and arms. `parsed` is the JSON or matrix, if it is read."""
    table = _moved_left(_as_written(file, source, names, parsed))
    headed = table.headed if source.header is None else source.header
    return replace(table, headed=headed, decimal=source.decimal)


def _as_written(file: File, source: FileSource, names: Collection[str], parsed: Any) -> Table:
    if file.format in (Format.GRAPHML, Format.GEXF, Format.GML, Format.PAJEK):
        raise InputError(f"{file.notes.source} is {file.format}, not a table. Save it as CSV")
    if file.format is Format.WORKBOOK:
        return read_sheet(file, source.sheet)
    if file.format is Format.NPY:
        return arrays.read_npy(file)
    if file.format is Format.MATRIX_MARKET:
        return arrays.table_of(arrays.read_matrix_market(file) if parsed is None else parsed, file)
    if file.format is Format.JSON:
        parsed = records.read_json(file) if parsed is None else parsed
        if parsed is not None:
            with file.parsing("has a table that cannot be read"):
                return records.table_of_json(parsed, file)
    file.notes.format, size = Format.TABLE, len(file.text.data)
    return read_delimited(file.text.lines(), source.delimiter, file.notes, size, names)


def _moved_left(table: Table) -> Table:
    """A table need not start in a spreadsheet's first column, though its title may."""
    filled = table.cells[:HEAD].astype(bool)
    rows = filled[filled.sum(axis=1) > 1]
    if not len(rows) or rows[:, 0].any():
        return table
    start, cells = int(np.argmax(rows.any(axis=0))), table.cells
    for row in np.flatnonzero(cells[:, :start].astype(bool).any(axis=1)):
        if row >= HEAD:
            return table
        cells[row, start] = next(filter(None, cells[row]))
    return replace(table, cells=cells[:, start:], widths=np.maximum(table.widths - start, 1))
