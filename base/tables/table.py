"""Every format of table becomes this one: a grid of trimmed text, under a header or none."""

import re
from array import array
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..checks import limits
from ..checks.errors import InputError, quoted, some, suggest
from ..checks.names import check_name
from .headings import find_column, is_index
from .notes import ReadingNotes
from .numbers import Cells, ambiguous_number, is_missing, to_amount, to_amounts, ungrouped

# The rows that are looked at where all of them would be slow.
HEAD = 200
_BATCH = 10_000
# As MATLAB and NumPy save a whole number.
_SCIENTIFIC = re.compile(r"\d\.\d{6,}e\+\d\d")


class Row(NamedTuple):
    line: int
    cells: Sequence[str]


def check_size(rows: int, columns: int, notes: ReadingNotes, file_bytes: int) -> None:
    """A small file can stand for a huge table, by leaving its empty cells out."""
    limits.check_limit(f"rows in {notes.source}", rows, limits.FILE_LINES)
    what = f"cells in {notes.source}, at {rows:,} rows of {columns:,}"
    limits.check_limit(what, rows * columns, max(limits.CELLS, file_bytes))


@dataclass(frozen=True)
class Table:
    notes: ReadingNotes
    # Short rows are filled with empty cells, and `widths` has their own lengths.
    cells: Cells
    widths: Ints
    lines: Ints
    # Whether the first row is a header, if the format or the scenario says.
    headed: bool | None = None
    delimiter: str = ""
    # The decimal mark, if the scenario says.
    decimal: str | None = None
    # The comments above the first row.
    remarks: Sequence[Row] = ()
    # Once it is taken from among the rows.
    header: Row | None = None

    @classmethod
    def of(cls, rows: Iterable[tuple[int, Sequence[str]]], notes: ReadingNotes, size: int) -> Self:
        """The rows may come in any order of their lines. `size` is that of the file."""
        parts, lines, widths, width = [], array("q"), array("q"), 0
        batch: list[str] = []

        def store() -> None:
            check_size(len(lines), width, notes, size)
            # Equal cells share one string, which saves most of the memory.
            parts.append(np.fromiter(map(dict[str, str]().setdefault, batch, batch), object))
            batch.clear()

        for line, cells in rows:
            lines.append(line)
            widths.append(length := len(cells))
            batch += cells
            if length > width or len(batch) > _BATCH:
                width = max(width, length)
                store()
        if not width:
            raise InputError(f"{notes.source} has no rows")
        store()
        grid, numbers = np.concatenate(parts), np.array(lines)
        if len(grid) < len(lines) * width:
            grid, given = np.full((len(lines), width), "", object), grid
            grid[np.arange(width) < np.array(widths)[:, None]] = given
        table = cls(notes, grid.reshape(-1, width), np.array(widths), numbers)
        return table.take(np.argsort(numbers)) if (np.diff(numbers) < 0).any() else table

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    def row(self, index: int) -> Row:
        return Row(int(self.lines[index]), self.cells[index, : self.widths[index]].tolist())

    def take(self, rows: Flags | Ints | slice) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        cells, widths, lines = self.cells[rows], self.widths[rows], self.lines[rows]
        return replace(self, cells=cells, widths=widths, lines=lines)

    def error(self, row: int, cause: str) -> InputError:
        return self.notes.error(int(self.lines[row]), cause)

    def header_error(self, cause: str) -> InputError:
        return self.notes.error(self.header.line, cause) if self.header else self.error(0, cause)

    def title(self, column: int) -> str:
        names = self.header.cells if self.header else ()
        return names[column] if column < len(names) else ""

    def label(self, column: int) -> str:
        return f"'{title}'" if (title := self.title(column)) else f"column {column + 1}"

    def key(self, column: int) -> str:
        """How a scenario names the column."""
        return quoted(title) if (title := self.title(column)) else str(column + 1)

    def has_index_name(self, column: int) -> bool:
        return self.header is not None and is_index(self.title(column))

    def first_row_past(self, width: int) -> int | None:
        """The first that has something in a further column."""
        longer = self.cells[:, width:].astype(bool).any(axis=1)
        return int(np.argmax(longer)) if longer.any() else None

    def column(self, given: str | int, key: str) -> int:
        """The column that the scenario's `key` names or numbers."""
        names = self.header.cells if self.header else ()
        found = find_column(names, (), given)
        if found is not None and names.count(names[found]) > 1:
            raise self.header_error(f"two columns are named '{given}'")
        if found is None and str(given).isdecimal() and 0 < int(given) <= self.width:
            found = int(given) - 1
        if found is None:
            cure = suggest(str(given), names) if names else f"give its number, 1…{self.width}"
            raise self.header_error(f"{key}: no column '{given}'; {cure}")
        return found

    def others(self, used: Collection[int | None]) -> list[int]:
        """The columns that hold something and are not among these."""
        taken = set(used)
        return [i for i in range(self.width) if i not in taken and any(self.cells[:, i])]

    def drop_others(self, used: Collection[int | None]) -> None:
        """It is no surprise to lose an index, or a column that is the same in every row."""
        others = self.others(used)
        data = (i for i in others if not self.has_index_name(i))
        varied = any((self.cells[:, i] != self.cells[0, i]).any() for i in data)
        listed = some(map(self.label, others), most=20)
        self.notes.dropped("columns", len(others), f" ({listed})", aloud=varied)

    def matches(self, column: int, test: Callable[[str], bool]) -> Flags:
        cells = self.cells[:, column]
        passing = set(filter(test, set(cells)))
        return np.fromiter(map(passing.__contains__, cells), bool, len(cells))

    def holding(self, column: int, values: Collection[str]) -> Flags:
        """The rows with one of these values, as text or as a number. "" stands for NA too."""
        amounts = set(filter(np.isfinite, map(to_amount, values)))

        def is_one(cell: str) -> bool:
            return (
                cell in values or to_amount(cell) in amounts or ("" in values and is_missing(cell))
            )

        return self.matches(column, is_one)

    def having(self, column: int, values: Collection[str], key: str) -> Flags:
        """`holding`, for values that the scenario's `key` names, and that must be there."""
        if not (rows := self.holding(column, values)).any():
            held = some(dict.fromkeys(self.cells[:, column]))
            raise self.header_error(
                f"{key}: no row has {some(values)} in {self.label(column)}. It holds {held}"
            )
        return rows

    def picked(self, where: Mapping[str, Collection[str]]) -> Self:
        table = self
        for name, values in where.items():
            column = table.column(name, "where")
            kept = table.having(column, values, "where")
            what = f"rows whose {table.label(column)} is not {some(values, separator=' or ')}"
            self.notes.dropped(what, int((~kept).sum()), aloud=False)
            table = table.take(kept)
        return table

    def names(self, column: int) -> tuple[list[str], Ints]:
        """The distinct names in a column, and each row's place among them."""
        cells = self.cells[:, column] if column < self.width else np.full(len(self), "", object)
        names: dict[str, int] = {}
        places = {}
        for cell in dict.fromkeys(cells):
            try:
                if not cell:
                    raise InputError(f": column {column + 1} should hold a name and is empty")
                places[cell] = names.setdefault(as_name_of(cell, ""), len(names))
            except InputError as error:  # Only now is it worth finding the line.
                line = self.lines[np.argmax(cells == cell)]
                raise InputError(f"{self.notes.where(line)}{error}") from None
        return list(names), np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))

    def amounts(self, columns: Sequence[int]) -> Floats:
        """Their numbers, with 1 for a yes, 0 for a no, and NaN for anything else."""
        cells = self.cells[:, columns]
        if self.decimal:
            cells = np.vectorize(ungrouped, [object])(cells, self.decimal)
        elif cell := ambiguous_number(cells, self.delimiter):
            mark, other = (",", ".") if cell[-4] == "," else (".", ",")
            raise self.error(
                np.argwhere(cells == cell)[0, 0],
                f"'{cell}' is ambiguous. If '{mark}' marks thousands, set decimal = \"{other}\" "
                f'beside the key file; if it marks decimals, set decimal = "{mark}"',
            )
        return to_amounts(cells)


def as_name_of(cell: str, where: str) -> str:
    if _SCIENTIFIC.fullmatch(cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return check_name(cell, where)
