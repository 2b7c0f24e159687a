"""Each ordinary form of a file gives its clean twin's trace; a bad one exits 2 with its cause."""

import gzip
import io
import json

import networkx as nx
import pytest

from a2c_ucb.scenario.load import load
from tests.helpers import simulated

EDGES = "1,2\n2,3\n3,1\n1,3\n"
PAIRS = "1,a\n1,b\n2,b\n2,é\n3,a\n3,é\n"
LOG = "a,0.5\na,0.75\nb,0.25\nb,1\nb,0.125\né,0.5\né,0\n"
CLEAN = {
    "network": "source,target\n" + EDGES,
    "access": "agent,arm\n" + PAIRS,
    "log": "arm,value\n" + LOG,
}
GRAPH = nx.DiGraph([("1", "2"), ("2", "3"), ("3", "1"), ("1", "3")])


def build(folder, part=None, content=None, keys="", name=None):
    """A scenario in which one of the three files is replaced."""
    folder = folder / "my data"
    folder.mkdir(exist_ok=True)
    names = {key: f"{key} file.csv" for key in CLEAN} | ({part: name} if name else {})
    for key, text in (CLEAN | ({part: content} if part else {})).items():
        (folder / names[key]).write_bytes(text if isinstance(text, bytes) else text.encode())
    sections = {"network": "[network]", "log": '[rewards]\nkind = "replay"', "access": "[access]"}
    lines = [f'{head}\nfile = "{names[k]}"\n{keys * (k == part)}\n' for k, head in sections.items()]
    (folder / "s.toml").write_text("rounds = 30\n" + "".join(lines), encoding="utf-8")
    return str(folder / "s.toml")


def trace_of(source):
    return simulated(load(source))[0]


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def graphml():
    content = io.BytesIO()
    nx.write_graphml(GRAPH, content)
    return content.getvalue()


GENERAL = {
    "utf-8 mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 with no mark": lambda t: t.encode("utf-16-be"),
    "windows-1252": lambda t: t.encode("cp1252"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "semicolons, decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_line(
        lambda x: '"' + x.replace(",", '","').replace(".", ",") + '"'
    ),
    "tabs": lambda t: t.replace(",", "\t"),
    "spaces": each_line(lambda x: "  " + x.replace(",", "   ")),
    "spaces, decimal commas": lambda t: t.replace(",", " ").replace(".", ","),
    "blank rows": lambda t: "\n" + t.replace("\n", "\n\n,\n", 2) + "\n \n",
    "title": lambda t: "Measured on the roof\n\n" + t,
    "title with commas": lambda t: "Roof, east side, 2026\n" + t,
    "padded title": lambda t: "Roof,\n,\n" + t,
    "title over spaces": lambda t: "Roof survey\n" + t.replace(",", " "),
    "sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "upper-case header": lambda t: t.split("\n", 1)[0].upper() + "\n" + t.split("\n", 1)[1],
    "stray spaces": each_line(lambda x: " " + x.replace(",", " , ") + "\xa0"),
    "quoted": each_line(lambda x: '"' + x.replace(",", '", "') + '"'),
    "comments": lambda t: "# made by a script\n" + t + "% the end\n",
    "trailing comment": lambda t: t.rstrip() + "  # checked\n",
    "header in a comment": lambda t: "# " + each_line(lambda x: ",".join(x.split(",")[::-1]))(t),
    "no header": lambda t: t.split("\n", 1)[1],
    "columns swapped": each_line(lambda x: ",".join(x.split(",")[::-1])),
    "rows reversed": lambda t: "\n".join([t.split("\n")[0], *t.split("\n")[:0:-1]]),
    "trailing delimiter": each_line(lambda x: x + ","),
    "empty first column": each_line(lambda x: "," + x),
    "header repeated": lambda t: t + t.split("\n")[0],
    "index column": lambda t: "".join(f"{i or ''},{x}\n" for i, x in enumerate(t.splitlines())),
}

