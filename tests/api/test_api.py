"""The Python API, as a researcher's program uses it."""

import copy
import csv
import dataclasses
import itertools
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from a2c_ucb import api
from a2c_ucb.api import InputError, compare, from_graph, simulate
from a2c_ucb.lab.simulator.engine import play
from a2c_ucb.policies.a2c_ucb import A2cUcb
from a2c_ucb.scenario.load import load
from tests.helpers import write_scenario

GRAPH = nx.cycle_graph(["roof", "hall", "shed"])
MEANS = pd.Series({"us": 0.2, "eu": 0.9, "far": 0.5})
ACCESS = pd.DataFrame([[1, 0, 0], [0, 1, 0], [1, 0, 1]], list(GRAPH), MEANS.index)


def test_the_api_answers_in_the_callers_order():
    scenario = load("paper-6", {"rounds": 200})
    rows, columns = [4, 2, 0, 5, 1, 3], [6, 0, 3, 2, 5, 1, 4]
    graph = nx.DiGraph()
    graph.add_nodes_from(row + 1 for row in rows)
    graph.add_edges_from(zip(scenario.graph.senders + 1, scenario.graph.receivers + 1, strict=True))
    means, access = (
        np.array(scenario.rewards.means)[columns],
        scenario.allowed[np.ix_(rows, columns)],
    )
    result = simulate(
        graph, means, access, arms=[k + 1 for k in columns], rounds=200, runs=3, seed=1
    )
    outcome = play(scenario, range(3))
    assert result.agents == ("5", "3", "1", "6", "2", "4")
    assert result.regret.tolist() == outcome.curves[:, -1].tolist()
    assert result.pulls.tolist() == outcome.pulls[np.ix_(rows, columns)].tolist()
    assert [
        np.bincount(arms, minlength=7).tolist() for arms in result.choices.T
    ] == result.pulls.tolist()
    assert abs(result.estimates[2, 1] - 0.9) < 0.06 and result.rewards[:, 2].mean() > 0.8


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((nx.path_graph(3, nx.DiGraph), [0.5]), "not strongly connected"),
        ((np.eye(2), [0.5]), "NetworkX graph"),
        ((nx.path_graph(2), [0.5, 2]), "means"),
        ((nx.path_graph(2), [0.5], np.ones((1, 2))), "shape"),
        ((nx.path_graph(2), [0.5], [[1], [0.5]]), "only 0 and 1"),
    ],
)
def test_the_api_names_bad_input(arguments, cause):
    with pytest.raises(InputError, match=cause):
        simulate(*arguments)


def same(a, b):
    fields = [field.name for field in dataclasses.fields(a)]
    return all(np.array_equal(getattr(a, name), getattr(b, name)) for name in fields)


def test_labels_are_obeyed_in_every_order():
    wanted = simulate(GRAPH, MEANS.tolist(), ACCESS.to_numpy(), arms=list(MEANS.index), rounds=30)
    assert wanted.arms == ("us", "eu", "far") and ((wanted.pulls > 0) == ACCESS).all(axis=None)
    for rows, columns in itertools.product(itertools.permutations(range(3)), repeat=2):
        shuffled = ACCESS.iloc[list(rows), list(columns)]
        for access in (shuffled, shuffled.T, shuffled.astype(bool)):
            assert same(simulate(GRAPH, MEANS, access, rounds=30), wanted)
    listed = {"shed": {"far", "us"}, "hall": "eu", "roof": np.array(["us"])}
    for access in (listed, pd.Series(listed), ACCESS.to_dict("index"), dict(ACCESS.iterrows())):
        assert same(simulate(GRAPH, MEANS.to_dict(), access, rounds=30), wanted)
    assert same(simulate(GRAPH, MEANS.tolist(), ACCESS, rounds=30), wanted)
    assert same(simulate(GRAPH, MEANS[::-1], ACCESS, arms=MEANS.index, rounds=30), wanted)
    assert same(simulate(GRAPH, MEANS, pd.DataFrame(ACCESS.to_numpy()), rounds=30), wanted)


