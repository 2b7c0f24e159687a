"""Lines of text as a table: delimiters, quotes and comments."""

import csv
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..checks.errors import InputError
from .delimiter import SPACES, detect, split, split_at_each, usual_width
from .notes import ReadingNotes
from .numbers import is_amount
from .table import HEAD, Row, Table

# A spreadsheet's error values start with # too, and are cells.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)")
_NETWORK_PATH = re.compile(r"//[^\s/]+/")
_TRAILING_COMMENT = re.compile(r'\s#(\s[^"]*)?$')
# NetworkX writes a node such as (0, 1) as it is.
_TUPLE = re.compile(r"(?<![^\s,;|])\((?=[^)]*,)(?:[^()]|\([^()]*\))*+\)(?![^\s,;|])")
_LINES_IN_A_CELL = 20
_MARKS = "#%/"
_DELIMITERS = {SPACES: "spaces", "\t": "tabs", ",": "commas", ";": "semicolons"}

Lines = Iterable[tuple[int, str]]
Pattern = re.Pattern[str]


def _with_tuples_quoted(line: str) -> str:
    return _TUPLE.sub(r'"\g<0>"', line) if line[:1] == "(" and '"' not in line else line


class Splitter:
    """Yields each row that is neither blank nor a comment, and keeps the comments."""

    def __init__(
        self, lines: Lines, delimiter: str | None, notes: ReadingNotes, comment: Pattern = _COMMENT
    ) -> None:
        self._comment = comment
        self._notes, rest, opening, sample = notes, iter(lines), [], []
        for number, line in rest:
            if number == 1 and (declared := re.fullmatch(r'"?sep=(.)"?\s*', line)):
                delimiter = delimiter or declared[1]
                continue
            opening.append((number, line))
            if line.strip() and (not comment.match(line) or _NETWORK_PATH.match(line)):
                sample.append(_TRAILING_COMMENT.sub("", _with_tuples_quoted(line.rstrip("\n"))))
                if len(sample) == HEAD:
                    break
        sample = sample or [line for _, line in opening[:HEAD] if line.strip()] or [""]
        self._lines: Iterator[tuple[int, str]] = itertools.chain(opening, rest)
        if any(line[:1] == "(" for _, line in opening):
            self._lines = ((number, _with_tuples_quoted(line)) for number, line in self._lines)
        self.delimiter = delimiter or detect(sample)
        self.width = usual_width([len(split(line, self.delimiter)) for line in sample])
        self.starts_quoted = all(line.startswith('"') for line in sample)
        self._single_spaces = not re.search(r"^\s|\s\s|\t", sample[0])
        self.comments: list[Row] = []
        self._unread: list[str] = []
        self._csv = csv.reader(self._for_csv(), delimiter=self.delimiter, skipinitialspace=True)

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        delimiter, cut = self.delimiter, 0
        for number, line in self._lines:
            if ("#" in line or "%" in line or "//" in line) and self._comment.match(line):
                self.comments.append(Row(number, split(line.strip(), delimiter)))
                continue
            if "#" in line:
                bare = _TRAILING_COMMENT.sub("", line := line.rstrip("\n"))
                if bare != line and (
                    delimiter == SPACES or len(split(bare, delimiter)) >= self.width
                ):
                    line, cut = bare, cut + 1
            if delimiter == SPACES:
                cells = split(line, SPACES)
                # Where cells are one space apart, as pandas writes them, empty ones show.
                if len(cells) < self.width and self._single_spaces:
                    with_gaps = split_at_each(line, SPACES)
                    cells = with_gaps if len(with_gaps) == self.width else cells
            elif '"' in line:
                cells = self._quoted(number, line)
            else:
                cells = [*map(str.strip, line.split(delimiter))]
            if any(cells):
                yield number, cells
        self._notes.dropped("comments at the ends of lines", cut, aloud=False)

    def _quoted(self, number: int, line: str) -> list[str]:
        """A row with quotes, which may run on over the next lines."""
        self._unread.append(line)
        try:
            return [*map(str.strip, next(self._csv))]
        except csv.Error as error:
            raise self._notes.error(number, str(error)) from None

    def _for_csv(self) -> Iterator[str]:
        """The line that `_quoted` has, and any that the reader asks for after it."""
        while True:
            yield self._unread.pop()
            for _ in range(_LINES_IN_A_CELL):
                if self._unread or (following := next(self._lines, None)) is None:
                    break
                yield following[1]
            if not self._unread:
                raise csv.Error("a quote is opened and never closed")


def read_delimited(
    lines: Lines, delimiter: str | None, notes: ReadingNotes, size: int, names: Collection[str] = ()
) -> Table:
    """A line that begins with one of `names` is no comment, whatever it begins with."""
    splitter = Splitter(lines, delimiter, notes)
    # The comments that look like rows go in too, until the other rows have shown what they are.
    marked: list[Row] = []

    def look_like_rows() -> Iterator[Row]:
        for row in splitter.comments:
            if len(row.cells) == splitter.width and re.match(r"(#|%|//)[^\s#%/]", row.cells[0]):
                marked.append(row)
                yield row

    table = Table.of(itertools.chain(splitter, look_like_rows()), notes, size)
    table = replace(table, delimiter=splitter.delimiter)
    commented_out = _commented_out(table, marked, names)
    if commented_out:
        table = table.take(~np.isin(table.lines, commented_out))
    if not len(table):
        raise InputError(f"{notes.source} has no rows")
    notes.dropped("comments", len(splitter.comments) - len(marked), aloud=False)
    notes.format += f", split at {_DELIMITERS.get(table.delimiter, repr(table.delimiter))}"
    first = table.lines[0]
    remarks = [_unmarked(row, table.delimiter) for row in splitter.comments if row.line < first]
    table = replace(table, remarks=remarks)
    return _with_corner(table) if splitter.starts_quoted else table


def _commented_out(table: Table, marked: list[Row], names: Collection[str]) -> list[int]:
    """The lines of those rows that are comments after all."""
    if not marked:
        return []
    named = {*names, *table.cells[:, 1:].flat}
    known = named | set(table.cells[:, 0])

    def is_row(first: str, *others: str) -> bool:
        if first in named or not first.startswith("//"):
            return first in named
        # A network path, unless it is a known name that is commented out.
        measured = table.delimiter != SPACES and any(map(is_amount, filter(None, others)))
        return first[2:] not in known and (measured or bool(_NETWORK_PATH.match(first)))

    rows = {line for line, cells in marked if is_row(*cells)}
    comments, notes = [line for line, _ in marked if line not in rows], table.notes
    if rows:
        notes.guessed(f"a name starts like a comment, in {notes.places(sorted(rows))}")
    more = f" ({notes.places(comments)}). Put a name that starts with #, % or // in quotes"
    notes.dropped("comments that are shaped like a row", len(comments), more)
    return comments


def _unmarked(comment: Row, delimiter: str) -> Row:
    first, *rest = comment.cells
    first = first.lstrip(_MARKS).strip()
    return Row(comment.line, [first, *rest] if first or delimiter not in " \t" else rest)


def _with_corner(table: Table) -> Table:
    """R puts a quoted name before each row, and writes nothing above that column."""
    if len(table) < 2 or (table.widths[1:] != table.widths[0] + 1).any():
        return table
    if len(set(table.cells[1:, 0])) < len(table) - 1:
        return table
    table.cells[0] = np.roll(table.cells[0], 1)
    table.widths[0] += 1
    table.notes.used("the first column as the names of rows, since the first row is a cell short")
    return table
