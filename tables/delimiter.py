"""Split lines into cells, and tell which delimiter a file uses."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

SPACES = " "
_TOKEN = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
# NetworkX ends each line of an edge list with the edge's attributes.
_ATTRIBUTES = re.compile(r"(?<=\s)\{('.*)?\}\s*$")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        tokens = _TOKEN.findall(_ATTRIBUTES.sub("", line))
        return [bare or quoted.replace('""', '"').strip() for quoted, bare in tokens]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """The commonest number of cells. A tie goes to the last rows, as titles come first."""
    return Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]


def detect(lines: Sequence[str]) -> str:
    """The delimiter that splits most lines. Tabs and semicolons win over commas in cells."""
    lines = [_ATTRIBUTES.sub("", line) for line in lines]

    def splits(delimiter: str) -> bool:
        divided = [len(split(line, delimiter)) > 1 for line in lines]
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


def _commas_are_decimal(spaced: Sequence[Sequence[str]]) -> bool:
    """True for `1 2 0,5` and for a headed `a 0,5`, but not for `Room 1,2` alone."""
    body = spaced[1:]
    if not body or any(
        "," in cell and not _DECIMAL_COMMA.fullmatch(cell) for row in body for cell in row
    ):
        return False
    width = usual_width(body)
    headed = len(spaced[0]) == width and not any("," in cell for cell in spaced[0])
    return width > 2 or (width == 2 and headed)
