"""Adjacency lists, and edge lists with attributes, as NetworkX writes them.

Its own readers split a name at a space and drop weights that NumPy wrote, both in silence.
"""

import itertools
import re
from collections.abc import Iterator

from ...base.checks.errors import some
from ...base.tables.delimited import Splitter
from ...base.tables.delimiter import SPACES
from ...base.tables.formats import ATTRIBUTES, File
from ...base.tables.numbers import as_cell
from ...base.tables.table import HEAD
from ..source import NetworkSource
from .edges import Edge, Edges
from .other_lists import SPACED_NAMES

_COMMENT = re.compile(r"\s*([#%]|//\s)")
_ENDING = re.compile(rf"(?:([\t,;|]) ?| )({ATTRIBUTES})")
_ATTRIBUTE = re.compile(r"'([^']+)': (?:np\.(?:\w+\()?)?('[^']*'|[^,)}]*?)_?(?=[,)}])")


def _rows(file: File, source: NetworkSource) -> Iterator[tuple[int, list[str], dict[str, str]]]:
    """Each line's number, names and attributes."""
    attributes: dict[int, dict[str, str]] = {}

    def lines() -> Iterator[tuple[int, str]]:
        for number, line in file.text.lines():
            if ending := _ENDING.search(line):
                pairs = _ATTRIBUTE.findall(ending[2])
                attributes[number] = {key: value.strip("'") for key, value in pairs}
                line = line[: ending.start()]
            yield number, line

    # The sign before the attributes is the delimiter.
    endings = (_ENDING.search(line) for line in itertools.islice(file.text.open(), HEAD))
    delimiter = source.delimiter or next((one[1] or SPACES for one in endings if one), None)
    splitter = Splitter(lines(), delimiter, file.notes, _COMMENT)
    for number, cells in splitter:
        yield number, list(filter(None, cells)), attributes.pop(number, {})
    for number, _ in splitter.comments:
        if number in attributes:
            more = f" (line {number}). Put a name that starts with # or % in quotes"
            file.notes.dropped("comments that are shaped like a row", 1, more)


def read_attributed_edges(file: File, source: NetworkSource) -> Edges:
    def edges() -> Iterator[tuple[int, Edge]]:
        for line, names, attributes in _rows(file, source):
            if len(names) != 2:
                cause = f"{len(names)} words, where an edge has two ends. {SPACED_NAMES}"
                raise file.notes.error(line, cause)
            yield line, (names[0], names[1], attributes)

    return Edges.of(edges(), (), file)


def read_multiline(file: File, source: NetworkSource) -> Edges:
    """A line has an agent and its number of neighbours, and each of those has a line below it."""
    rows, agents = _rows(file, source), []
    edges: list[tuple[int, Edge]] = []
    for line, names, _ in rows:
        counted = len(names) == 2 and names[1].isdecimal() and len(names[1]) < 9
        below = list(itertools.islice(rows, int(names[1]))) if counted else []
        if not counted or [len(cells) for _, cells, _ in below] != [1] * int(names[1]):
            cause = f"these multiline adjacency lists do not fit their counts. {SPACED_NAMES}"
            raise file.notes.error(line, cause)
        agents.append(names[0])
        edges += [(number, (names[0], other, data)) for number, (other,), data in below]
    return Edges.of(edges, agents, file)


def read_adjacency_lists(file: File, source: NetworkSource) -> Edges | None:
    """A line has an agent and those it sends to. None if only the file's ending says so."""
    first = next((line for line in file.text.open() if not _COMMENT.match(line)), "")
    if re.match(r"\S+:\s", first) and not source.delimiter:
        source = source.model_copy(update={"delimiter": SPACES})
    rows = [(line, names) for line, names, _ in _rows(file, source)]
    if all(names[0].endswith(":") for _, names in rows):
        rows = [(line, [name.rstrip(":,") for name in names]) for line, names in rows]
    agents = dict.fromkeys(names[0] for _, names in rows)
    strangers = {name: line for line, names in rows for name in names if name not in agents}
    if source.layout != "adjacency":
        comments = itertools.takewhile(_COMMENT.match, file.text.open())
        # It gives each agent one line.
        by_networkx = any(line.startswith("# GMT ") for line in comments)
        if by_networkx and (strangers or len(agents) < len(rows)):
            cause = f"in these adjacency lists not every name has one line. {SPACED_NAMES}"
            raise file.notes.error(min(strangers.values(), default=0), cause)
        if len(agents) < len(rows):
            return None
    if strangers:
        doubt = f"these are read as agents, but have no line of their own: {some(strangers)}"
        file.notes.guessed(f"{doubt}. {SPACED_NAMES}")
    return edges_of_lists(rows, file)


def edges_of_lists(rows: list[tuple[int, list[str]]], file: File) -> Edges:
    lists = [names for _, names in rows[1:]]
    size = len({name for names in lists for name in names})
    links = sum(map(len, lists)) - len(lists)
    counts = [str(size), str(links)], [str(size), as_cell(links / 2)]
    # If it were the list of agent N, that agent would have no other line.
    if rows and rows[0][1] in counts and len({names[0] for names in lists}) == size:
        file.notes.dropped("lines that count the agents and edges", 1, f" (line {rows.pop(0)[0]})")
    edges: Iterator[tuple[int, Edge]] = (
        (line, (first, other, {})) for line, (first, *others) in rows for other in others
    )
    return Edges.of(edges, dict.fromkeys(names[0] for _, names in rows), file)