FORMS = [
    (f"{part}: {n}", part, f(CLEAN[part]), "", None) for part in CLEAN for n, f in GENERAL.items()
]
FORMS += [
    ("weights", "network", "src,dst,weight\n1,2,0.5\n2,3,2\n3,1,1\n1,3,9\n", "", None),
    ("bare weights", "network", "1 2 0,5\n2 3 2\n3 1 1,5\n1 3 9,5\n", "", None),
    ("loops and repeats", "network", EDGES + "1,1\n1,2\n", "", None),
    ("networkx", "network", "1 2 {}\n2 3 {'weight': 2, 'k': 1}\n3 1 {}\n1 3 {}\n", "", None),
    ("snap", "network", "# Nodes: 3\n# FromNodeId\tToNodeId\n" + EDGES.replace(",", "\t"), "", None),
    ("u and v", "network", "u,v\n" + EDGES, "", None),
    ("named columns", "network", "Ear,Mouth\n2,1\n3,2\n1,3\n3,1\n", 'source_column = "mouth"\ntarget_column = "ear"', None),
    ("rows send", "network", "0,1,1\n0,0,1\n1,0,0\n", 'senders = "rows"', None),
    ("the paper's P", "network", ".33 0 .5\n.33 .5 0\n.33 .5 .5\n", 'senders = "columns"', None),
    ("labelled matrix", "network", ",3,1,2\n2,1,0,0\n1,1,,1\n3,0,1,0\n", 'senders = "rows"', None),
    ("matrix with a corner", "network", "from/to,1,2,3\n1,0,1,1\n2,0,0,1\n3,1,0,0\n", 'senders = "rows"', None),
    ("matrix from R", "network", '"1" "2" "3"\n"1" 0 1 1\n"2" 0 0 1\n"3" 1 0 0\n', 'senders = "rows"', None),
    ("matrix with a header", "network", "3,2,1\n0,0,1\n1,0,0\n1,1,0\n", 'senders = "rows"', None),
    ("matlab edges", "network", each_line(lambda x: "".join(f"   {float(v):.7e}" for v in x.split(",")))(EDGES), "", None),
    ("graphml", "network", graphml(), "", "g.graphml"),
    ("graphml in utf-16", "network", graphml().decode().replace("utf-8", "utf-16").encode("utf-16"), "", "g.GraphML"),
    ("gml", "network", "\n".join(nx.generate_gml(GRAPH)), "", "g.gml"),
    ("gml with no labels", "network", "graph [ directed 1 node [ id 1 ] node [ id 2 ] node [ id 3 ] " + "".join(f"edge [ source {a} target {b} ] " for a, b in [*GRAPH.edges, (1, 2)]) + "]", "", "g.gml"),
    ("json edges", "network", json.dumps(nx.node_link_data(GRAPH, edges="edges")), "", "g.json"),
    ("json links", "network", json.dumps(nx.node_link_data(GRAPH, edges="links")), "", "g.json"),
    ("bare matrix", "access", "1,1,0\n0,1,1\n1,0,1\n", "", None),
    ("matlab matrix", "access", " 1.0000000e+00 1.0000000e+00 0.0000000e+00\n 0 1 1\n 1 0 1\n", "", None),
    ("labelled", "access", "Agent;é;a;b\n3;1;1;0\n1;0;1;1\n2;1;0;1\n", "", None),
    ("title and ticks", "access", "Who may pull,,,\n,a,b,é\n1,x,X,\n2,FALSE,TRUE,yes\n3,1,,1\n", "", None),
    ("labels last, with remarks", "access", "B,Remarks,e\u0301,A,agent\n1,new,0,1,1\n1,,1,0,2\n0,,1,1,3\n", "", None),
    ("arms on top", "access", "b,a,é\n1,1,0\n1,0,1\n0,1,1\n", "", None),
    ("agents at the side", "access", "2,0,1,1\n1,1,1,0\n3,1,0,1\n", "", None),
    ("transposed", "access", "arm,1,2,3\na,1,0,1\nb,1,1,0\né,0,1,1\n", "", None),
    ("pairs with a flag", "access", "device,server,allowed\n" + PAIRS.replace("\n", ",1\n") + "1,é,0\n", "", None),
    ("wide", "log", "a,b,é\n0.5,0.25,0.5\n0.75,1,0\n,0.125,NaN\n", "", None),
    ("wide with time", "log", "Time;é;b;a\n9:00;0;1;0,5\n9:01;0,5;0,25;0,75\n9:02;;0,125\n", "", None),
    ("empty cells", "log", CLEAN["log"] + "a,\nb,NA\n", "", None),
    ("latencies", "log", "Server,Latency (ms)\na,600\na,400\nb,800\nb,3\nb,900\né,600\né,\"1,200.5\"\n", "worst = 1000\nbest = 200", None),
    ("named columns", "log", "x,ap,q\n" + "".join(f"7,{x}\n" for x in LOG.splitlines()), 'arm_column = "AP"\nvalue_column = "q"', None),
    ("code page", "log", CLEAN["log"].encode("cp850"), 'encoding = "cp850"', None),
]  # fmt: skip


