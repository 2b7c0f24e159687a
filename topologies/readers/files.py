"""A network from a file in any format that is read."""

from pathlib import Path

import numpy as np

from ...base.tables.arrays import read_matrix_market
from ...base.tables.formats import File, Format, open_file
from ...base.tables.notes import ReadingNotes
from ...base.tables.read import read_table
from ...base.tables.records import read_json
from ..digraph import Digraph
from ..source import NetworkSource
from . import graph_files, networkx_lists
from .edge_list import read_edge_list
from .edges import Edges, digraph_of
from .json_graphs import read_json_graph
from .matrix import read_adjacency_matrix, read_sparse_matrix
from .other_lists import require_no_metis

_GRAPH_READERS = {
    Format.GRAPHML: graph_files.read_xml,
    Format.GEXF: graph_files.read_xml,
    Format.GML: graph_files.read_gml,
    Format.PAJEK: graph_files.read_pajek,
}


def read_network(path: Path, source: NetworkSource) -> tuple[Digraph, ReadingNotes]:
    file = open_file(path, source, instead="CSV with an edge in each row, or as GraphML")
    return digraph_of(_edges(file, source), source), file.notes


def _edges(file: File, source: NetworkSource) -> Edges:
    parsed = None
    if file.format in _GRAPH_READERS:
        with file.parsing():
            return _GRAPH_READERS[file.format](file)
    if file.format in (Format.TABLE, Format.ADJACENCY):
        require_no_metis(file, source.layout)
    if file.format is Format.NETWORKX:
        return networkx_lists.read_attributed_edges(file, source)
    if file.format is Format.MULTILINE:
        return networkx_lists.read_multiline(file, source)
    if file.format is Format.MATRIX_MARKET:
        if not isinstance(parsed := read_matrix_market(file), np.ndarray):
            return read_sparse_matrix(parsed, file)
    elif file.format is Format.JSON:
        parsed = read_json(file)
        with file.parsing("has a graph that cannot be read"):
            if edges := read_json_graph(parsed, file, source):
                return edges
    elif _has_adjacency_lists(file, source):
        file.notes.format = Format.ADJACENCY
        if edges := networkx_lists.read_adjacency_lists(file, source):
            return edges
    table = read_table(file, source, parsed=parsed)
    if source.layout == "adjacency":
        rows = [(line, [*filter(None, row)]) for line, row in map(table.row, range(len(table)))]
        return networkx_lists.edges_of_lists([row for row in rows if row[1]], file)
    if (
        source.source_column
        or source.delivery_column
        or source.round_column
        or source.layout == "edges"
    ):
        return read_edge_list(table, source)
    return read_adjacency_matrix(table, source, file) or read_edge_list(table, source)


def _has_adjacency_lists(file: File, source: NetworkSource) -> bool:
    """As text, which need not fit in a table: one agent may have every other as a neighbour."""
    if source.layout is None:
        return file.format is Format.ADJACENCY
    return source.layout == "adjacency" and file.format in (Format.TABLE, Format.ADJACENCY)
