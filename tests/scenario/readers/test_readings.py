"""Each kind of misreading, in more shapes than tests/cases/ has; other formats; and the limits."""

import gzip
import io
import json
import os
import pickle
import zipfile
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import hb_write, savemat

from a2c_ucb.base.checks import limits
from a2c_ucb.scenario.load import load
from tests.helpers import PAIR, write_scenario
from tests.scenario.readers.test_cases import assert_reads_as, both_ways

RING, MS = "a>b b>c c>a", "worst = 100\nbest = 0\n"
NUMBERED = "1>2 2>3 3>1"


def scenario_with(folder, part, name, content, keys=""):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    keys = f'file = "{name}"\n{keys}'
    if part == "network":
        return write_scenario(folder, keys)
    if part == "log":
        return write_scenario(
            folder, 'edges = [["d1", "d2"], ["d2", "d1"]]', f'kind = "replay"\n{keys}'
        )
    rewards = 'kind = "bernoulli"\nmeans = { eu = 0.9, us = 0.5 }'
    return write_scenario(folder, 'edges = [["a", "b"], ["b", "c"], ["c", "a"]]', rewards, f"[access]\n{keys}")  # fmt: skip


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def with_an_empty_result(content):
    """As a spreadsheet saves a formula that gives the empty text."""
    parts, changed = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(changed, "w") as book:
        for name in parts.namelist():
            book.writestr(name, parts.read(name).replace(b"><f>", b' t="str"><f>'))
    return changed.getvalue()


def xml(kind, graph, edges, keys=""):
    nodes = "".join(f'<node id="{name}"/>' for name in "abc")
    return f'<{kind} xmlns="urn:any">{keys}<graph {graph}>{nodes}{edges}</graph></{kind}>'


