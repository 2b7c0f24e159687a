"""NumPy's .npy files and Matrix Market, through NumPy and SciPy."""

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import limits
from .formats import File
from .numbers import as_cell
from .table import Table, check_size


def read_npy(file: File) -> Table:
    stream, npy = io.BytesIO(file.text.data), np.lib.format
    with file.parsing():
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
        if dtype.hasobject:
            raise file.notes.error(
                0, "it holds pickled objects, which could run code. Save numbers or text, or CSV"
            )
        if len(shape) not in ((1,) if dtype.names else (1, 2)):
            raise file.notes.error(0, f"it has shape {shape}. Save a table of rows and columns")
        check_size(shape[0], math.prod(shape[1:]), file.notes, len(file.text.data))
        if math.prod(shape) * dtype.itemsize > len(file.text.data):
            raise EOFError("the file is cut short")
        stream.seek(0)
        return table_of(np.load(stream, allow_pickle=False), file)


def read_matrix_market(file: File) -> Any:
    """A NumPy array, or a sparse one."""
    from scipy.io import mminfo, mmread

    # Some collections begin with one percent sign, or in other letter case.
    data = b"%%MatrixMarket" + file.text.open().read().lstrip("% \n")[12:].encode() + b"\n"
    with file.parsing():
        rows, columns, entries, layout, field, _ = mminfo(io.BytesIO(data))
        if field == "complex":
            raise file.notes.error(0, "it holds complex numbers. Save real ones")
        limits.check_limit(f"rows in {file.notes.source}", rows, limits.FILE_LINES)
        if layout == "array":
            check_size(rows, columns, file.notes, len(data))
        elif entries > len(data):
            raise EOFError("the file is cut short")
        return mmread(io.BytesIO(data), spmatrix=False)


def table_of(array: Any, file: File) -> Table:
    file.notes.unit, size, names = "row", len(file.text.data), array.dtype.names
    if not isinstance(array, np.ndarray):
        check_size(array.shape[0], array.shape[1], file.notes, size)
        array = array.toarray()
    if array.dtype.kind == "S":
        array = np.char.decode(array)
    listed = (row.tolist() for row in (array if names or array.ndim == 2 else array[:, None]))
    rows = [(0, list(names))] if names else []
    numbered = ((i, [*map(as_cell, row)]) for i, row in enumerate(listed, 1) if row)
    table = Table.of((row for part in (rows, numbered) for row in part), file.notes, size)
    return replace(table, headed=None if array.dtype.kind == "U" else bool(names))
