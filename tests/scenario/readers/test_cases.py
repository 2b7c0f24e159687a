"""The small files in tests/cases/, each of a kind that is easily misread."""

import shutil

import pytest

from a2c_ucb.scenario.load import load
from tests.helpers import ROOT

CASES = ROOT / "tests/cases"
RING = "ash>birch birch>cedar cedar>ash"


def both_ways(edges):
    return " ".join(f"{a}>{b} {b}>{a}" for a, b in (edge.split(">") for edge in edges.split()))


# The edges or the means, and words of a warning, if there must be one.
READ = {
    "zero-weight-edges": ("1>2 2>3 3>4 4>1", "links with 0 or false in column 3: 8"),
    "gephi-undirected": (both_ways("ash>birch birch>cedar cedar>dune dune>ash"), ""),
    "mtx-symmetric": (both_ways("1>2 2>3 3>4 4>1"), ""),
    "regular-adjlist": (
        "ash>birch ash>cedar birch>cedar birch>dune cedar>dune cedar>elm dune>elm dune>ash "
        "elm>ash elm>birch",
        "",
    ),
    "multiline-adjlist": (both_ways("0>1") + " 1>2 2>0", ""),
    "pajek": (RING, ""),
    "graphml-padded-boolean": (RING, "kept links whose 'up' is negative or no number: 2"),
    "json-adjacency": (both_ways("ash>birch"), ""),
    "gml-duplicate-labels": (both_ways("0>1 1>2 2>3 3>0"), "named by id"),
    "r-matrix": (both_ways("1>2 2>3 3>1"), ""),
    "matrix-weighted-toplabels": (both_ways(RING), "are ignored unless they are 0"),
    "pandas-default-header": ("0>1 0>2 2>1 1>3 3>0", "line 1 is read as an edge, but may be"),
    "headerless-two-arms": ({"1": 0.32, "2": 0.7825}, "read as one column for each arm: 1, 2"),
    "headerless-wide": ({"1": 0.8417, "2": 0.58, "3": 0.4}, "line 1 holds values"),
    "headerless-latency-matrix": (
        {"1": 0.835, "2": 0.805, "3": 0.7425, "4": 0.7325},
        "values of 0 are the best: 4",
    ),
    "time-column-as-arm": ({"eu": 0.8, "us": 0.7}, "dropped columns: 1 ('Time (s)')"),
    "timeout-minus-one": ({"eu": 0.8, "us": 0.175}, "count as the worst: 3"),
    "timeout-word": ({"eu": 0.8, "us": 0.35}, "count as the worst: 1"),
    "jmeter-failures": ({"eu": 0.8, "us": 0}, "count as the worst: 2"),
    "k6-mixed-metrics": ({"eu": 0.9317, "us": 0.7317}, 'where = { "metric_name" = '),
    "unit-mismatch": ({"eu": 0, "us": 0}, "Every value lies beyond worst"),
    "true-false-reward": ({"eu": 0.5, "us": 1}, ""),
    "jsonl": ({"eu": 0.79, "us": 0.7}, ""),
    "slashes": ({"//nas1/share": 0.85, "eu": 0.5, "us": 0.4}, "a name starts like a comment"),
    "per-device-latency": ({"eu": 0.5, "us": 0.5}, 'agent_column = "device"'),
    "status-words": ({"eu": 0.675, "us": 0.215}, "count as the worst: 4"),
    "success-word": ({"near": 0.97, "far": 0.395}, "count as the worst: 2"),
    "total-loss": ({"eu": 0.9, "us": 0.2667}, "count as the worst: 2"),
    "k6-expected": ({"eu": 0.9, "us": 0.9}, "dropped columns"),
    "no-upstream": ({"192.0.2.1:80": 0.94, "192.0.2.2:80": 0.78}, "'upstream_addr': 1 (line 2)"),
    "cancelled-column": (both_ways("a>b b>c c>a"), "'cancelled' is ignored"),
    "gexf-default-weight": (both_ways("p>q q>r r>s s>p p>r"), ""),
    "gml-exponent": ("0>1 1>2 2>0", "the links lose messages"),
    "graphml-nested": ("a>b b>c c>a a>d d>a", "nodes that only group others: 1"),
    "comma-in-names": (
        both_ways("Red+Hill,+XA11>Oakton,+XB12 Oakton,+XB12>Elm+Park,+XC13"),
        "weights in column 3 are ignored",
    ),
    "indexed-matrix": (both_ways("oslo>rome oslo>bern"), "are ignored unless they are 0"),
    "disconnected": ("a>b b>c c>a", "strongly connected part: 3 of 6 (d, x, y)"),
    "temporal-edges": ("a>b b>c c>a b>a", 'set round_column = "time"'),
}
REFUSED = {
    "dot": "Graphviz (DOT) file, and is not read. Save it as CSV",
    "names-with-spaces": "If names hold spaces",
    "edge-as-header": "line 1: this may be a header or an edge",
    "jmeter-latency": "may hold the values: 'elapsed', 'Latency'. Set value_column",
    "thousands": "'1,204' is ambiguous. If ',' marks thousands, set decimal = \".\"",
    "units": "'40 ms' is not a finite number. Convert all values to the unit of worst and best",
    "metis": "is a METIS file, and is not read",
}
# What is put in the scenario before which of its lines, and the reading then.
CURED = {
    "edge-as-header": (
        "header = false",
        "[rewards]",
        "sink>source source>ash ash>birch birch>sink sink>ash birch>source",
    ),
    "thousands": ('decimal = "."', "worst", {"eu": 0.4174, "us": 0.695}),
    "pandas-default-header": ("header = true", "[rewards]", "0>2 2>1 1>3 3>0"),
    "k6-mixed-metrics": (
        'where = { metric_name = "http_req_duration" }',
        "worst",
        {"eu": 0.8, "us": 0.2},
    ),
}