# The file's name and text, the keys, the edges, and words of a warning.
# With "" there must be no warning, and with None it is left open.
NETWORKS = {
    "a flag": ("n.csv", "src,dst,connected\na,b,True\nb,c,True\nc,a,True\na,c,False\n", "", RING, "false in 'connected': 1"),
    "a link that once delivered": ("n.csv", "src,dst,pdr\na,b,0\na,b,0.4\nb,c,1\nc,a,1\nb,a,0\n", "", RING, "in 'pdr': 1"),
    "a threshold on the mean": ("n.csv", "src,dst,pdr\na,b,0.4\na,b,0.6\nb,c,1\nc,a,1\nb,a,0.4\n", "min_weight = 0.5", RING, "repeated edges: 1"),
    "a threshold in dBm": ("n.csv", "tx,rx,rssi\na,b,-60\nb,c,-70\nc,a,-80\nb,a,-95\nc,b,0\n", 'weight_column = "rssi"\nmin_weight = -85', RING, "false in 'rssi': 1"),
    "a threshold on a matrix": ("n.csv", ",a,b,c\na,0,.9,.1\nb,.1,0,.9\nc,.9,.1,0\n", 'min_weight = 0.5\nsenders = "rows"', RING, ""),
    "a threshold on delivery": ("n.csv", "src,dst,q\na,b,1\nb,c,1\nc,a,1\nb,a,0.1\n", 'delivery_column = "q"\nmin_weight = 0.5', RING, ""),
    "a threshold and an empty cell": ("n.csv", "src,dst,pdr\na,b,1\nb,c,1\nc,a,1\nb,a,\n", "min_weight = 0.5", RING, "false in 'pdr': 1"),
    "percentages": ("n.csv", "src,dst,pdr\na,b,90%\nb,c,80 %\nc,a,#DIV/0!\nb,a,0%\n", "", RING, "no number: 1"),
    "up and down": ("n.csv", "src,dst,state\na,b,up\nb,c,UP\nc,a,up\nb,a,down\n", "", RING, "in 'state': 1"),
    "0 among negative numbers": ("n.txt", "1|2|-1\n2|3|0\n3|1|-1\n", "", NUMBERED, "column 3 is ignored"),
    "a loss of 0": ("n.csv", "src,dst,loss\na,b,0\nb,c,0\nc,a,0\nb,a,1\n", 'where = { "loss" = 0 }', RING, None),
    "arrows": ("n.txt", "a -> b\nb -> c\nc -> a\n", "", RING, ""),
    "weights within objects": ("n.json", '{"a": {"b": 2}, "b": {"c": 1}, "c": {"a": 1, "b": 0}}', "", RING, "in 'weight' are ignored"),
    "a permission": ("n.csv", "src,dst,canOffload\na,b,1\nb,c,1\nc,a,1\nb,a,0\n", "", RING, "in 'canOffload': 1"),
    "a name that begins like a permission": ("n.csv", "src,dst,hash\na,b,0\nb,c,1\nc,a,1\n", "", RING, "'hash' is ignored"),
    "a weight's name, denied": ("n.csv", "src,dst,undelivered\na,b,0\nb,c,4\nc,a,0\n", "", RING, "'undelivered' is ignored"),
    "a doubtful flag, kept on request": ("n.csv", "src,dst,has_tls\na,b,0\nb,c,1\nc,a,1\n", 'weight_column = "has_tls"\nmin_weight = 0', RING, ""),
    "GML's infinity": ("n.gml", 'graph [ directed 1 node [ id 1 label "a" x NaN ] node [ id 1e+05 label "b" note "by 1e5 or so" inf 3 ] edge [ source 1 target 1e+05 capacity Inf ] edge [ source 1e+05 target 1 capacity 2E3 ] ]', "min_weight = 1000", "a>b b>a", ""),
    "GEXF's parents": ("n.gexf", '<gexf><graph><nodes><node id="site"/><node id="rack"/><node id="a" pid="site"/><node id="b" pid="a"><parents><parent for="rack"/></parents></node></nodes><edges><edge source="a" target="b"/></edges></graph></gexf>', "", "a>b b>a", "only group others: 2"),
    "GEXF with no weights but a column": ("n.gexf", xml("gexf", 'defaultedgetype="directed"', "".join(f'<edge source="{a}" target="{b}"><attvalue for="pdr" value="{q}"/></edge>' for a, b, q in ("ab1", "bc1", "ca1", "ba0"))), "min_weight = 0.5", RING, "in 'pdr': 1"),
    "Pajek's two-mode matrix": ("n.net", "*Vertices 5 2\n*Matrix\n1 1 0\n0 1 1\n", "", both_ways("1>3 1>4 2>4 2>5"), ""),
    "R's row numbers before a matrix": ("n.csv", '"","id","a","b","c"\n"3","c",1,0,0\n"1","a",0,1,0\n"2","b",0,0,1\n', 'senders = "rows"', RING, ""),
    "places on a grid": ("n.txt", "0,0 0,1\n0,1 1,1\n1,1 0,0\n", "", "0,0>0,1 0,1>1,1 1,1>0,0", ""),
    "edges that are also sound METIS": ("n.txt", "3 3\n2 3\n3 1\n1 2\n", 'layout = "edges"', NUMBERED, "count the agents"),
    "the first of two largest parts": ("n.txt", "y x\nx y\nb a\na b\nb x\n", 'keep = "largest"', "a>b b>a", "2 of 4 (x, y)"),
    "a delay of 0 is a link": ("n.csv", "src,dst,delay\na,b,0\nb,c,4\nc,a,2\n", "", RING, 'set weight_column = "delay"'),
    "zeros kept on request": ("n.txt", "a b 0\nb c 4\nc a 2\n", "min_weight = 0", RING, ""),
    "times that start at 0": ("n.txt", "a b 0\nb c 20\nc a 20\n", "", RING, "dropped columns: 1 (column 3)"),
    "picked rows": ("n.csv", "src,dst,channel\na,b,11\nb,c,11\nc,a,11.0\nb,a,12\n", "where = { channel = 11 }", RING, None),
    "counts": ("n.txt", "3 4\n1 2\n2 3\n3 1\n1 3\n", "", NUMBERED + " 1>3", "count the agents or edges: 1"),
    "counts, undirected": ("n.txt", "3 3\n0 1\n1 2\n2 0\n", "undirected = true", both_ways("0>1 1>2 2>0"), "count the agents"),
    "counts on two lines": ("n.txt", "3\n3\n1 2\n2 3\n3 1\n", "", NUMBERED, "or edges: 2"),
    "an edge like counts": ("n.txt", "3 2\n2 1\n1 3\n", "", "3>2 2>1 1>3", ""),
    "times first": ("n.txt", "20 1 2\n20 2 3\n40 3 1\n", "undirected = true", both_ways(NUMBERED), "column 1 holds times"),
    "dates first": ("n.csv", "2026-01-01,a,b\n2026-01-01,b,c\n2026-01-02,c,a\n", "", RING, "column 1 holds times"),
    "an index under an unknown header": ("n.csv", "slot,u,v\n1,a,b\n2,b,c\n3,c,a\n", "", RING, "'u' is the sender"),
    "columns by number": ("n.txt", "x b a\nx c b\nx a c\n", "source_column = 3\ntarget_column = 2", RING, ""),
    "agents named source and target": ("n.csv", "source,target\nsource,target\ntarget,a\na,source\n", "", "source>target target>a a>source", "also the names"),
    "SNAP says undirected": ("n.txt", "# Undirected graph: x.txt\n# FromNodeId\tToNodeId\na\tb\nb\tc\nc\ta\n", "", both_ways(RING), ""),
    "not symmetric": ("n.txt", "# symmetric: no\na b\nb c\nc a\n", "", RING, ""),
    "SNAP says directed": ("n.txt", "# Directed graph (each unordered pair of nodes is saved once)\na b\nb c\nc a\n", "", RING, ""),
    "KONECT says undirected": ("out.x", "% sym unweighted\n% 3 3 3\n1 2\n2 3\n3 1\n", "", both_ways(NUMBERED), ""),
    "KONECT says directed": ("out.x", "% asym unweighted\n1 2\n2 3\n3 1\n", "", NUMBERED, ""),
    "some rows undirected": ("n.csv", "Source,Target,Type\na,b,Directed\nb,c,Undirected\nc,a,Directed\n", "", RING + " c>b", ""),
    "a column named directed": ("n.csv", "from,to,directed\na,b,false\nb,c,true\nc,a,true\n", "", RING + " b>a", ""),
    "a name like a comment": ("n.csv", "src,dst\n#ops,b\nb,//nas\n//nas,#ops\n#b,x\n", "", "#ops>b b>//nas //nas>#ops", "shaped like a row: 1 (line 5)"),
    "distances with no labels": ("n.csv", "0,12,30\n12,0,18\n30,18,0\n", "", both_ways(NUMBERED), "in 'value' are ignored"),
    "numbers as labels": ("n.csv", "0,5,6,7\n5,0,1,0\n6,0,0,1\n7,1,0,0\n", 'senders = "rows"', "5>6 6>7 7>5", "are labels"),
    "write.csv with column names": ("n.csv", '"","a","b","c"\n"1",0,1,NA\n"2",0,0,1\n"3",1,0,0\n', 'senders = "rows"', RING, ""),
    "write.table of a matrix": ("n.txt", '"V1" "V2" "V3"\n"1" 0 1 0\n"2" 0 0 1\n"3" 1 0 0\n', 'senders = "rows"', NUMBERED, ""),
    "write.table of edges": ("n.txt", '"to" "from"\n"1" "b" "a"\n"2" "c" "b"\n"3" "a" "c"\n', "", RING, ""),
    "a pivot table's margins": ("n.csv", "src,a,b,c,All\na,0,1,0,1\nb,0,0,1,1\nc,1,0,0,1\nAll,1,1,1,3\n", 'senders = "rows"', RING, "sum up"),
    "weights that NumPy wrote": ("n.txt", "a b {}\nb c {'weight': np.float64(0.5)}\nc a {}\na c {'x': 1, 'weight': np.float64(0.0)}\n", "", RING, "in 'weight': 1"),
    "lists with colons": ("n.txt", "a: b\nb: c, a\nc: a\n", 'layout = "adjacency"', RING + " b>a", ""),
    "lists below their counts": ("n.txt", "3 4\n1 2 3\n2 3\n3 1\n", 'layout = "adjacency"', NUMBERED + " 1>3", "count the agents and edges: 1"),
    "a list like counts": ("n.txt", "3 2\n2 1\n1 3\n", 'layout = "adjacency"', "3>2 2>1 1>3", ""),
    "lists in a sheet": ("n.xlsx", workbook(s=[[*"ab"], [*"bca"], [*"ca"]]), 'layout = "adjacency"', RING + " b>a", ""),
    "a matrix named .adj": ("n.adj", "0 1 0\n0 0 1\n1 0 0\n", 'senders = "rows"', NUMBERED, ""),
    "GraphML of both kinds": ("n.txt", xml("graphml", 'edgedefault="directed"', '<edge source="a" target="b"/><edge source="b" target="c" directed="false"/><edge source="c" target="a"/>'), "", RING + " c>b", ""),
    "GraphML with odd attributes": ("n.graphml", xml("graphml", 'edgedefault="directed"', '<edge source="a" target="b"><data key="k">fast</data><data key="gone"/></edge><edge source="b" target="c"/><edge source="c" target="a"/>', '<key id="k" for="edge" attr.name="speed" attr.type="vector"/>'), "", RING, "'speed'"),
    "GEXF": ("n.xml", xml("gexf", 'defaultedgetype="directed"', '<edges><edge source="a" target="b" type="mutual"/><edge source="b" target="c"/><edge source="c" target="a"/><edge source="a" target="c" weight="0.0"/></edges>'), "", RING + " b>a", "'weight': 1"),
    "GML with an empty label": ("n.txt", 'Creator "x"\ngraph [ directed 1 multigraph 0 node [ id 1 label "" ] node [ id 2 label "b" ] edge [ source 1 target 2 ] edge [ source 1 target 2 ] edge [ source 2 target 1 ] ]', "", "1>2 2>1", "named by id"),
    "Pajek of both kinds": ("n.net", '% note\n*Network x\n*Vertices 3\n1 "a" 0.1 0.2\n2 b\n3 "c"\n*Arcs\n1 2 1 c Red\n3 1\n1 3 0\n*Edges\n2 3\n*Partition p\n*Vertices 3\n1\n1\n2\n', "", RING + " c>b", "further parts"),
    "Pajek's lists": ("n.net", "*Vertices 3\n*Arcslist\n1 2 3\n2 3\n3 1\n", "", NUMBERED + " 1>3", ""),
    "Pajek's matrix": ("n.net", "*Vertices 3\n*Matrix\n0 1 0\n0 0 1\n1 0 0\n", "", NUMBERED, ""),
    "Matrix Market": ("n.mtx", "%MatrixMarket matrix coordinate real general\n3 3 4\n1 2 1\n2 3 1\n3 1 1\n1 3 0", "", NUMBERED, "rows are read as the senders"),
    "Matrix Market by columns": ("n.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 3 3\n2 1\n3 2\n1 3\n", 'senders = "columns"', NUMBERED, ""),
    "d3 by place": ("n.json", '{"nodes": [{"id": "a"}, {"id": "b"}, {"id": "c"}], "links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}, {"source": 2, "target": 0}, {"source": 0, "target": 2, "value": 0}]}', "undirected = false", RING, "'value': 1"),
    "d3 by name": ("n.json", '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": {"name": "a", "x": 1}, "target": "b"}]}', "undirected = true", "a>b b>a", ""),
    "one link undirected": ("n.json", '{"directed": true, "links": [{"source": "a", "target": "b", "undirected": true}, {"source": "b", "target": "c"}, {"source": "c", "target": "a"}]}', "", RING + " b>a", ""),
    "a tree": ("n.json", json.dumps(nx.tree_data(nx.DiGraph(["ab", "ac"]), "a")), "undirected = true", both_ways("a>b a>c"), ""),
    "a multigraph": ("n.json", json.dumps(nx.to_dict_of_dicts(nx.MultiDiGraph([("a", "b", {"weight": 0}), ("a", "b", {"weight": 1}), ("b", "a", {"weight": 1})]))), "", "a>b b>a", "repeated edges: 1"),
    "edges with no nodes": ("n.json", '{"directed": false, "edges": [["a", "b"], ["b", "c"]]}', "", both_ways("a>b b>c"), ""),
    "a first line of JSON": ("n.k7", '{"location": "roof", "nodes": 3}\ndatetime,src,dst,pdr\nx,a,b,1\nx,b,c,1\nx,c,a,1\n', "", RING, "titles"),
    "a sheet": ("n.xlsx", workbook(notes=[["x"]], links=[["from", "to"], [1, 2], [2.0, 3], [3, 1]]), 'sheet = "links"', NUMBERED, ""),
    "3,000 empty columns": ("n.csv", "".join("," * 3000 + f"{row}\n" for row in ["src,dst", *["a,b", "b,c", "c,a"] * 70]), "", RING, "repeated edges: 207"),
}  # fmt: skip

