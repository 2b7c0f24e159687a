"""A sheet of an .xlsx workbook, through openpyxl."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ..checks import limits
from ..checks.errors import some, suggest
from .formats import File
from .numbers import as_cell
from .table import Table, check_size


def read_sheet(file: File, name: str | None) -> Table:
    notes, size = file.notes, len(file.text.data)
    with file.parsing(), warnings.catch_warnings():
        # openpyxl warns of styles and other parts that hold no cells.
        warnings.simplefilter("ignore")
        # No part unpacks to more than the size that it states.
        unpacked = sum(part.file_size for part in zipfile.ZipFile(_stream(file)).infolist())
        limits.check_limit(f"bytes unpacked from {notes.source}", unpacked, limits.FILE_BYTES)
        sheets = _sheets(file, formulas=False)
        name = _chosen(sheets, name, file)
        notes.unit, notes.format = "row", f"{file.format}, sheet '{name}'"
        holes: dict[int, tuple[Any, ...]] = {}

        def rows() -> Iterator[tuple[int, list[str]]]:
            for number, values in _rows(sheets[name], file):
                if None in values:
                    holes[number] = values
                if any(cells := [*map(as_cell, values)]):
                    yield number, cells

        table = Table.of(rows(), notes, size)
        for number, formulas in _rows(_sheets(file, formulas=True)[name], file) if holes else ():
            if number in holes and formulas.count(None) < holes[number].count(None):
                raise notes.error(
                    number, "a formula has no value. Open and save the workbook, or save it as CSV"
                )
        return table


def _stream(file: File) -> io.BytesIO:
    return io.BytesIO(file.text.data)


def _sheets(file: File, *, formulas: bool) -> dict[str, Any]:
    from openpyxl import load_workbook

    book = load_workbook(_stream(file), read_only=True, data_only=not formulas, keep_links=False)
    return {sheet.title: sheet for sheet in book.worksheets}


def _rows(sheet: Any, file: File) -> Iterator[tuple[int, tuple[Any, ...]]]:
    # Some writers state a wrong size, and openpyxl would then leave rows out.
    sheet.reset_dimensions()
    width = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        width = max(width, len(cells))
        check_size(number, width, file.notes, len(file.text.data))
        # A formula whose result is the empty text has a value, which openpyxl gives as None.
        yield number, tuple("" if cell.data_type == "str" else cell.value for cell in cells)


def _chosen(sheets: dict[str, Any], name: str | None, file: File) -> str:
    if name is not None:
        if name not in sheets:
            raise file.notes.error(0, f"there is no sheet '{name}'; {suggest(name, sheets)}")
        return name
    filled = [
        title
        for title, sheet in sheets.items()
        if any(value not in (None, "") for _, values in _rows(sheet, file) for value in values)
    ]
    if len(filled) > 1:
        names = some(f'"{title}"' for title in filled)
        raise file.notes.error(0, f"it has several sheets. Set sheet to one of {names}")
    return (filled or list(sheets))[0]
