"""Whether an edge list begins with a header, a line of counts, or an edge.

In a strongly connected digraph both ends of an edge come again in other rows. The others' do not.
"""

from ...base.tables.headings import heading, is_numbering
from ...base.tables.numbers import is_number
from ...base.tables.table import Row, Table
from .ends import Ends, is_connected

_SAY_IF_HEADER = "Set header = true in [network] if it is a header, and header = false if not"


def is_edge(table: Table, row: Row, ends: Ends) -> bool:
    """For a row with words such as `source` and `sink`, which may be agents' names too."""
    if max(ends) >= table.width:
        return False
    words, pairs = [row.cells[end] for end in ends], table.cells[:, ends]
    names = set(pairs[(pairs != words).any(axis=1)].flat)
    beside = zip(row.cells, table.cells[-1], strict=False)
    above_numbers = [cell for cell, last in beside if cell and is_number(last)]
    if names.isdisjoint(words) or not all(map(is_number, above_numbers)):
        return False
    if above_numbers or row.line > table.lines[0]:
        return True
    if table.headed:
        return False
    doubt = f"its words are also the names of agents. {_SAY_IF_HEADER}"
    # These two are what the libraries write.
    if names.issuperset(words) and list(map(heading, words)) != ["source", "target"]:
        raise table.notes.error(row.line, f"this may be a header or an edge, as {doubt}")
    table.notes.guessed(f"{table.notes.places([row.line])} is a header, though {doubt}")
    return False


def is_header(table: Table, ends: Ends, undirected: bool) -> bool:
    """For a first row with none of the usual words."""
    if table.headed is not None or len(table) == 1:
        return bool(table.headed)
    first, below = table.cells[0, ends].tolist(), table.cells[1:, ends]
    if not table.cells[0, 0] and table.width > 2:
        return True
    again = set(first) & set(below.flat)
    if table.cells[0, 0] != "0" or not is_numbering(table.row(0).cells):
        return not again and not all(map(is_number, first))
    # pandas writes 0, 1, … above columns with no names, and that is also a very common first edge.
    if not again:
        return True
    needed = not (undirected or set(below[:, 0]) == set(below[:, 1])) or not is_connected(below)
    if not needed and len(again) == 1 and not undirected:
        return True
    if not needed:
        table.notes.guessed(
            f"{table.notes.places(table.lines[:1])} is read as an edge, but may be the header "
            f"that pandas writes. {_SAY_IF_HEADER}"
        )
    return False


def without_counts(table: Table, undirected: bool) -> Table:
    """Some files begin with their numbers of agents and edges, on one line or on two."""
    height = 2 if len(table) > 2 and (table.widths[:2] == 1).all() else 1
    counts = [cell for cell in table.cells[:height].flat if cell]
    if len(table) <= height or len(counts) > 3 or not all(map(str.isdecimal, counts)):
        return table
    names, edges = set(table.cells[height:, :2].flat), len(table) - height
    # Agents that are numbered from 1 or from 0 are counted by the highest number too.
    highest = max(map(float, filter(str.isdecimal, names)), default=len(names))
    sizes = {len(names), highest, highest + 1}
    *agents, last = map(float, counts)
    if not (set(agents) <= sizes and last in ({edges, edges / 2} if agents else {edges, *sizes})):
        return table
    where = table.notes.places(table.lines[:height])
    like_an_edge = agents and counts[0] != counts[1] and table.widths[0] == table.widths[-1]
    joins_two = names.issuperset(counts[:2])
    adds_a_leaf = undirected and last <= len(names) and not names.isdisjoint(counts)
    if like_an_edge and (joins_two or adds_a_leaf):
        if undirected:
            cure = "If it counts the agents and edges, remove it; if not, set header = false"
            table.notes.guessed(f"{where} is read as an edge. {cure}")
        return table
    more = f" ({where}). If that is an edge, set header = false"
    table.notes.dropped("lines that count the agents or edges", height, more)
    return table.take(slice(height, None))