LOGS = {
    "words for failure": ("l.csv", "arm,rtt\neu,20\nus,20\nus,Request timed out.\nus,*\nus,inf\nus,ETIMEDOUT\n", MS, {"eu": 0.8, "us": 0.16}, "worst: 4"),
    "false among times": ("l.csv", "eu,us\n20,False\n20,60\n", MS, {"eu": 0.8, "us": 0.2}, "worst: 1"),
    "negative values on their own scale": ("l.csv", "arm,noise\neu,-90\nus,-70\n", "worst = -50\nbest = -100", {"eu": 0.8, "us": 0.4}, ""),
    "HTTP codes": ("l.csv", "server,ms,status\neu,20,200\neu,20,304\nus,1,503\nus,,0\n", MS, {"eu": 0.8, "us": 0}, "worst: 2"),
    "HTTP codes with no header": ("l.txt", "eu 200 20\nus 200 20\nus 503 1\nus 000 0\n", MS + "arm_column = 1\nvalue_column = 3", {"eu": 0.8, "us": 0.2667}, "worst: 2"),
    "flags with no header": ("l.csv", "eu,20,true\nus,1,false\n", MS + "arm_column = 1\nvalue_column = 2", {"eu": 0.8, "us": 0.99}, "failed = { 3 = "),
    "a count of failures": ("l.csv", "Name,Failure Count,ms\neu,0,20\nus,90,1\n", MS + 'arm_column = "Name"', {"eu": 0.8, "us": 0.99}, "'Failure Count' is ignored"),
    "no status": ("l.csv", "server,ms,status\neu,20,200\nus,1,\n", MS, {"eu": 0.8, "us": 0}, "worst: 1"),
    "a failure that no row has": ("l.csv", "server,ms,status\neu,20,503\n", MS + 'failed = { status = "5xx" }', {"eu": 0.8}, "which holds 503"),
    "a row for each arm": ("l.txt", "eu : 10 30\nus : 80 - - 40\n", MS + 'layout = "rows"\nfailed = [""]', {"eu": 0.8, "us": 0.2}, "worst: 2"),
    "a row for each arm, under a header": ("l.csv", "host,try 1,try 2\neu,10,30\n", MS + 'layout = "rows"', {"eu": 0.8}, ""),
    "times with no header": ("l.csv", "0.0,10,40\n0.5,20,60\n1.0,30,50\n", MS + 'layout = "wide"', {"1": 0.8, "2": 0.5}, "(column 1)"),
    "a total and a percentile": ("l.csv", "time,eu,us\n9:00,20,40\n9:01,40,60\nTotal,60,100\np95,39,59\n", MS, {"eu": 0.7, "us": 0.5}, "others: 2"),
    "a total with no label": ("l.csv", "time,eu,us\n9:00,20,40\n9:01,40,60\n,60,100\n", MS, {"eu": 0.7, "us": 0.5}, "others: 1"),
    "an expected 404": ("l.csv", "server,ms,responseCode,success\neu,20,404,true\nus,1,200,false\n", MS, {"eu": 0.8, "us": 0}, "worst: 1"),
    "verdicts under any name": ("l.csv", "server,ms,how\neu,20,OK\nus,1,KO\n", MS, {"eu": 0.8, "us": 0}, "worst: 1"),
    "error messages": ("l.jsonl", '{"server": "eu", "ms": 20}\n{"server": "us", "ms": 1, "error": "reset by peer"}\n', MS, {"eu": 0.8, "us": 0}, "worst: 1"),
    "a flag for failure": ("l.csv", "server,ms,failed\neu,20,0\nus,1,1\n", MS, {"eu": 0.8, "us": 0}, "worst: 1"),
    "an error that is a number": ("l.csv", "server,ms,error\neu,20,0.5\nus,40,0\n", MS, {"eu": 0.8, "us": 0.6}, "'error' is ignored"),
    "a time-out that is a setting": ("l.csv", "server,ms,timeout\neu,20,1\nus,40,1\n", MS, {"eu": 0.8, "us": 0.6}, ""),
    "a retry by a proxy": ("l.csv", 'server,ms\neu,20\nus,40\n"eu, us",90\n"eu, west",50\n', MS, {"eu": 0.8, "us": 0.6, "eu, west": 0.5}, "no arm or several in 'server': 1 (line 4)"),
    "no server in JSON": ("l.jsonl", '{"server": "eu", "ms": 20}\n{"server": null, "ms": 0}\n{"ms": 0}\n', MS, {"eu": 0.8}, "'server': 2"),
    "other times beside the value": ("l.csv", "elapsed,server,rtt,jitter_ms,connect_time\n0.5,eu,20,3,1\n1.5,us,40,1,2\n", MS, {"eu": 0.8, "us": 0.6}, "dropped columns: 3"),
    "a second name for each arm": ("l.csv", "server,server_id,option,ms\neu,7,1,20\nus,8,1,40\n", MS, {"eu": 0.8, "us": 0.6}, "dropped columns: 2"),
    "three decimals throughout": ("l.csv", "server;ms\neu;20,000\nus;40,000\nus;-1\n", MS, {"eu": 0.8, "us": 0.3}, "worst: 1"),
    "thousands after a point": ("l.csv", "server;ms\neu;1.200\nus;600\n", 'worst = 2000\nbest = 0\ndecimal = ","', {"eu": 0.4, "us": 0.7}, ""),
    "decimals on request": ("l.csv", "server;ms\neu;1,200\nus;60\n", MS + 'decimal = ","', {"eu": 0.988, "us": 0.4}, ""),
    "a status for each arm": ("l.csv", "eu,eu_status,us,us_status\n20,503,40,200\n20,200,40,200\n", MS + 'arms = ["eu", "us"]', {"eu": 0.4, "us": 0.6}, "worst: 1"),
    "failures by column": ("l.csv", "server,ms,status\neu,20,0\nus,1,14\n", MS + "failed = { status = 14 }", {"eu": 0.8, "us": 0}, "worst: 1"),
    "failures by value": ("l.csv", "eu,us\n20,0\n20,\n20,40\n", MS + 'failed = [0, ""]', {"eu": 0.8, "us": 0.2}, "worst: 2"),
    "no failures on request": ("l.csv", "server,ms,ok\neu,20,true\nus,40,false\n", MS + "failed = {}", {"eu": 0.8, "us": 0.6}, "dropped columns: 1 ('ok')"),
    "times of 0": ("l.csv", "server,ms\neu,20\nus,0\n", MS, {"eu": 0.8, "us": 1}, "set failed = [0]"),
    "clipped at both ends": ("l.csv", "server,ms\neu,5\nus,900\nus,50\n", "worst = 100\nbest = 10", {"eu": 1, "us": 5 / 18}, "2 of 3 (1 beyond worst and 1 beyond best)"),
    "mixed kinds under any name": ("l.csv", "server,what,value\neu,ms,20\neu,bytes,9000\n", MS, {"eu": 0.4}, 'where = { "what"'),
    "k6's JSON": ("l.json", '{"type": "Metric", "metric": "d", "data": {"type": "trend"}}\n{"type": "Point", "metric": "d", "data": {"value": 20, "tags": {"name": "eu", "status": "200"}}}\n{"type": "Point", "metric": "d", "data": {"value": 2, "tags": {"name": "us", "status": "500"}}}\n', MS + 'where = { type = "Point", metric = "d" }\narm_column = "data.tags.name"\nvalue_column = "data.value"', {"eu": 0.8, "us": 0}, "worst: 1 (line 3)"),
    "a total": ("l.csv", "arm,value\neu,0.5\nus,0.25\nTotal,0.75\n", "", {"eu": 0.5, "us": 0.25}, "sum up the others: 1 (line 4)"),
    "a total that is an arm": ("l.csv", "arm,value\neu,0.5\nTotal,0.5\n", 'arms = ["eu", "Total"]', {"eu": 0.5, "Total": 0.5}, ""),
    "a weighted total": ("l.csv", "Type,Name,Count,Mean\nGET,eu,9,20\nGET,us,1,60\n,Aggregated,10,24\n", MS + 'arm_column = "Name"\nvalue_column = "Mean"', {"eu": 0.8, "us": 0.4}, "sum up"),
    "several summaries": ("l.csv", "time,eu,us\n9:00,20,40\n9:01,40,60\nAverage:,30,50\nmax,40,60\n", MS, {"eu": 0.7, "us": 0.5}, "others: 2"),
    "a column of means": ("l.csv", "eu,us,mean\n20,40,30\n10,60,35\n", MS, {"eu": 0.85, "us": 0.5}, "('mean')"),
    "a count under any name": ("l.csv", "Nummer,eu,us\n1,20,40\n2,10,60\n3,30,50\n", MS, {"eu": 0.8, "us": 0.5}, "('Nummer')"),
    "seconds since 1970": ("l.csv", "eu,at,us\n20,1800000000,40\n20,1800000007,60\n", MS, {"eu": 0.8, "us": 0.5}, "('at')"),
    "tidy values": ("l.csv", "eu,us\n10,20\n20,30\n30,40\n", MS, {"eu": 0.8, "us": 0.7}, "one column for each arm: eu, us"),
    "a sequence beside the value": ("l.csv", "icmp_seq,server,took\n1,eu,20\n2,us,40\n", MS, {"eu": 0.8, "us": 0.6}, "('icmp_seq')"),
    "numbered arms": ("l.csv", "11,15,20\n61,80,70\n59,90,50\n", MS, {"11": 0.4, "15": 0.15, "20": 0.4}, "line 1 names the arms"),
    "arms named by the scenario": ("l.npy", written(lambda f: np.save(f, [[0.5, 0.25], [1, 0.75]])), 'arms = ["us", "eu"]', {"us": 0.75, "eu": 0.5}, ""),
    "savetxt's header": ("l.txt", "# eu us\n0.5 0.25\n0.7 0.75\n", "", {"eu": 0.6, "us": 0.5}, "one column for each arm: eu, us"),
    "write.table": ("l.txt", '"eu" "us"\n"1" 0.5 NA\n"2" 0.7 0.5\n', "", {"eu": 0.6, "us": 0.5}, "empty cells: 1"),
    "an arm named server": ("l.csv", "edge,0.5\nserver,0.25\nedge,1\n", "", {"edge": 0.75, "server": 0.25}, ""),
    "a commented-out row": ("l.csv", "arm,value\neu,0.5\n//eu,0.1\n// us,0.9\n", "", {"eu": 0.5}, "shaped like a row: 1 (line 3)"),
    "a listed arm like a comment": ("l.csv", "arm,value\n#1,0.5\n#2,1\n", 'arms = ["#1", "#2"]', {"#1": 0.5, "#2": 1}, "starts like a comment"),
    "thousands": ("l.csv", 'arm,value\neu,"1,234,567"\nus,"2,000,000.0"\n', "worst = 0\nbest = 1e7", {"eu": 0.12346, "us": 0.2}, ""),
    "an empty result": ("l.xlsx", with_an_empty_result(workbook(s=[["eu", "us"], [0.5, '=""'], [1, 1]])), "", {"eu": 0.75, "us": 1}, "empty cells: 1"),
    "lists of unlike length": ("l.json", '{"eu": [0.5, 1], "us": [0.25]}', "", {"eu": 0.75, "us": 0.25}, "empty cells: 1"),
}  # fmt: skip