def test_the_numbers_that_pandas_gives_are_labels_only_if_they_name_the_nodes():
    graph, access = nx.cycle_graph([2, 0, 1]), pd.DataFrame([[1, 0], [0, 1], [0, 1]])
    result = simulate(graph, pd.Series([0.1, 0.9]), access, rounds=9)
    assert result.agents == ("2", "0", "1") and result.arms == ("1", "2")
    assert result.pulls.tolist() == [[0, 9], [9, 0], [0, 9]]
    assert simulate(graph, MEANS, arms="xyz", rounds=1).arms == ("x", "y", "z")


@pytest.mark.parametrize("first", [0, 1])
def test_columns_that_number_the_arms_may_be_in_any_order(first):
    access = pd.DataFrame([[1, 0, 0], [1, 1, 0], [1, 1, 1]], columns=range(first, first + 3))
    wanted = simulate(GRAPH, MEANS.tolist(), access.to_numpy(), rounds=50)
    for means in (MEANS.tolist(), MEANS.reset_index(drop=True)):
        result = simulate(GRAPH, means, access.iloc[:, [2, 0, 1]], rounds=50)
        assert same(dataclasses.replace(result, arms=wanted.arms), wanted)


def test_a_change_of_the_means_keeps_the_arms_names():
    scenario = from_graph(GRAPH, MEANS, ACCESS).changed({"rewards.means": [0, 0, 1]})
    result = simulate(scenario, rounds=40)
    assert result.arms == ("us", "eu", "far") and result.pulls[2].argmax() == 2


def test_where_takes_one_value_or_several():
    vary = {
        "alpha": np.arange(1.1, 1.35, 0.1),
        "policy": ["ucb1", "a2c-ucb", "thompson"],
        "delay": 1,
    }
    study = compare("paper-6", vary=vary, rounds=5, runs=1)
    rows = study.where({"alpha": 1.2, "policy": ["thompson", "ucb1"]}).rows()
    found = [(row["policy"], row["alpha"], row["delay"]) for row in rows]
    assert found == [("ucb1", vary["alpha"][1], 1), ("thompson", vary["alpha"][1], 1)]