def assert_reads_as(source, wanted):
    """`wanted` is the edges, or each arm's mean."""
    scenario = load(str(source))
    if isinstance(wanted, dict):
        means = dict(zip(scenario.arms, scenario.rewards.means, strict=True))
        assert means == pytest.approx(wanted, abs=1e-4)
    else:
        ends = zip(scenario.senders, scenario.receivers, strict=True)
        edges = [f"{scenario.agents[a]}>{scenario.agents[b]}" for a, b in ends]
        assert sorted(edges) == sorted(wanted.split())


def test_every_case_is_tested():
    assert {path.name for path in CASES.iterdir()} == READ.keys() | REFUSED.keys()


@pytest.mark.parametrize("case", READ)
def test_a_case_is_read_rightly(case, cli):
    wanted, warning = READ[case]
    result = cli("inspect", CASES / case / "scenario.toml")
    assert result.code == 0
    assert warning in result.err if warning else result.err == ""
    assert_reads_as(CASES / case / "scenario.toml", wanted)


@pytest.mark.parametrize("case", REFUSED)
def test_a_case_is_refused_with_its_cause(case, cli):
    result = cli("inspect", CASES / case / "scenario.toml")
    assert result.code == 2 and REFUSED[case] in result.err


@pytest.mark.parametrize("case", CURED)
def test_the_key_that_a_message_names_settles_it(case, cli, tmp_path):
    key, before, wanted = CURED[case]
    source = shutil.copytree(CASES / case, tmp_path / case) / "scenario.toml"
    source.write_text(source.read_text().replace(before, f"{key}\n{before}"))
    assert cli("inspect", source).err == ""
    assert_reads_as(source, wanted)


def test_inspect_shows_the_account_and_the_first_rows(cli):
    lines = cli("inspect", CASES / "jmeter-failures/scenario.toml").out.splitlines()
    assert {
        "read as text, split at commas",
        "used line 1 as the header",
        "used 'label' as the arm, 'elapsed' as the value",
        "used 'success' to tell failures: false",
        "dropped columns: 3 ('timeStamp', 'responseCode', 'Latency')",
        "changed failures, which count as the worst: 2 (line 4, 5)",
        "used 4 values of 2 arms",
        "2 eu 40 0.8",
        "4 us 2 0",
    } <= {" ".join(line.split()) for line in lines}