@pytest.mark.parametrize(
    ("part", "content", "keys", "name"), [f[1:] for f in FORMS], ids=[f[0] for f in FORMS]
)
def test_a_form_gives_its_clean_twins_trace(part, content, keys, name, tmp_path):
    clean = trace_of(build(tmp_path))
    assert trace_of(build(tmp_path, part, content, keys, name)) == clean


BAD = [
    ("network", "Ear,Mouth\n" + EDGES, "", "line 1: this looks like a header"),
    ("network", CLEAN["network"], 'source_column = "sorce"\ntarget_column = "target"', "did you mean 'source'"),
    ("network", "0,1,1\n0,0,1\n1,0,0\n", "", "line 1: the matrix is not symmetric"),
    ("network", "0,1,1\n0,0,-1\n1,0,0\n", 'senders = "rows"', "line 2: an adjacency matrix has no negative"),
    ("network", "0,1,1\n0,0\n1,0,0\n", 'senders = "rows"', "line 2: 2 cells"),
    ("network", "1 2 3\n2 3\n3 1\n", "", "line 2: rows differ in length"),
    ("network", EDGES + "3\n", "", "line 5: column 2 should hold a name"),
    ("network", "1\n" + EDGES, "", "line 1: column 2 should hold a name"),
    ("network", EDGES + "4,1\n", "", "'4' cannot be reached from agent '1'"),
    ("network", EDGES + "1,4\n", "", "'4' cannot reach agent '1'"),
    ("network", EDGES + '"3,1\n2,1\n', "", "line 5: a quote is opened and never closed"),
    ("network", EDGES + "=cmd(),1\n", "", "line 5: the name '=cmd()' starts with '='"),
    ("network", "from,to\n1,2\n2,Doe, J\n", "", "line 3: more cells than the header"),
    ("network", "source,target,w\n,1,2\n,2,1\n", "", "line 2: column 1 should hold a name"),
    ("network", "", "", "has no rows"),
    ("network", ",,\n", "", "has no rows"),
    ("network", "source,target\n", "", "has no edges"),
    ("network", b"PK\x03\x04rest", "", "Save it as CSV"),
    ("network", "узел,два\nдва,узел\n".encode("cp1251"), "", "line 1: the text is not UTF-8 or Windows-1252"),
    ("network", EDGES, 'encoding = "klingon"', "no encoding named"),
    ("access", "agent,arm\n" + PAIRS + "4,a\n", "", "line 8: no agent '4'"),
    ("access", PAIRS + "1,c\n", "", "line 7: no arm 'c'"),
    ("access", "1,a\n2,b\n2,é\n", "", "no arm is open to agent '3'"),
    ("access", "1,a\n2,b\n3,b\n", "", "no agent can pull arm 'é'"),
    ("access", "1,1,0\n0,2,1\n1,0,1\n", "", "line 2: 2 is neither 0 nor 1"),
    ("access", "1,1,0\n0,1,1\n", "", "line 1: 2 rows of 3 cells"),
    ("access", ",a,b,c\n1,1,1,0\n2,0,1,1\n3,1,0,1\n", "", "line 1: no arm 'c'"),
    ("access", "agent,arm\n1,a,b\n", "", "line 2: too many cells"),
    ("log", CLEAN["log"] + "a,250\n", "", "line 9: 250 is outside 0…1. To turn values such as latencies into rewards, set worst and best"),
    ("log", CLEAN["log"] + "a,12 ms\n", "", "line 9: '12 ms' is not a finite number"),
    ("log", "a,b,é\n0,1,1\n#DIV/0!,1,1\n", "", "line 3: '#DIV/0!' is not a finite number"),
    ("log", CLEAN["log"].encode().replace(b"0.75", b"0.7\xe9"), "", "line 3: the text is not utf-8"),
    ("log", CLEAN["log"] + "a,inf\n", "", "line 9: 'inf' is not a finite number"),
    ("log", CLEAN["log"] + "a,0,5\n", "", "line 9: 3 cells, where 2 are expected"),
    ("log", CLEAN["log"] + ",0.5\n", "", "line 9: column 1 should hold a name"),
    ("log", CLEAN["log"] + 'a,"1,234"\n', "worst = 9\nbest = 0", "line 9: '1,234' is ambiguous"),
    ("log", "arm;value\na;12,5\nb;1.234\n", "worst = 9\nbest = 0", "line 3: '1.234' is ambiguous"),
    ("log", CLEAN["log"] + "c,\n", "", "no value for arm 'c'"),
    ("log", "ap,snr\n1,0.5\n2,0.3\n1,0.4\n2,0.1\n", "", "line 1: cannot tell which columns"),
    ("log", "arm,rtt,pdr\na,0.5,0.5\n", "", "line 1: several columns may hold the values"),
    ("log", "a b é\n0.1 0.2 0.3\n0.1 0.3\n0.1 0.2 0.3\n", "", "line 3: a cell is missing"),
    ("log", gzip.compress(CLEAN["log"].encode())[:-9], "", "damaged or cut short"),
    ("log", CLEAN["log"], "worst = 5", "worst and best go together"),
]  # fmt: skip


