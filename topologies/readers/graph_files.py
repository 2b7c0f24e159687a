"""GraphML, GEXF, GML and Pajek."""

import re
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree import ElementTree

from ...base.checks import limits
from ...base.checks.errors import InputError
from ...base.checks.names import as_name
from ...base.tables.delimiter import SPACES, split
from ...base.tables.formats import File, Format
from ...base.tables.numbers import is_number
from .edges import TWO_WAY, Edge, Edges

_PAJEK_LABEL = re.compile(r'\s*\S+\s+"(.*?)"(?=\s+[-\d.]|\s*$)')
_GEXF_ATTRIBUTES = "weight", "start", "end", "timestamp"
# Numbers that igraph writes and NetworkX misreads. Text and comments match, to be passed over.
_GML_NUMBER = re.compile(
    r'"[^"]*"|#.*|\b([a-z]\w*\s+)([+-]?(?:\d+e[+-]?\d+|inf(?:inity)?|nan))(?=[\s\]])', re.IGNORECASE
)


def read_xml(file: File) -> Edges:
    """NetworkX's readers refuse a mix of one-way and two-way edges, and attributes we never use."""
    # The text is decoded already, so the declared encoding no longer holds.
    root = ElementTree.fromstring(re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", file.text.open().read()))
    graphs = root.findall("{*}graph")
    if not root.tag.endswith(file.format.lower()) or not graphs:
        raise file.notes.error(0, "it holds no graph. Save it as GraphML, GEXF or CSV")
    file.notes.dropped("graphs after the first", len(graphs) - 1)
    if (graph := graphs[0]).find(".//{*}hyperedge") is not None:
        raise file.notes.error(0, "it has hyperedges. Save each as edges between two nodes")
    names, defaults = _attributes(root)
    if graph.find(".//{*}edge[@weight]") is not None and file.format is Format.GEXF:
        defaults.setdefault(names.get("weight", "weight"), 1)
    usual = graph.get("edgedefault") or graph.get("defaultedgetype")
    inner = graph.iterfind(".//{*}graph[@edgedefault]")
    kinds = {edge: one.get("edgedefault") for one in inner for edge in one.iterfind("{*}edge")}

    def edge(element: ElementTree.Element, spell: ElementTree.Element) -> Edge:
        own = {"true": "directed", "1": "directed", "false": "undirected", "0": "undirected"}
        kind = element.get("type") or own.get(
            element.get("directed", ""), kinds.get(element, usual)
        )
        data = {one.get("key"): one.text for one in element.iterfind("{*}data")}
        data |= {one.get("for"): one.get("value") for one in element.iterfind(".//{*}attvalue")}
        if file.format is Format.GEXF:
            given = element.attrib | spell.attrib
            data |= {key: value for key, value in given.items() if key in _GEXF_ATTRIBUTES}
        attributes = defaults | {names.get(key, str(key)): value for key, value in data.items()}
        ends = element.attrib["source"], element.attrib["target"]
        return *ends, attributes | ({} if kind == "directed" else TWO_WAY)

    elements = graph.iterfind(".//{*}edge")
    edges = [edge(one, spell) for one in elements for spell in one.findall(".//{*}spell") or [one]]
    ends, nodes = {end for one in edges for end in one[:2]}, graph.findall(".//{*}node")
    parents = {node.get("pid") for node in nodes}
    parents |= {parent.get("for") for parent in graph.iterfind(".//{*}parent")}
    parents |= {node.get("id") for node in nodes if node.find(".//{*}node") is not None}
    groups = {node.get("id") for node in nodes} & parents - ends
    file.notes.dropped("nodes that only group others", len(groups))
    file.notes.unit = "edge"
    listed = dict.fromkeys(node.attrib["id"] for node in nodes if node.get("id") not in groups)
    return Edges.of(enumerate(edges, 1), listed, file)


def _attributes(root: ElementTree.Element) -> tuple[dict[Any, str], dict[str, Any]]:
    """The name of each attribute of edges by its id, and their defaults by name."""
    keys = [key for key in root.iterfind("{*}key") if key.get("for", "all") in ("edge", "all")]
    keys += root.findall(".//{*}attributes[@class='edge']/{*}attribute")
    names = {
        key.get("id"): key.get("attr.name") or key.get("title") or key.get("id", "") for key in keys
    }
    defaults = {names[key.get("id")]: key.findtext("{*}default") for key in keys}
    return names, {name: value for name, value in defaults.items() if value is not None}


def read_gml(file: File) -> Edges:
    import networkx as nx

    # NetworkX would refuse a repeated edge, which many published files have.
    text = re.sub(r"\bmultigraph\s+\d", "", file.text.open().read(), count=1)
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    text = _GML_NUMBER.sub(lambda found: f'{found[1]}"{found[2]}"' if found[1] else found[0], text)
    graph = nx.parse_gml(text, label="id")
    names = _names({node: data.get("label", node) for node, data in graph.nodes(data=True)}, file)
    edges = ((names[a], names[b], data) for a, b, data in graph.edges(data=True))
    file.notes.unit = "edge"
    return Edges.of(enumerate(edges, 1), names.values(), file, undirected=not graph.is_directed())


def read_pajek(file: File) -> Edges:
    """NetworkX's reader takes every section of links to be of the same kind as the first."""
    labels: dict[int, object] = {}
    edges: list[tuple[int, Edge]] = []
    section, size, first_mode, row = "", 0, 0, 0
    for line, text, (first, *rest) in _pajek_lines(file):
        if first.startswith("*"):
            section, row = first.lower(), 0
            if section == "*vertices" and not size:
                size = int(rest[0])
                first_mode = int(rest[1]) if rest[1:] and rest[1].isdecimal() else 0
                limits.check_limit(f"agents in {file.notes.source}", size, limits.AGENTS)
            elif size and not re.fullmatch(r"\*((arcs|edges)(list)?|matrix)", section):
                file.notes.dropped("further parts", 1, f" (from '{first}' in line {line})")
                break
            continue
        kind = TWO_WAY if section.startswith("*edges") else {}
        if section == "*vertices":
            quoted = _PAJEK_LABEL.match(text)
            labels[int(first)] = quoted[1] if quoted else (rest or [first])[0]
        elif section == "*matrix":
            # A two-mode matrix has one kind of vertex in its rows and the other in its columns.
            skipped = first_mode if len(rest) + 1 < size else 0
            kind = TWO_WAY if skipped else {}
            row, weights = row + 1, enumerate([first, *rest], 1 + skipped)
            edges += [(line, (row, i, kind | {"weight": one})) for i, one in weights if float(one)]
        elif section.endswith("list"):
            edges += [(line, (int(first), int(other), kind)) for other in rest]
        else:
            weight = {"weight": rest[1]} if rest[1:] and is_number(rest[1]) else {}
            edges.append((line, (int(first), int(rest[0]), kind | weight)))
    if len(labels) < size:
        labels = {number: number for number in range(1, size + 1)} | labels
    names = _names(labels, file)
    for line, (a, b, _) in edges:
        if a not in names or b not in names:
            raise file.notes.error(line, "this link names a vertex that is not listed")
    named = ((line, (names[a], names[b], data)) for line, (a, b, data) in edges)
    return Edges.of(named, names.values(), file)


def _pajek_lines(file: File) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in file.text.lines():
        if (words := split(line, SPACES)) and not words[0].startswith(("%", "#")):
            yield number, line, words


def _names(labels: Mapping[Any, object], file: File) -> dict[Any, str]:
    """Each node's label, or else each node's id."""
    try:
        names = {node: as_name(label, "") for node, label in labels.items()}
    except InputError:
        names = {}
    if len(set(names.values())) == len(labels):
        return names
    what = "nodes that are named by id, as some labels are repeated, empty or unfit"
    file.notes.changed(what, len(labels))
    return {node: str(node) for node in labels}