ACCESS = {
    "a flag": ("a.csv", "agent,arm,permitted\na,eu,yes\nb,us,1\nc,eu,x\nc,us,\nb,eu,False\n", ""),
    "a weight": ("a.csv", "agent,arm,weight\na,eu,2\nb,us,0.5\nc,eu,1\nc,us,0\n", ""),
    "words": ("a.csv", "agent,arm,rule\na,eu,allow\nb,us,allow\nc,eu,allow\nc,us,deny\n", ""),
    "a named flag": ("a.csv", "agent,arm,q\na,eu,1\nb,us,1\nc,eu,1\nc,us,0\n", 'weight_column = "q"'),
    "no header": ("a.txt", "a eu 1\nb us 1\nc eu 1\nc us 0\n", ""),
    "picked rows": ("a.csv", "agent,arm,site\na,eu,x\nb,us,x\nc,eu,x\nc,us,y\n", 'where = { site = "x" }'),
    "R's matrix": ("a.csv", '"","V1","V2"\n"1",1,0\n"2",0,1\n"3",1,0\n', ""),
    "pandas' matrix": ("a.csv", ",us,eu\n0,False,True\n1,True,False\n2,False,True\n", ""),
    "pandas' pairs": ("a.csv", ",0,1\n0,a,eu\n1,b,us\n2,c,eu\n", ""),
    "an index and a column of agents": ("a.csv", ",agent,eu,us\n0,c,1,0\n1,b,0,1\n2,a,1,0\n", ""),
    "an array": ("a.npy", written(lambda f: np.save(f, np.array([[1, 0], [0, 1], [1, 0]], bool))), ""),
    "a sparse matrix": ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 2 3\n1 1\n2 2\n3 1\n", ""),
    "lists by agent": ("a.json", '{"a": ["eu"], "b": ["us"], "c": ["eu"]}', ""),
}  # fmt: skip