def test_nodes_may_be_tuples():
    grid = nx.grid_2d_graph(2, 3)
    access = pd.DataFrame({"a": 1, "b": [0, 0, 0, 0, 0, 1]}, pd.MultiIndex.from_tuples(grid))
    for given in (access[::-1], {node: ["a", "b"] if node == (1, 2) else ["a"] for node in grid}):
        result = simulate(grid, {"a": 0.1, "b": 0.9}, given, rounds=20)
        assert result.agents[5] == "(1, 2)" and np.flatnonzero(result.pulls[:, 1]).tolist() == [5]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: from_graph(GRAPH, MEANS, ACCESS.rename({"shed": "barn"})), "no agent: barn"),
        (lambda: from_graph(GRAPH, MEANS, ACCESS.rename(columns={"eu": "e"})), "no arm: e"),
        (lambda: from_graph(GRAPH, MEANS, ACCESS[:2]), "no label for agent shed"),
        (lambda: from_graph(GRAPH, MEANS, ACCESS.iloc[[0, 1, 1]]), "'hall' is there twice"),
        (lambda: from_graph(GRAPH, MEANS, ACCESS.where(ACCESS > 0)), "only 0 and 1"),
        (lambda: from_graph(GRAPH, MEANS, arms=["us", "eu", "near"]), "no arm: far"),
        (lambda: from_graph(GRAPH, MEANS, {"roof": ["us", "eu", "far"]}), "agent 'hall', 'shed'"),
        (lambda: simulate(GRAPH), "means"),
        (lambda: simulate("paper-6", runs=0), "runs must be"),
        (lambda: api.load("paper6"), "'paper-6'"),
        (lambda: api.load("paper-6", {"delivery": 2}), "delivery"),
        (lambda: api.load({"network": {"generator": "ring", "agents": 3}}), "rewards"),
        (lambda: compare(GRAPH), "from_graph"),
        (lambda: compare("paper-6", vary=["delay"]), "must be a dictionary"),
        (lambda: compare("paper-6", scheduler=print), "must be an address"),
        (lambda: compare("paper-6", [print]), "subclass of Policy"),
        (lambda: compare("paper-6", rounds=2).rows("run"), "'runs'"),
        (lambda: compare("paper-6", rounds=2).where({"delay": 1}), "was not varied"),
        (lambda: compare("paper-6", rounds=2).where({"policy": "x"}), "There are: 'a2c-ucb'"),
    ],
)
def test_bad_labels_and_arguments_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_scenario_gives_the_commands_numbers_by_every_route(cli, tmp_path):
    path = write_scenario(tmp_path, rounds=40, seed=3, policy="ucb1")
    assert cli("simulate", path, "--runs", 3, "--alpha", 1.5, "--out", "out").code == 0
    written = pd.read_csv(
        tmp_path / "out/runs.csv", converters={"regret": float, "worst_agent_regret": float}
    )
    scenario = api.load(path, {"alpha": np.float64(1.5)})
    graph = nx.DiGraph([(1, 2), (2, 3), (3, 1), (1, 3)])
    settings = {"rounds": np.int64(40), "seed": 3, "alpha": 1.5}
    for result in (
        simulate(scenario, runs=3),
        simulate("out/scenario.json", runs=3),
        simulate(graph, [0.7, 0.6, 0.4], policy="ucb1", runs=3, **settings),
        compare(scenario, "ucb1", runs=3),
        compare(from_graph(graph, [0.7, 0.6, 0.4]), ["ucb1"], runs=3, **settings),
    ):
        pd.testing.assert_frame_equal(result.to_frame(), written, check_exact=True)
    assert (scenario.name, scenario.agents) == ("scenario", ("1", "2", "3"))


@pytest.mark.long
def test_a_sweep_from_python_has_the_commands_rows_and_files(cli, tmp_path):
    options = "--vary", "agents=4,6", "--vary", "rounds=10,30", "--runs", 2, "--out", "command"
    assert cli("compare", "random-30", *options).code == 0
    vary = {"agents": np.array([4, 6]), "rounds": range(10, 31, 20)}
    study = compare(api.load("random-30", {"rounds": 7}), vary=vary, runs=2, out="python")
    for name in ("runs.csv", "curves.csv", "comparison.json", "report.html"):
        assert (tmp_path / "python" / name).read_text() == (tmp_path / "command" / name).read_text()
    with (tmp_path / "python/runs.csv").open() as file:
        assert list(csv.DictReader(file)) == [
            {k: str(v) for k, v in r.items()} for r in study.rows()
        ]
    keys = ["policy", "agents", "rounds"]
    means = study.to_frame("means").set_index(keys).regret.sort_index()
    for table, total in ("runs", "mean"), ("agents", "sum"):
        pd.testing.assert_series_equal(study.to_frame(table).groupby(keys).regret.agg(total), means)
    with pytest.raises(InputError, match="overwrite"):
        compare("paper-6", rounds=5, out="python")


def test_a_class_is_compared_like_a_built_in_policy():
    class Mine(A2cUcb):
        pass

    built_in, mine = compare("paper-6", ["a2c-ucb", Mine], rounds=50, workers=2).rows("means")
    assert mine["policy"].endswith(":Mine") and mine["regret"] == built_in["regret"]


def test_pandas_is_optional(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    result = simulate(GRAPH, {"a": 0.1, "b": 0.9}, rounds=5, runs=2)
    assert [row["regret"] for row in result.rows()] == result.regret.tolist()
    with pytest.raises(InputError, match="needs pandas"):
        result.to_frame()


def test_a_simulation_is_still_a_plain_record():
    result = simulate("paper-6", rounds=5)
    assert same(api.Simulation(**dataclasses.asdict(result)), result)
    assert same(api.Simulation(**vars(result)), result)
    assert copy.deepcopy(result).rows() == result.rows()
