"""Split lines into cells, and tell which delimiter a file uses."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from .headings import is_numbering

SPACES = " "
_TOKEN = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_QUOTED = re.compile(r'(?<![^\s,;|])"[^"]*"')
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        if '"' not in line:
            return line.split()
        return [bare or quoted.replace('""', '"').strip() for quoted, bare in _TOKEN.findall(line)]
    return split_at_each(line, delimiter)


def split_at_each(line: str, delimiter: str) -> list[str]:
    """Unlike in `split`, two spaces have an empty cell between them."""
    try:
        reader = csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != SPACES)
        return [cell.strip() for cell in next(reader, [])]
    except csv.Error:
        return [line]


def usual_width(widths: Sequence[int]) -> int:
    """The commonest number of cells. A tie goes to the last rows, as titles come first."""
    return Counter(reversed(widths)).most_common(1)[0][0]


def detect(lines: Sequence[str]) -> str:
    """The delimiter that splits most lines. Tabs and semicolons win over commas in cells."""

    def splits(delimiter: str) -> bool:
        divided = [delimiter in _QUOTED.sub("", line) for line in lines]
        if _is_within_names(delimiter, spaced, divided):
            return False
        # Titles above the first line that splits say nothing against the delimiter.
        body = divided[divided.index(True) :] if any(divided[:20]) else [False]
        return 2 * sum(body) > len(body)

    spaced = [split(line, SPACES) for line in lines]
    for delimiter in "\t;,|":
        if not splits(delimiter):
            continue
        if delimiter == "\t" and any("\t" not in line and " " in line for line in lines[2:]):
            return SPACES if len({len(row) for row in spaced[2:]}) == 1 else delimiter
        if delimiter == "," and _commas_are_decimal(spaced):
            return SPACES
        if delimiter == "\t" and all(",\t" in line or ";\t" in line for line in lines[1:] or lines):
            continue
        return delimiter
    return SPACES


def _is_within_names(sign: str, spaced: Sequence[Sequence[str]], divided: Sequence[bool]) -> bool:
    """Whether spaces split the lines, and the sign is only a part of some of their words."""
    firsts = {row[0] for row in spaced if row and sign in row[0]}
    lasts = {word for row in spaced for word in row[1:] if sign in word}
    alike = len({len(row) for row in spaced}) == 1 < len(spaced[0])
    # Where every line has the sign, whole names must come again, and not by way of row numbers.
    again = [word for word in firsts & lasts if sign in word.strip(sign)]
    if alike and 2 * len(again) > len(firsts):
        return not is_numbering([row[0].partition(sign)[0] for row in spaced])
    return (alike and not all(divided[1:])) or bool(firsts & lasts and not all(divided))


def _commas_are_decimal(spaced: Sequence[Sequence[str]]) -> bool:
    """True for `1 2 0,5` and for a headed `a 0,5`, but not for `Room 1,2` alone."""
    body = spaced[1:]
    if not body or any(
        "," in cell and not _DECIMAL_COMMA.fullmatch(cell) for row in body for cell in row
    ):
        return False
    width = usual_width([len(row) for row in body])
    headed = len(spaced[0]) == width and not any("," in cell for cell in spaced[0])
    return width > 2 or (width == 2 and headed)
