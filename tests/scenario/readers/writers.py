"""Random graphs and measurements, and the ways in which the field's libraries write them."""

import json
from dataclasses import dataclass, field

import networkx as nx
import numpy as np
import pandas as pd
from scipy import io, sparse

NAMES = {
    "from 0": lambda n: list(range(n)),
    "from 1": lambda n: list(range(1, n + 1)),
    "sparse": lambda n: [11 + 7 * i for i in range(n)],
    "words": lambda n: [f"{'node' * (i % 2)}{'abcdefghijklm'[i]}x" for i in range(n)],
    "spaces": lambda n: [f"Room {i}" for i in range(n)],
    "tuples": lambda n: [(i // 3, i % 3) for i in range(n)],
    "odd": lambda n: [*["Zoë", "a,b", "//nas/share", "o'k", "x#1", "東京"], *"pqrstuv"][:n],
    "header words": lambda n: [*["sink", "source", "start", "end", "server", "to"], *"pqrstuv"][:n],
}
NUMBERED = "from 0", "from 1", "sparse"


@dataclass
class Written:
    """A file's name, and the keys that someone who knows the file would give if asked."""

    name: str
    answers: dict = field(default_factory=dict)
    # Without names, agents and arms are 1…N in the order in which they were written.
    nameless: bool = False


def random_graph(draw):
    """Strongly connected, apart from any edges whose weight is 0."""
    size, kind = draw.randint(3, 12), draw.choice(list(NAMES))
    nodes, directed = NAMES[kind](size), draw.random() < 0.6
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(nodes if draw.random() < 0.5 else draw.sample(nodes, size))
    order = draw.sample(nodes, size)
    if directed:
        nx.add_cycle(graph, order)
    else:
        graph.add_edges_from((node, draw.choice(order[:i])) for i, node in enumerate(order) if i)
    graph.add_edges_from(draw.sample(nodes, 2) for _ in range(draw.choice([0, 1, size, 3 * size])))
    graph.graph["names"] = kind
    return graph


def weighted(graph, draw):
    graph = graph.copy()
    weight = draw.choice([lambda: draw.randint(1, 40), lambda: round(draw.uniform(0.05, 1), 3)])
    for *_, data in graph.edges(data=True):
        data["weight"] = weight()
    absent = list(nx.non_edges(graph))
    absent = sorted(absent, key=str)
    graph.add_edges_from(draw.sample(absent, min(len(absent), draw.choice([0, 3]))), weight=0)
    return graph


def as_text(graph):
    return nx.relabel_nodes(graph, str) if graph.graph["names"] == "tuples" else graph


def dump(data, path):
    path.write_text(json.dumps(data))


FRAME_WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "no-index.csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "european.csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", index=False),
    "spaces.txt": lambda frame, path: frame.to_csv(path, sep=" ", index=False),
    "csv.bz2": lambda frame, path: frame.to_csv(path),
    "bare.csv": lambda frame, path: frame.to_csv(path, index=False, header=False),
    "index-only.csv": lambda frame, path: frame.to_csv(path, header=False),
    "xlsx": lambda frame, path: frame.to_excel(path),
    "offset.xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=3),
    "jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    **{
        f"{orient}.json": lambda frame, path, orient=orient: frame.to_json(path, orient=orient)
        for orient in ("records", "split", "columns", "index", "values", "table")
    },
}
HEADERLESS = "bare.csv", "index-only.csv", "values.json"
INDEXED = "csv", "csv.bz2", "index-only.csv", "xlsx", "split.json", "columns.json", "index.json"
ARRAY_WRITERS = {
    "npy": lambda array, path: np.save(path, array),
    "txt": lambda array, path: np.savetxt(path, array),
    "g.csv": lambda array, path: np.savetxt(path, array, "%.10g", ","),
    "mtx": lambda array, path: io.mmwrite(path, array),
}


def by_networkx(ending, write, weights=True, text=False):
    def writer(graph, folder, draw):
        graph = weighted(graph, draw) if weights and draw.random() < 0.5 else graph
        write(as_text(graph) if text else graph, folder / f"net.{ending}")
        return Written(f"net.{ending}", {"layout": "edges", "header": False})

    return writer