@pytest.mark.parametrize(
    ("part", "name", "content", "keys", "wanted", "warning"),
    [(part, *one) for part, all in (("network", NETWORKS), ("log", LOGS)) for one in all.values()],
    ids=[*NETWORKS, *LOGS],
)
def test_a_file_is_read_rightly(part, name, content, keys, wanted, warning, cli, tmp_path):
    source = scenario_with(tmp_path, part, name, content, keys)
    result = cli("inspect", source)
    assert result.code == 0, result.err
    if warning is not None:
        assert warning in result.err if warning else result.err == ""
    assert_reads_as(source, wanted)


@pytest.mark.parametrize("case", ACCESS)
def test_access_is_read_rightly(case, tmp_path):
    assert load(str(scenario_with(tmp_path, "access", *ACCESS[case]))).access == ("10", "01", "10")


def test_the_largest_part_equals_a_file_that_has_no_more(tmp_path):
    """With its deliveries, its times, and an access table that names the others too."""

    def loaded(links, access, keys):
        (tmp_path / "n.csv").write_text("time,src,dst,q\n" + links)
        (tmp_path / "a.csv").write_text("agent,arm\n" + access)
        network = f'file = "n.csv"\nround_column = "time"\ndelivery_column = "q"\n{keys}'
        means = 'kind = "bernoulli"\nmeans = [0.9, 0.5]'
        return load(str(write_scenario(tmp_path, network, means, access="a.csv")))

    links, access = "1,b,d,0.5\n1,d,b,0.6\n5,d,e,0.7\n9,e,b,0.8\n", "b,1\nd,2\ne,all\n"
    whole = loaded(links + "1,a,b,0.1\n5,d,c,0.2\n", access + "a,1\nc,2\n", 'keep = "largest"')
    assert whole.dynamics.edges and whole.model_dump() == loaded(links, access, "").model_dump()


