"""The one reader of tables. It yields rows of trimmed cells, and says aloud what it leaves out."""

import csv
import itertools
import logging
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..common.errors import InputError, some, suggest
from ..common.names import check_name
from .delimiter import SPACES, detect, split, usual_width
from .numbers import is_number
from .text import read_text

log = logging.getLogger(__name__)

_HEAD = 200
# A spreadsheet's error values start with # too, and are cells.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)")
_TRAILING_COMMENT = re.compile(r'\s+#(\s[^"]*)?$')
_MATLAB_INTEGER = re.compile(r"\d\.\d{6,}e\+\d\d")


class Row(NamedTuple):
    line: int
    cells: list[str]


def heading(cell: str) -> str:
    """A column's name with letter case, spaces and punctuation left out."""
    return re.sub(r"[\W_]", "", cell.casefold())


def find_column(cells: Sequence[str], names: Iterable[str]) -> int | None:
    """The column that bears the earliest of these names."""
    headings = [heading(cell) for cell in cells]
    for name in names:
        if name in cells:
            return cells.index(name)
        if heading(name) and heading(name) in headings:
            return headings.index(heading(name))
    return None


class Table:
    def __init__(self, path: Path, encoding: str | None = None, delimiter: str | None = None):
        self.path = path
        self._text = read_text(path, encoding)
        self._first_line = 1
        self._empty_columns = 0
        self._noticed: set[str] = set()
        opening = self._text.open().readline()
        if declared := re.fullmatch(r'"?sep=(.)"?\s*', opening):
            delimiter, self._first_line = delimiter or declared[1], 2
        lines = itertools.islice(self._text.open(), self._first_line - 1, None)
        content = (line for line in lines if line.strip() and not _is_comment(line))
        sample = [line.rstrip("\n") for line in itertools.islice(content, _HEAD)]
        if not sample:
            raise InputError(f"{path} has no rows")
        self.delimiter = delimiter or detect([_TRAILING_COMMENT.sub("", x) for x in sample])
        self.width = 0
        self.head = list(itertools.islice(self.rows(), _HEAD))
        if not self.head:
            raise InputError(f"{path} has no rows")
        self.width = usual_width([row.cells for row in self.head])
        # A table need not start in a spreadsheet's first column.
        while self.width > 2 and not any(row.cells[0] and any(row.cells[1:]) for row in self.head):
            self._empty_columns += 1
            self.width -= 1
            self.head = list(itertools.islice(self.rows(), _HEAD))
        self.head = list(itertools.islice(self.rows(), _HEAD))

    def where(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.where(line)}: {cause}")

    def notice(self, text: str) -> None:
        if text not in self._noticed:
            self._noticed.add(text)
            log.warning("%s: %s", self.path, text)

    def name(self, row: Row, column: int) -> str:
        if column >= len(row.cells) or not row.cells[column]:
            raise self.error(row.line, f"column {column + 1} should hold a name and is empty")
        cell = row.cells[column]
        if _MATLAB_INTEGER.fullmatch(cell) and float(cell).is_integer():
            return str(int(float(cell)))
        return check_name(cell, self.where(row.line))

    def column(self, header: Row, name: str, key: str) -> int:
        """The column that the scenario's `key` names."""
        found = find_column(header.cells, [name])
        if found is None:
            raise self.error(
                header.line, f"{key}: no column '{name}'; {suggest(name, header.cells)}"
            )
        if header.cells.count(header.cells[found]) > 1:
            raise self.error(header.line, f"two columns are named '{name}'")
        return found

    def header(self, fits: Callable[[list[str]], bool]) -> Row | None:
        """The first row that fits, past any title. A comment just above the data counts too."""
        for row in self.head[:20]:
            if fits(row.cells):
                return row
            if len(row.cells) > 1 and is_number(row.cells[0]) and is_number(row.cells[1]):
                break
        above = itertools.islice(enumerate(self._text.open(), 1), self.head[0].line - 1)
        for number, line in reversed(list(above)):
            cells = split(line.strip().lstrip("#%/ "), self.delimiter)
            if len(cells) == self.width and fits(cells):
                return Row(number, cells)
        return None

    def body(self, header: Row | None = None, names: Collection[str] = ()) -> Iterator[Row]:
        """The rows below the header, or below any title where there is no header."""
        if header is None:
            titles = list(itertools.takewhile(lambda row: self._is_title(row, names), self.head))
            start = titles[-1].line if titles else 0
        else:
            titles = [row for row in self.head if row.line < header.line]
            start = header.line
        if titles:
            self.notice(f"skipped as a title: line {some(title.line for title in titles)}")
        repeated = header.cells if header else None
        return (row for row in self.rows() if row.line > start and row.cells != repeated)

    def _is_title(self, row: Row, names: Collection[str]) -> bool:
        first = row.cells[0]
        if not first or is_number(first) or first in names or row is self.head[-1]:
            return False
        if self.delimiter == SPACES and self.width > 1:
            reappears = any(first in other.cells for other in self.head if other is not row)
            return (abs(len(row.cells) - self.width) > 1 and not reappears) or len(row.cells) == 1
        return self.width > 1 and not any(row.cells[1:])

    def rows(self) -> Iterator[Row]:
        """Every row that is neither blank nor a comment."""
        delimiter, skip = self.delimiter, self._empty_columns
        lines = itertools.islice(enumerate(self._text.open(), 1), self._first_line - 1, None)
        doubtful = []
        for number, line in lines:
            if "#" in line or "%" in line or "//" in line:
                if _is_comment(line):
                    if re.match(r"\s*[#%]\w", line) and len(split(line, delimiter)) == self.width:
                        doubtful.append(number)
                    continue
                bare = _TRAILING_COMMENT.sub("", line.rstrip("\n"))
                if delimiter == SPACES or len(split(bare, delimiter)) >= self.width:
                    line = bare
            if delimiter == SPACES:
                cells = split(line, SPACES)
            elif '"' in line:
                cells = self._quoted(number, line, lines)
            else:
                cells = [cell.strip() for cell in line.split(delimiter)]
            if any(cells):
                yield Row(number, cells[skip:] if skip and not any(cells[:skip]) else cells)
        if doubtful:
            self.notice(
                f"skipped as a comment, though shaped like a row: line {some(doubtful)}. "
                "Put a name that starts with # or % in quotes"
            )

    def _quoted(self, number: int, line: str, rest: Iterator[tuple[int, str]]) -> list[str]:
        """A row with quotes, which may run on over the next lines."""

        def continued() -> Iterator[str]:
            yield line
            for _, following in itertools.islice(rest, 20):
                yield following
            raise self.error(number, "a quote is opened and never closed")

        try:
            cells = next(csv.reader(continued(), delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise self.error(number, str(error)) from None
        return [cell.strip() for cell in cells]


def _is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None