def edges_by_pandas(ending, named):
    def writer(graph, folder, draw):
        graph = as_text(weighted(graph, draw) if draw.random() < 0.5 else graph)
        frame = nx.to_pandas_edgelist(graph)
        if not named:
            frame.columns = range(frame.shape[1])
        elif ending not in HEADERLESS:
            frame = frame[draw.sample(list(frame), frame.shape[1])]
        FRAME_WRITERS[ending](frame, folder / f"net.{ending}")
        first = 1 + (ending in INDEXED)
        answers = {"source_column": first, "target_column": first + 1}
        if named and ending not in HEADERLESS:
            answers = {"source_column": "source", "target_column": "target"}
        answers |= {"header": ending not in HEADERLESS, "layout": "edges"}
        return Written(f"net.{ending}", answers)

    return writer


def matrix_of(graph, draw):
    return nx.to_numpy_array(weighted(graph, draw) if draw.random() < 0.6 else graph)


def matrix_by_pandas(ending):
    def writer(graph, folder, draw):
        names, matrix = list(map(str, graph)), matrix_of(graph, draw)
        whole = (matrix % 1 == 0).all() and draw.random() < 0.7
        frame = pd.DataFrame(matrix.astype(int) if whole else matrix, names, names)
        FRAME_WRITERS[ending](frame, folder / f"net.{ending}")
        answers = {"senders": "rows", "layout": "matrix", "header": ending not in HEADERLESS}
        return Written(f"net.{ending}", answers, nameless=ending in ("bare.csv", "values.json"))

    return writer


def matrix_by(ending, write):
    def writer(graph, folder, draw):
        write(matrix_of(graph, draw), folder / f"net.{ending}")
        answers = {"senders": "rows", "layout": "matrix", "header": False}
        return Written(f"net.{ending}", answers, nameless=True)

    return writer


def edges_by_numpy(ending):
    def writer(graph, folder, draw):
        graph = weighted(graph, draw) if draw.random() < 0.5 else graph
        graph = nx.convert_node_labels_to_integers(graph, first_label=1)
        rows = [(a, b, *data.values()) for a, b, data in graph.edges(data=True)]
        ARRAY_WRITERS[ending](np.array(rows), folder / f"net.{ending}")
        answers = {"layout": "edges", "header": False, "source_column": 1, "target_column": 2}
        return Written(f"net.{ending}", answers, nameless=True)

    return writer


def lists_in_txt(graph, folder, draw):
    (folder / "net.txt").write_text("\n".join(nx.generate_adjlist(graph)), encoding="utf-8")
    return Written("net.txt", {"layout": "adjacency"})


GRAPH_WRITERS = {
    "edgelist": by_networkx("edgelist", nx.write_edgelist),
    "edgelist, bare": by_networkx("txt", lambda g, p: nx.write_edgelist(g, p, data=False), False),
    "edgelist, tabs": by_networkx("tsv", lambda g, p: nx.write_edgelist(g, p, delimiter="\t")),
    "weighted_edgelist": by_networkx("txt.gz", nx.write_weighted_edgelist),
    "adjlist": by_networkx("adjlist", nx.write_adjlist, False),
    "adjlist in a .txt": by_networkx("txt", nx.write_adjlist, False),
    "adjlist, tabs": by_networkx("txt", lambda g, p: nx.write_adjlist(g, p, delimiter="\t"), False),
    "generate_adjlist": lists_in_txt,
    "multiline_adjlist": by_networkx("txt", nx.write_multiline_adjlist),
    "graphml": by_networkx("graphml", nx.write_graphml),
    "gexf": by_networkx("gexf", nx.write_gexf, text=True),
    "gml": by_networkx("gml", nx.write_gml, text=True),
    "pajek": by_networkx("net", nx.write_pajek),
    **{
        name: by_networkx("json", lambda g, p, data=data: dump(data(g), p), weights, text)
        for name, data, weights, text in [
            ("node_link_data", lambda g: nx.node_link_data(g, edges="links"), True, False),
            ("adjacency_data", nx.adjacency_data, True, False),
            ("cytoscape_data", nx.cytoscape_data, True, True),
            ("to_dict_of_lists", nx.to_dict_of_lists, False, True),
            ("to_dict_of_dicts", nx.to_dict_of_dicts, True, True),
            ("list of edges", lambda g: list(g.edges), False, False),
        ]
    },
    **{f"edges, {ending}": edges_by_pandas(ending, True) for ending in FRAME_WRITERS},
    **{
        f"edges with no column names, {ending}": edges_by_pandas(ending, False)
        for ending in ("csv", "no-index.csv", "xlsx", "split.json")
    },
    **{f"matrix, {ending}": matrix_by_pandas(ending) for ending in FRAME_WRITERS},
    **{f"array, {ending}": matrix_by(ending, write) for ending, write in ARRAY_WRITERS.items()},
    **{f"array of edges, {ending}": edges_by_numpy(ending) for ending in ARRAY_WRITERS},
    "sparse": matrix_by("mtx", lambda array, path: io.mmwrite(path, sparse.coo_array(array))),
}