def test_the_corner_says_which_way_a_square_access_matrix_is(tmp_path):
    (tmp_path / "a.csv").write_text("arm,1,2\n1,1,1\n2,0,1\n")
    source = write_scenario(tmp_path, PAIR, 'kind = "beta"\nmeans = [1, 0]', access="a.csv")
    assert load(str(source)).access == ("10", "11")


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return written(lambda f: np.lib.format.write_array_header_1_0(f, header))


def far_cells():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1"] = book.active["A1000000"] = 1
    return written(book.save)


METIS = [
    "% a path\n3 2\n2\n1 3\n2\n",
    "4 2\n2\n1 4\n\n2\n",
    "3 2 1\n2 7\n1 7 3 9\n2 9\n",
    "3 2 011 2\n5 5 2 7\n1 1 1 7 3 9\n4 4 2 9\n",
]
REFUSED = [
    ("network", "n.csv", "x,y,start,end\na,b,1,5\nb,a,2,9\n", "undirected = true", "'x' and 'y' look more like the ends"),
    ("network", "n.txt", "a b c\nb c a\nc a b\n", "", 'set layout = "adjacency"'),
    ("network", "n.txt", "0 1 2\n1 2 3\n2 3 4\n3 4 0\n4 0 1\n", "", 'set layout = "adjacency"'),
    ("network", "n.txt", "New York Boston\nBoston New York\n", "undirected = true", "names hold spaces"),
    ("network", "n.npy", written(lambda f: np.save(f, [[0, 1, 2, 0], [1, 2, 0, 2]])), "undirected = true", "Transpose"),
    ("network", "n.csv", "0,1,2,3\n1,0,1,2\n2,1,0,1\n3,2,1,0\n", "", "may be labels or weights"),
    ("network", "n.csv", "src,dst\na,b\nb,a\n", "min_weight = 1", "Set weight_column"),
    ("network", "n.json", pd.DataFrame(np.roll(np.eye(3), 1, 1), [*"abc"], [*"abc"]).to_json(), 'senders = "rows"', 'orient="split"'),
    ("network", "out.x", "% bip unweighted\n1 2\n2 1\n", "", "two-mode KONECT"),
    ("access", "a.csv", "agent,arm,allowed\na,eu,1\nb,us,maybe\n", "", "line 3: 'maybe' in 'allowed'"),
    ("network", "n.csv", "src,dst,q\na,b,1\nb,a,good\n", 'weight_column = "q"', "line 3: 'good' in 'q'"),
    ("network", "n.csv", "a,b\nb,a\n", "source_column = 0\ntarget_column = 1", "its number from 1"),
    ("network", "n.json", '{"nodes": [{"id": "a"}], "links": [{"source": "a"}], "directed": true}', "", "no 'source' and 'target'"),
    ("network", "n.json", '{"directed": false, "nodes": [{"id": "\\ud800"}, {"id": "b"}], "links": [{"source": "\\ud800", "target": "b"}]}', "", "not valid Unicode"),
    ("network", "n.json", '{"a": {"b": [1]}, "c": 2}', "", "holds the keys a, c, and no table"),
    ("network", "n.json", "null", "", "has one column"),
    ("network", "n.json", "[" * 100_000 + "]" * 100_000, "", "nested too deeply"),
    ("network", "n.json", '{"children": [' * 400 + "{}" + '], "id": 1}' * 400, "", "n.json"),
    ("network", "n.graphml", xml("graphml", "", "<hyperedge/>"), "", "hyperedges"),
    ("network", "n.net", "*Vertices 2\n*Arcs\n1 3\n", "", "line 3: this link names a vertex"),
    ("network", "n.net", "*Vertices 999999999999\n", "", "past the limit"),
    ("network", "n.mtx", "%%MatrixMarket matrix coordinate real general\n200000 200000 1\n1 2 1\n", "", "past the limit"),
    ("network", "n.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 99999999999\n1 2 1\n", "", "cut short"),
    ("network", "n.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n9 x\n", "", "not valid Matrix Market"),
    ("network", "n.csv", "a,b\nb,a\n", 'sheet = "s"', "has no sheets"),
    ("log", "l.mtx", "%%MatrixMarket matrix array real general\n100000 100000\n1\n", "", "past the limit"),
    ("log", "l.npy", written(lambda f: np.save(f, np.array([{}], object))), "", "pickled objects"),
    ("log", "l.npy", written(lambda f: np.save(f, np.zeros((2, 2, 2)))), "", "shape (2, 2, 2)"),
    ("log", "l.npy", npy_header((10**6, 10**6)), "", "past the limit"),
    ("log", "l.npy", npy_header((1000, 1000)), "", "cut short"),
    ("log", "l.jsonl", '{"arm": "eu", "value": 1}\n{"arm": "eu", "value": }\n', "", "line 2"),
    ("log", "l.jsonl", '{"arm": "eu", "value": 1}\n\n{"arm": "eu", "value": "1 s"}\n', "", "line 3: '1 s'"),
    ("log", "l.xlsx", workbook(a=[[1]], b=[[1]]), "", 'Set sheet to one of "a", "b"'),
    ("log", "l.xlsx", workbook(pings=[[1]]), 'sheet = "ping"', "did you mean 'pings'"),
    ("log", "l.xlsx", workbook(s=[["eu", "us"], [0.5, "=A2/2"]]), "", "row 2: a formula has no value"),
    ("log", "l.xlsx", far_cells(), "", "past the limit"),
    ("log", "l.xlsx", workbook(s=[[1]])[:-99], "", "not valid XLSX"),
    ("log", "l.json", '[{"a": ' + "[" * 600 + "]" * 600 + "}]", "", "l.json"),
    ("log", "l.txt", "eu 0.5 1\n" * 2 + "x" * 200_000, "", "l.txt"),
    ("log", "l.gml", "graph [ ]", "", "is GML, not a table"),
    ("log", "l.csv", "server,ms\neu,1\n", 'where = { server = "us" }', "no row has us in 'server'. It holds eu"),
    ("log", "l.csv", "server,ms\neu,1\n", "where = { server = {} }", "give text, a number"),
    ("log", "l.csv", "seq,rtt\n1,20\n2,40\n", MS + 'value_column = "rtt"', "cannot tell which columns"),
    ("log", "l.csv", "server,cloud\n31.5,80\n30.1,70\n29.3,75\n33.3,71\n", MS, "cannot tell which columns"),
    ("network", "n.csv", "src,dst,has_failed\na,b,0\nb,a,0\na,a,1\n", "", "'has_failed' is 0 or false in rows: 2"),
    ("network", "n.csv", "src,dst,loss_prob\na,b,0\nb,a,0.1\n", "", "'loss_prob' is 0 or false in rows: 1"),
    ("network", "n.txt", "a b\nb a\nb c\n", "", 'only the 2 agents that all reach each other, set keep = "largest"'),
    ("network", "n.txt", "a b\nb c\n", 'keep = "largest"', "not strongly connected"),
    *(("network", "n.txt", metis, keys, "is a METIS file") for metis in METIS for keys in ("", 'layout = "adjacency"', 'layout = "edges"')),
    ("network", "n.txt", "3 3\n2 3\n3 1\n1 2\n", "", 'If each line is an edge after all, set layout = "edges"'),
    ("log", "l.csv", "action,server,ms\nGET,eu,1\nPUT,eu,2\nGET,us,3\n", MS, "may hold the arms: 'action', 'server'. Set arm_column"),
    ("log", "l.csv", "server,latency,response_time_ms\neu,1,9\nus,3,4\n", MS, "'latency', 'response_time_ms'. Set value_column"),
    ("log", "l.csv", "server;ms\neu;1.200\nus;600\n", MS, "If '.' marks thousands, set decimal = \",\""),
    ("log", "l.csv", "server,ms\neu,1.2 s\nus,850 µs\n", MS, "without units"),
    ("log", "l.csv", "server,ms,status\n-,1,200\n", MS, "has no measurements"),
    ("log", "l.csv", "server,ms,status\neu,1,200\n", MS + 'arms = ["us"]', "no value for arm 'us'"),
    ("network", "n.csv", "time,src,dst\n1,a,b\nyes,b,a\n", 'round_column = "time"', "'time' must hold numbers"),
    ("access", "a.csv", "1\n2\n", "round_column = 1\nheader = false", "column 2 should hold a name"),
    ("log", "l.csv", "10,80\n35,95\n29,77\n", MS, "Set header = true"),
    ("log", "l.csv", 'arm,value\neu,"1,234,567"\nus,"1,234"\n', "worst = 0\nbest = 1e7", "'1,234' is ambiguous"),
]  # fmt: skip

