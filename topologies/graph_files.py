"""GraphML, GML and node-link JSON, through NetworkX."""

import io
import json
import logging
import re
from pathlib import Path
from typing import Any

from ..common.errors import InputError
from ..common.names import as_name
from ..tables.text import read_text
from .digraph import Digraph, checked_delivery, digraph_from
from .source import NetworkSource

log = logging.getLogger(__name__)


def graph_format(path: Path) -> str | None:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return {".graphml": "GraphML", ".xml": "GraphML", ".gml": "GML", ".json": "JSON"}.get(suffix)


def read_graph(path: Path, source: NetworkSource) -> Digraph:
    import networkx as nx

    kind, undirected = graph_format(path), source.undirected
    text = read_text(path, source.encoding).open().read()
    try:
        if kind == "GraphML":
            # The text is decoded already, so the declared encoding no longer holds.
            body = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
            graph = nx.read_graphml(io.BytesIO(body.encode()))
        elif kind == "GML":
            graph = _relabelled(nx.parse_gml(_allowing_repeats(text), label="id"))
        else:
            graph = _node_link(json.loads(text), path, undirected)
    except InputError:
        raise
    except Exception as error:  # NetworkX raises whatever its parsers meet.
        raise InputError(f"{path} is not valid {kind}: {type(error).__name__}: {error}") from None
    return from_networkx(graph, str(path), undirected, source.delivery_column)


def from_networkx(
    graph: Any, where: str, undirected: bool = False, delivery_key: str | None = None
) -> Digraph:
    names = {node: as_name(node, where) for node in graph}
    if len(set(names.values())) < len(names):
        raise InputError(f"{where}: two nodes have the same name")
    if delivery_key != "weight" and any("weight" in data for *_, data in graph.edges(data=True)):
        log.warning("%s: edge weights are ignored", where)
    edges = [(names[a], names[b]) for a, b in graph.edges()]
    both_ways = undirected or not graph.is_directed()
    delivery = None
    if delivery_key:
        delivery = [
            checked_delivery(value, f"{where}, '{delivery_key}' of the edge {a} → {b}")
            for a, b, value in graph.edges(data=delivery_key)
        ]
    return digraph_from(
        edges, where, agents=names.values(), undirected=both_ways, delivery=delivery
    )


def _allowing_repeats(gml: str) -> str:
    if re.search(r"\bmultigraph\s+\d", gml):
        return gml
    return re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", gml, count=1)


def _relabelled(graph: Any) -> Any:
    import networkx as nx

    labels = {node: data.get("label", node) for node, data in graph.nodes(data=True)}
    if len(set(labels.values())) < len(labels):
        raise ValueError("two nodes have the same label")
    return nx.relabel_nodes(graph, labels)


def _node_link(data: dict[str, Any], path: Path, undirected: bool) -> Any:
    import networkx as nx

    if not isinstance(data.get("directed", True if undirected else None), bool):
        raise InputError(
            f'{path} does not say whether it is directed. Add "directed": true to it, '
            "or undirected = true to the scenario"
        )
    key = "links" if "links" in data else "edges"
    graph = nx.node_link_graph({**data, "multigraph": True}, edges=key)
    if len(graph) != len(data["nodes"]):
        raise ValueError("an edge names a node that is not listed, or a node is listed twice")
    return graph