def random_measurements(draw):
    """A frame with a column for each arm, and `worst`. NaN is missing, and −1 a time-out."""
    arms, rows = draw.randint(2, 5), draw.choice([3, 5, 12, 40])
    names = NAMES[draw.choice([kind for kind in NAMES if kind != "tuples"])](arms)
    value, worst = draw.choice(
        [
            (lambda k: round(draw.random(), 4), None),
            (lambda k: draw.randint(0, 1), None),
            (lambda k: draw.random() < 0.5, None),
            (lambda k: draw.randint(40 + 20 * k, 70 + 30 * k), 200),
            (lambda k: round(draw.uniform(40 + 20 * k, 70 + 30 * k), 2), 200),
        ]
    )
    frame = pd.DataFrame({name: [value(k) for _ in range(rows)] for k, name in enumerate(names)})
    if worst and draw.random() < 0.4:
        frame.iloc[draw.randrange(rows), draw.randrange(arms)] = -1
    if frame.dtypes.iloc[0] == np.float64 and draw.random() < 0.3:
        frame.iloc[draw.randrange(rows), draw.randrange(arms)] = np.nan
    return frame, worst


def timed(frame, draw):
    """With a column that is no measurement in front, or with none."""
    size = len(frame)
    name, cells = draw.choice(
        [
            ("seq", range(1, size + 1)),
            ("Time (s)", np.arange(size) * 0.5),
            ("when", pd.date_range("2026-01-01", periods=size, freq="min").astype(str)),
            ("at", 1_800_000_000 + np.cumsum([draw.randint(1, 9) for _ in range(size)])),
            *[(None, None)] * 3,
        ]
    )
    return pd.concat([pd.Series(cells, name=name), frame], axis=1) if name else frame


def as_long(frame, draw):
    long = frame.melt(var_name="arm", value_name="value")
    return long.sample(frac=1, random_state=draw.randrange(99), ignore_index=True)


def long_by_pandas(ending):
    def writer(frame, folder, draw):
        long = as_long(frame, draw)
        long.columns = draw.choice([("arm", "reward"), ("server", "Latency (ms)"), ("ap", "q")])
        arm, value = long.columns
        long = timed(long, draw)
        FRAME_WRITERS[ending](long, folder / f"log.{ending}")
        if ending in HEADERLESS:
            value = long.shape[1] + (ending in INDEXED)
            arm = value - 1
        answers = {"arm_column": arm, "value_column": value, "header": ending not in HEADERLESS}
        return Written(f"log.{ending}", answers)

    return writer


def wide_by_pandas(ending):
    def writer(frame, folder, draw):
        bare = ending in HEADERLESS
        FRAME_WRITERS[ending](frame if bare else timed(frame, draw), folder / f"log.{ending}")
        return Written(f"log.{ending}", {"layout": "wide", "header": not bare}, nameless=bare)

    return writer


def wide_by_numpy(ending):
    def writer(frame, folder, draw):
        ARRAY_WRITERS[ending](frame.to_numpy(float), folder / f"log.{ending}")
        return Written(f"log.{ending}", {"layout": "wide", "header": False}, nameless=True)

    return writer


def long_by_numpy(ending):
    def writer(frame, folder, draw):
        long = as_long(frame.set_axis(range(1, frame.shape[1] + 1), axis=1), draw)
        ARRAY_WRITERS[ending](long.to_numpy(float), folder / f"log.{ending}")
        answers = {"arm_column": 1, "value_column": 2, "header": False}
        return Written(f"log.{ending}", answers, nameless=True)

    return writer


def named_fields(frame, folder, draw):
    np.save(folder / "log.npy", frame.rename(columns=str).to_records(index=False))
    return Written("log.npy", {"layout": "wide"})


MEASUREMENT_WRITERS = {
    **{f"long, {ending}": long_by_pandas(ending) for ending in FRAME_WRITERS},
    **{f"wide, {ending}": wide_by_pandas(ending) for ending in FRAME_WRITERS},
    **{f"wide array, {ending}": wide_by_numpy(ending) for ending in ARRAY_WRITERS},
    **{f"long array, {ending}": long_by_numpy(ending) for ending in ARRAY_WRITERS},
    "named fields": named_fields,
}