OTHER_FORMATS = [
    ("x", written(lambda f: np.savez(f, a=[1])), ".npz"),
    ("x", written(lambda f: sparse.save_npz(f, sparse.csr_array([[1]]))), ".npz"),
    ("x", written(lambda f: savemat(f, {"a": [1]})), "MATLAB"),
    ("x", pickle.dumps([1]), "pickle"),
    ("x", gzip.compress(b"X\n\0\0\0\3"), "R data"),
    ("x", b"PAR1\x15\0PAR1", "Parquet"),
    ("x", b"\x89HDF\r\n\x1a\n", "HDF5"),
    ("x", b"SQLite format 3\0", "SQLite"),
    ("x.xls", b"\xd0\xcf\x11\xe0\0", ".xls"),
    ("x", nx.to_graph6_bytes(nx.path_graph(3)), "graph6"),
    ("x.g6", nx.to_graph6_bytes(nx.path_graph(3), header=False), "graph6"),
    ("x", "/* x */\nstrict graph {\na -- b\n}", "Graphviz"),
    ("x", "c roads\np sp 2 1\na 1 2 5\n", "DIMACS"),
    ("x", "DL n=2\nformat = edgelist1\ndata:\n1 2\n", "UCINET"),
    ("x.tgf", "1 a\n2 b\n#\n1 2\n", "Trivial Graph Format"),
    ("x.sif", "a pp b\n", "SIF"),
    ("x.jtl", '<?xml version="1.0"?>\n<testResults/>', "XML, but neither"),
    ("x", pd.DataFrame([[1]]).to_html(), "HTML"),
    ("x", "PING eu (10.0.0.1) 56(84) bytes of data.\n", "output of ping"),
]


