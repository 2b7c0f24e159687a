"""Graphs in JSON, as NetworkX, d3, Cytoscape and their like write them."""

from collections.abc import Iterable, Iterator
from typing import Any

from ...base.checks.errors import InputError
from ...base.tables.formats import File
from ...base.tables.numbers import is_missing, is_number, to_amount
from ...base.tables.records import cell_of, unknown_orientation
from ..source import NetworkSource
from .edges import Edge, Edges
from .ends import named_ends


def read_json_graph(data: Any, file: File, source: NetworkSource) -> Edges | None:
    """None if it has none of their shapes, as a table has not."""
    if not isinstance(data, dict) or not data:
        return None
    file.notes.unit = "edge"
    for wrapper in "elements", "graph":
        if isinstance(inner := data.get(wrapper), dict) and inner.keys() & {"edges", "links"}:
            data = data | inner
    links = next((data[key] for key in ("links", "edges", "adjacency") if key in data), None)
    if isinstance(links, list) and all(isinstance(link, dict | list) for link in links):
        return _node_link(data, links, file, source)
    if isinstance(data.get("children"), list) and not isinstance(_id(data), list | None):
        nodes = list(_descendants(data))
        branches: Iterator[Edge] = (
            (_id(one), _id(child), {}) for one in nodes for child in one.get("children", ())
        )
        return _edges(branches, map(_id, nodes), file)
    if all(isinstance(one, list) for one in data.values()):
        return _of_lists(data, file)
    if all(isinstance(one, dict) and one.keys() <= data.keys() for one in data.values()):
        return _of_objects(data, file, source.undirected)
    return None


def _edges(edges: Iterable[Edge], nodes: Iterable[Any], file: File, **fields: Any) -> Edges:
    return Edges.of(enumerate(edges, 1), map(cell_of, nodes), file, **fields)


def _id(node: Any, keys: Iterable[str] = ("id", "key", "name")) -> Any:
    return next((node[key] for key in keys if key in node), None) if type(node) is dict else node


def _unwrapped(item: Any) -> Any:
    """Cytoscape puts all there is to say under `data`."""
    inner = item.get("data") if isinstance(item, dict) else None
    return inner if isinstance(inner, dict) and inner.keys() & {"id", "source"} else item


def _descendants(node: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield node
    for child in node.get("children", ()):
        yield from _descendants(child)


def _node_link(data: dict[str, Any], links: list[Any], file: File, source: NetworkSource) -> Edges:
    directed = data.get("directed")
    if not isinstance(directed, bool) and "undirected" not in source.model_fields_set:
        raise InputError(
            f"{file.notes.source} does not say whether it is directed. Set undirected = true in "
            "[network] if each link works both ways, and undirected = false if not"
        )
    nodes = [_unwrapped(node) for node in data.get("nodes", ())]
    edges: list[Edge]
    if links is data.get("adjacency"):
        lists = zip(nodes, links, strict=True)
        edges = [(_id(node), _id(one), _without(one, "id")) for node, own in lists for one in own]
    else:
        edges = [_link(_unwrapped(link), file) for link in links]
    names = _node_names(nodes, {cell_of(end) for edge in edges for end in edge[:2]}, file)
    named = ((names.get(cell_of(a), a), names.get(cell_of(b), b), rest) for a, b, rest in edges)
    return _edges(named, names.values(), file, undirected=directed is False)


def _link(link: Any, file: File) -> Edge:
    if isinstance(link, list):
        a, b, rest = *link[:2], link[2] if link[2:] else {}
        return a, b, rest if isinstance(rest, dict) else {"weight": rest}
    for ends in ("source", "target"), ("from", "to"):
        if link.keys() >= set(ends):
            # After a simulation, d3 has put the nodes themselves there.
            a, b = (_id(link[end]) for end in ends)
            return a, b, _without(link, *ends)
    raise file.notes.error(0, "a link has no 'source' and 'target'. Give each link both")


def _without(item: Any, *keys: str) -> dict[str, Any]:
    """Also without the key that tells a multigraph's repeated edges apart."""
    return (
        {key: item[key] for key in item if key not in (*keys, "key")} if type(item) is dict else {}
    )


def _node_names(nodes: list[Any], ends: set[str], file: File) -> dict[str, str]:
    """What the links call each node, which is its id, its name or its place; and its name."""
    places = [str(place) for place in range(len(nodes))]
    ids, names = (
        [cell_of(_id(node, keys)) or place for node, place in zip(nodes, places, strict=True)]
        for keys in (["id"], ["key", "name", "label"])
    )
    for called, named in (ids, ids), (places, ids), (names, names):
        if not nodes or (ends <= set(called) and len(set(called)) == len(nodes)):
            return dict(zip(called, named, strict=True))
    raise file.notes.error(0, "an edge names a node that is not listed, or a node is listed twice")


def _of_lists(data: dict[str, list[Any]], file: File) -> Edges | None:
    """Each agent's neighbours, unless the lists are a table's columns."""
    lists = [[*map(cell_of, others)] for others in data.values()]
    names = {name for others in lists for name in others}
    named = any(not is_number(name) for name in names & data.keys()) and not named_ends([*data])
    listed = names <= data.keys() and all(len(set(others)) == len(others) for others in lists)
    if not (named or listed or (names & data.keys() and len(set(map(len, lists))) > 1)):
        return None
    return _edges(((a, b, {}) for a, others in data.items() for b in others), data, file)


def _of_objects(data: dict[str, dict[str, Any]], file: File, undirected: bool) -> Edges:
    """Each agent's neighbours, with their attributes or their weights."""
    entries = [(a, b, value) for a, others in data.items() for b, value in others.items()]
    if all(isinstance(value, dict) for *_, value in entries):
        return _edges(((a, b, one) for a, b, value in entries for one in _each(value)), data, file)
    weights = ((a, b, cell_of(value)) for a, b, value in entries)
    linked = {(a, b): one for a, b, one in weights if to_amount(one) and not is_missing(one)}
    whole_matrix = len(entries) == len(data) ** 2
    if whole_matrix and not undirected and any((b, a) not in linked for a, b in linked):
        raise unknown_orientation(file)
    return _edges(((a, b, {"weight": one}) for (a, b), one in linked.items()), data, file)


def _each(attributes: dict[str, Any]) -> list[dict[str, Any]]:
    """A multigraph has the attributes of each repeated edge under a key."""
    repeated = attributes and all(isinstance(one, dict) for one in attributes.values())
    return list(attributes.values()) if repeated else [attributes]
