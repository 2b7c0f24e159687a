"""What was written against a release keeps working: programs, and scenario files."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests import released_program
from tests.helpers import PATIENCE, write_scenario
from tests.released_program import digest, pick

FIRST = Path(released_program.__file__)
SECOND = FIRST.with_name("released_program_0_2.py")
LONG = {
    "figures",
    "http_routes",
    "results",
    "recovery",
    "cluster",
    "hosts",
    "live_changes",
    "python_studies",
    "own_policies",
}


def parts():
    for part in released_program.PARTS:
        yield pytest.param(FIRST, part.__name__, id=f"0.1-{part.__name__}", marks=pytest.mark.long)
    # It imports its sibling as a script does, so it is asked and not imported.
    for part in subprocess.check_output([sys.executable, SECOND], text=True).split():
        marks = [pytest.mark.long] if part in LONG else []
        yield pytest.param(SECOND, part, id=f"0.2-{part}", marks=marks)


@pytest.mark.parametrize(("script", "part"), list(parts()))
def test_a_program_written_against_the_release_still_works(script, part, processes):
    program = processes.start(script, part, program=sys.executable)
    try:
        program.ends_with(0)
    finally:
        # Unlike the fixture's kill, this lets it end the processes that it started.
        program.terminate()
        program.wait(PATIENCE)


@pytest.fixture
def as_read(cli, tmp_path):
    """A scenario with its files read in. `deploy` gives that without playing or drawing."""

    def read(source):
        result = cli("deploy", source, "--out", "fleet", "--overwrite")
        assert result.code == 0, result.err
        return json.loads((tmp_path / "fleet/coordinator/scenario.json").read_bytes())

    return read


def edges_of(scenario):
    names = scenario["agents"]
    pairs = zip(scenario["senders"], scenario["receivers"], strict=True)
    return " ".join(sorted(names[a] + names[b] for a, b in pairs))


BUILT_IN = {
    "paper-6": "9f3cd9002b650857",
    "paper-30": "f8b159f696d5fbb8",
    "ring-30": "896ef6ce4e1ec1b7",
    "funnel-30": "1ed08b458e4be254",
}


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_scenarios_are_what_they_were(name, as_read):
    scenario = as_read(name)
    fields = pick(scenario, "rounds seed policy alpha agents arms senders receivers access")
    assert digest([*fields, *pick(scenario["rewards"], "kind means")]) == BUILT_IN[name]


TRIANGLE = "ab ac bc ca"
GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph edgedefault="directed">
<node id="a"/><node id="b"/><edge source="a" target="b"/><edge source="b" target="a"/>
</graph></graphml>"""
GML = 'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] edge [ source 0 target 1 ] ]'
LINKS = '{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b"}]}'
MATRIX = ",a,b,c\na,0,1,1\nb,0,0,1\nc,1,0,0"
# The keys, the ending and text of the file if there is one, and the edges.
NETWORKS = {
    "undirected": ('edges = [["a", "b"], ["b", 3]]\nundirected = true', "", "", "3b ab b3 ba"),
    "ring": ('generator = "ring"\nagents = 3', "", "", "12 23 31"),
    "complete": ('generator = "complete"\nagents = 3', "", "", "12 13 21 23 31 32"),
    "star": ('generator = "star"\nagents = 3', "", "", "12 13 21 31"),
    "grid": ('generator = "grid"\nagents = 5', "", "", "12 14 21 23 25 32 41 45 52 54"),
    "random": (
        'generator = "random"\nagents = 5\ndegree = 1.6\nseed = 8',
        "",
        "",
        "12 13 21 23 34 45 52 54",
    ),
    "header": ("", "csv", "dst,src\nb,a\nc,a\nc,b\na,c", TRIANGLE),
    "columns": (
        'source_column = "tx"\ntarget_column = "rx"\nlayout = "edges"\ndelimiter = ":"',
        "csv",
        "rx:tx\nb:a\nc:a\nc:b\na:c",
        TRIANGLE,
    ),
    "encoding": ('encoding = "cp1251"', "csv", "д,ж\nж,д", "дж жд"),
    "rows send": ('layout = "matrix"\nsenders = "rows"', "csv", MATRIX, TRIANGLE),
    "columns send": ('senders = "columns"', "csv", MATRIX, "ac ba ca cb"),
    "graphml": ("", "graphml", GRAPHML, "ab ba"),
    "gml": ("", "gml", GML, "ab ba"),
    "node-link": ("undirected = true", "json", LINKS, "ab ba"),
}


@pytest.mark.parametrize("case", NETWORKS)
def test_network_keys_mean_what_they_did(case, as_read, tmp_path):
    keys, ending, text, edges = NETWORKS[case]
    if ending:
        (tmp_path / f"net.{ending}").write_text(text, encoding="cp1251")
        keys += f'\nfile = "net.{ending}"'
    assert edges_of(as_read(write_scenario(tmp_path, keys, format=1))) == edges


ACCESS = {
    "pairs": ("", "agent,arm,allowed\nд,eu,1\nд,us,0\nж,eu,1\nж,us,1"),
    "columns": (
        'agent_column = "who"\narm_column = "what"\nlayout = "pairs"\ndelimiter = ":"',
        "what:who\neu:д\neu:ж\nus:ж",
    ),
    "labelled": ('layout = "matrix"', ",us,eu\nж,yes,x\nд,,true"),
    "bare": (None, "1 0\n1 1"),
}


@pytest.mark.parametrize("case", ACCESS)
def test_access_keys_mean_what_they_did(case, as_read, tmp_path):
    keys, text = ACCESS[case]
    (tmp_path / "access.csv").write_text(text, encoding="cp1251")
    table = f'[access]\nfile = "access.csv"\nencoding = "cp1251"\n{keys}'
    where = {"access": "access.csv"} if keys is None else {"tail": table}
    network = 'edges = [["д", "ж"], ["ж", "д"]]'
    rewards = 'kind = "bernoulli"\nmeans = { eu = 0.9, us = 0.6 }'
    assert as_read(write_scenario(tmp_path, network, rewards, **where))["access"] == ["10", "11"]


MEASUREMENTS = {
    "long": ("", "server,reward\neu,1\nus,0.25\neu,0.5"),
    "columns": (
        'layout = "long"\narm_column = "где"\nvalue_column = "ms"\nworst = 500\nbest = 100\n'
        'delimiter = ":"\nencoding = "cp1251"',
        "ms:где\n50:eu\n400:us\n300:eu",
    ),
    "wide": ('layout = "wide"\narms = ["us", "eu"]', "time,eu,us,ap\n1,1,NA,0\n2,0.5,0.25,0"),
}


@pytest.mark.parametrize("case", MEASUREMENTS)
def test_measurement_keys_mean_what_they_did(case, as_read, tmp_path):
    keys, text = MEASUREMENTS[case]
    (tmp_path / "seen.csv").write_text(text, encoding="cp1251")
    rewards = f'kind = "replay"\nfile = "seen.csv"\n{keys}'
    scenario = as_read(write_scenario(tmp_path, rewards=rewards))
    assert (scenario["arms"], scenario["rewards"]["means"]) == (["eu", "us"], [0.75, 0.25])