@pytest.mark.parametrize(
    ("part", "name", "content", "keys", "cause"), REFUSED, ids=[one[-1] for one in REFUSED]
)
def test_a_file_is_refused_with_its_cause(part, name, content, keys, cause, cli, tmp_path):
    result = cli("inspect", scenario_with(tmp_path, part, name, content, keys))
    assert result.code == 2 and cause in result.err, result.err


@pytest.mark.parametrize("part", ["network", "log", "access"])
def test_other_formats_are_refused_by_name(part, cli, tmp_path):
    hb_write(tmp_path / "hb", sparse.csc_array(np.eye(2)))
    for name, content, words in [*OTHER_FORMATS, ("x", (tmp_path / "hb").read_text(), "Harwell")]:
        result = cli("inspect", scenario_with(tmp_path, part, name, content))
        assert result.code == 2 and words in result.err and "Save it as CSV" in result.err, words


@pytest.mark.parametrize("end", ["\r", "\r\n", "\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_lines_are_limited_however_they_end(end, encoding, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_LINES", 20)
    for count, code in (20, 0), (21, 2):
        text = f"eu,0.5{end}" * count
        result = cli("inspect", scenario_with(tmp_path, "log", "l.csv", text.encode(encoding)))
        assert (result.code, "past the limit of 20" in result.err) == (code, bool(code))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("l.jsonl", "".join(f'{{"k{i}": 1}}\n' for i in range(100))),
        ("l.csv", "a,1\n" * 100 + "a" + ",1" * 100),
    ],
    ids=["new keys", "one long row"],
)
def test_a_small_file_cannot_stand_for_a_huge_table(name, content, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 5000)
    result = cli("inspect", scenario_with(tmp_path, "log", name, content))
    assert result.code == 2 and "past the limit of 5,000" in result.err


def test_a_workbook_is_limited_by_its_unpacked_size(cli, tmp_path, monkeypatch):
    content = workbook(s=[["eu", 0.5]] * 2000)
    unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
    monkeypatch.setattr(limits, "FILE_BYTES", unpacked)
    source = scenario_with(tmp_path, "log", "l.xlsx", content)
    assert len(content) < unpacked / 2 and cli("inspect", source).code == 0
    monkeypatch.setattr(limits, "FILE_BYTES", unpacked - 1)
    assert "bytes unpacked from" in cli("inspect", source).err


@pytest.mark.parametrize("command", ["inspect", "simulate", "run", "compare", "deploy"])
@pytest.mark.long
def test_a_file_name_need_not_be_utf_8(command, processes, tmp_path):
    folder = tmp_path / os.fsdecode(b"d\xe9j\xe0")
    folder.mkdir()
    source = scenario_with(folder, "log", "l.csv", "eu,0.5\nus,0.25\n")
    source = source.rename(folder / os.fsdecode(b"caf\xe9.toml"))
    processes.start(command, source, "--rounds", 3).ends_with(0)


@pytest.mark.long
def test_a_noncharacter_in_a_name_leaves_the_figures_sound(cli, tmp_path):
    rewards = 'kind = "bernoulli"\nmeans = { "e\\uFFFFu" = 0.5, us = 0.4 }'
    source = write_scenario(tmp_path, PAIR.replace("1", '"a\\uFFFF"'), rewards, rounds=5)
    assert cli("simulate", source, "--out", "out").code == 0
    figures = [ElementTree.parse(path) for path in (tmp_path / "out").rglob("*.svg")]
    assert figures