@pytest.mark.parametrize(
    ("part", "content", "keys", "cause"), BAD, ids=[bad[3][:40] for bad in BAD]
)
def test_a_bad_file_exits_2_with_its_cause(part, content, keys, cause, cli, tmp_path):
    result = cli("simulate", build(tmp_path, part, content, keys))
    assert result.code == 2 and cause in result.err
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("g.graphml", "<graphml><graph>", "is not valid GraphML"),
        ("g.gml", "graph [ node [", "is not valid GML"),
        ("g.json", '{"nodes": [1, 2}', "is not valid JSON"),
        ("g.json", "[1, 2]", "has one column"),
        ("g.json", '{"nodes": [], "links": []}', "does not say whether it is directed"),
        (
            "g.json",
            '{"directed": true, "nodes": [{"id": "a"}], "links": [{"source": 0, "target": 1}]}',
            "not listed",
        ),
    ],
)
def test_a_bad_graph_file_exits_2_with_its_cause(name, content, cause, cli, tmp_path):
    result = cli("inspect", build(tmp_path, "network", content, name=name))
    assert result.code == 2 and name in result.err and cause in result.err


@pytest.mark.parametrize(
    ("content", "keys", "name"),
    [
        ("1,2\n2,3\n", "undirected = true", None),
        ("0 1 0\n1 0 1\n0 1 0\n", "", None),
        ("\n".join(nx.generate_gml(nx.path_graph("123"))), "", "g.gml"),
    ],
)
def test_undirected_means_both_directions(content, keys, name, tmp_path):
    clean = trace_of(build(tmp_path, "network", "1,2\n2,1\n2,3\n3,2\n"))
    assert trace_of(build(tmp_path, "network", content, keys, name)) == clean


@pytest.mark.parametrize(
    ("part", "content", "notice"),
    [
        ("network", EDGES + "1,1\n", "self-loops: 1"),
        ("network", EDGES + "1,2\n1,2\n", "repeated edges: 2"),
        ("network", EDGES.replace("\n", ",0.5\n"), "weights in column 3 are ignored"),
        ("network", EDGES + "#2,1\n", "shaped like a row: 1 (line 5)"),
        ("log", CLEAN["log"] + "a,\nb,\n", "empty cells: 2"),
        ("log", CLEAN["log"].encode("cp1252"), "Windows-1252"),
    ],
)
def test_what_is_left_out_is_said_aloud(part, content, notice, cli, tmp_path):
    result = cli("inspect", build(tmp_path, part, content))
    assert result.code == 0 and notice in result.err
    assert cli("inspect", build(tmp_path)).err == ""


@pytest.mark.parametrize(
    ("content", "arms", "notice"),
    [
        ("arm,value\neu,0.5\nus,0.25\nEU,1\n", ("EU", "eu", "us"), "differs: eu and EU"),
        ("arm,value\né,0.5\ne\u0301,1\n", ("e\u0301", "é"), "differs: é and e\u0301"),
        ("arm,value\neu.org,0.5\neu.org.,1\n", ("eu.org", "eu.org."), "eu.org and eu.org."),
        ("arm,value\neu,0.5\nｅｕ,1\n", ("eu", "ｅｕ"), "differs: eu and ｅｕ"),
        ("arm,value\neu,0.5\nus,0.25\nTotal,0.9\n", ("Total", "eu", "us"), "line 4, 'Total'"),
    ],
)
def test_doubtful_measurements_are_kept_with_a_notice(content, arms, notice, cli, tmp_path):
    (tmp_path / "log.csv").write_text(content, encoding="utf-8")
    scenario = tmp_path / "s.toml"
    scenario.write_text(
        '[network]\nedges = [[1, 2], [2, 1]]\n[rewards]\nkind = "replay"\nfile = "log.csv"\n'
    )
    result = cli("inspect", scenario)
    assert result.code == 0 and notice in result.err
    assert load(str(scenario)).arms == arms
