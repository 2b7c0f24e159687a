"""Whatever its format, a network's file is first read as a table of edges."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...base.arrays import Flags, Floats
from ...base.checks import limits
from ...base.checks.errors import InputError
from ...base.tables.formats import File
from ...base.tables.headers import under_first
from ...base.tables.headings import heading
from ...base.tables.numbers import is_flag
from ...base.tables.records import of_records
from ...base.tables.spans import kept_rows
from ...base.tables.table import HEAD, Table, as_name_of
from ..digraph import Digraph, digraph_from
from ..source import NetworkSource

# Its two ends, and its attributes.
Edge = tuple[Any, Any, Mapping[str, Any]]
# An attribute with this name and value makes one edge go both ways.
TWO_WAY = {"direction": "undirected"}

_TWO_WAY_WORDS = {"undirected", "mutual", "bidirectional"}
# As SNAP, KONECT and others say it, in a comment.
_SAYS_UNDIRECTED = re.compile(
    r"(an? |(graph |network )?(type)?\W+)?(undirected|sym(metric)?)\b(?!\W+(false|no|0)\b)"
    r"|directed\W+(false|no|0)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Edges:
    table: Table
    ends: tuple[int, int] = (0, 1)
    # Those that the file lists, whether or not they have an edge.
    agents: Sequence[str] = ()
    undirected: bool = False
    # The scenario says whether a matrix's rows or columns send. A sparse one is laid out as an
    # edge list, so its rows do unless the scenario objects.
    matrix: Literal["dense", "sparse"] | None = None

    @classmethod
    def of(
        cls, edges: Iterable[tuple[int, Edge]], nodes: Iterable[str], file: File, **fields: Any
    ) -> "Edges":
        """Each edge comes with its place in the file."""
        records = [
            (line, {"source": a, "target": b} | _besides_ends(attributes))
            for line, (a, b, attributes) in edges
        ]
        if not records:
            raise InputError(f"{file.notes.source} has no edges")
        agents = [as_name_of(node.strip(), file.notes.source) for node in nodes]
        if len(set(agents)) < len(agents):
            raise file.notes.error(0, "two nodes have the same name")
        return cls(under_first(of_records(records, file)), agents=agents, **fields)


def _besides_ends(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key not in ("source", "target")}


def digraph_of(edges: Edges, source: NetworkSource) -> Digraph:
    table, notes, used = edges.table.picked(source.where), edges.table.notes, [*edges.ends]
    if not len(table):
        raise InputError(f"{notes.source} has no edges")
    limits.check_limit(f"edges in {notes.source}", len(table), limits.EDGES)
    ends = edges.ends[::-1] if edges.matrix and source.senders == "columns" else edges.ends
    (senders, sending), (receivers, receiving) = map(table.names, ends)
    if not edges.matrix:
        notes.used(f"{table.label(ends[0])} as the sender, {table.label(ends[1])} as the receiver")
    two_way = _two_way(table, used) | edges.undirected | source.undirected
    delivery = None
    if source.delivery_column:
        delivery = _deliveries(table, source.delivery_column, used)
        if source.min_weight is not None and source.weight_column is None:
            source = source.model_copy(update={"weight_column": source.delivery_column})
    links = sending * len(receivers) + receiving
    if source.round_column:
        # In a log, the row that ends a two-way link may name its ends in the other order.
        numbers = np.unique([*senders, *receivers], return_inverse=True)[1]
        both = np.array([numbers[sending], numbers[len(senders) + receiving]])
        first, second = np.where(two_way, np.sort(both, axis=0), both)
        links = first * len(numbers) + second
    kept, spans = kept_rows(table, links, source, used, "links")
    table.drop_others(used)
    pairs = np.column_stack(
        [np.array(senders, object)[sending[kept]], np.array(receivers, object)[receiving[kept]]]
    )
    if edges.matrix and source.senders is None and not two_way.all():
        _question_direction([*map(tuple, pairs)], table.take(kept), edges)
    rows = zip(table.lines[kept], pairs, two_way[kept], strict=True)
    arrows = ((line, a, "↔" if both else "→", b) for line, (a, b), both in rows)
    notes.show((notes.unit, "sender", "", "receiver"), arrows)
    graph = digraph_from(
        pairs,
        notes,
        agents=[*edges.agents, *senders, *receivers],
        undirected=two_way[kept],
        delivery=None if delivery is None else delivery[kept],
        spans=spans,
    )
    notes.used(f"{len(pairs):,} links, for {len(graph.senders):,} one-way edges")
    return graph


def says_undirected(table: Table) -> bool:
    return any(_SAYS_UNDIRECTED.match(" ".join(remark.cells)) for remark in table.remarks)


def _two_way(table: Table, used: list[int]) -> Flags:
    """The edges that the file calls undirected, in a comment or a column such as Gephi's."""
    two_way = np.full(len(table), says_undirected(table))
    if two_way.any():
        table.notes.used("the comment that says that it is undirected")
    for column in table.others(used):
        name, head = heading(table.title(column)), table.cells[:HEAD, column]
        if name in {"directed", *_TWO_WAY_WORDS} and all(map(is_flag, head)):
            two_way |= table.holding(column, ["0" if name == "directed" else "1"])
        elif {cell.lower() for cell in table.cells[:, column]} <= {"", "directed", *_TWO_WAY_WORDS}:
            two_way |= table.matches(column, lambda cell: cell.lower() in _TWO_WAY_WORDS)
        else:
            continue
        used.append(column)
        table.notes.used(f"{table.label(column)} to tell which links go both ways")
    return two_way


def _deliveries(table: Table, name: str | int, used: list[int]) -> Floats:
    column = table.column(name, "delivery_column")
    if column in used:
        raise table.header_error(f"delivery_column: '{name}' holds the ends of the edges")
    fractions = table.amounts([column])[:, 0]
    if (odd := ~((fractions >= 0) & (fractions <= 1))).any():
        cell = table.cells[row := int(np.argmax(odd)), column]
        raise table.error(
            row, f"delivery_column must hold a fraction of messages in 0…1, not {cell!r:.40}"
        )
    used.append(column)
    table.notes.used(f"{table.label(column)} as the fraction of messages that arrive")
    return fractions


def _question_direction(pairs: Sequence[tuple[str, str]], table: Table, edges: Edges) -> None:
    linked = set(pairs)
    row = next((i for i, (a, b) in enumerate(pairs) if (b, a) not in linked), None)
    if row is None:
        return
    a, b = pairs[row]
    doubt = (
        f"the matrix is not symmetric (row '{a}', column '{b}'), so its direction matters. "
        f'Set senders = "rows" in [network] if its rows send, so that {a} → {b}; or '
        'else senders = "columns", as in the paper\'s P'
    )
    if edges.matrix == "dense":
        raise table.error(row, doubt)
    table.notes.guessed(f"its rows are read as the senders, but {doubt}")
