"""The published baselines against plain transcriptions, references and their authors' figures."""

import math

import networkx as nx
import numpy as np
import pytest

from a2c_ucb import api
from a2c_ucb.api import simulate
from a2c_ucb.lab.simulator.engine import play
from a2c_ucb.scenario.load import load
from tests.helpers import TRIANGLE, assert_equals_simulator, write_scenario

GRAPH, MEANS, ROUNDS = nx.lollipop_graph(4, 3), [0.7, 0.6, 0.2], 120
N, K = len(GRAPH), len(MEANS)


def metropolis():
    weights = np.zeros((N, N))
    for a, b in GRAPH.edges:
        weights[a, b] = weights[b, a] = 1 / (1 + max(GRAPH.degree[a], GRAPH.degree[b]))
    return weights + np.diag(1 - weights.sum(axis=1))


def pulls_of(result):
    """For each round, the (sum, count) pair of its pulls, as 2 × agents × arms."""
    for t, (arms, rewards) in enumerate(zip(result.choices, result.rewards, strict=True), 1):
        yield t, np.array([np.eye(K)[arms] * rewards[:, None], np.eye(K)[arms]])


def assert_top_is_pulled(index, pull):
    np.testing.assert_allclose((index * pull[1]).sum(axis=1), index.max(axis=1), rtol=1e-7)


def test_dec_thompson_mixes_n_times_each_pull_after_it_is_made():
    result, x = simulate(GRAPH, MEANS, policy="dec-thompson", rounds=ROUNDS), np.zeros((2, N, K))
    for _, pull in pulls_of(result):
        x = metropolis() @ (x + N * pull)
    np.testing.assert_allclose(result.estimates, x[0] / np.maximum(x[1], 1))


@pytest.mark.parametrize("absorb", [False, True])
def test_flooding_ucb_uses_the_samples_that_have_reached_it(absorb):
    access = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]] * 2 + [[1, 1, 1]], bool)
    options = {"policy": "flooding-ucb", "rounds": ROUNDS, "parameters": {"absorb": absorb}}
    result, hops = simulate(GRAPH, MEANS, access, **options), np.full((N, N, K), ROUNDS)
    for j, k in np.ndindex(N, K):
        passing = [
            (a, b) for a, b in GRAPH.to_directed().edges if a == j or not absorb * access[a, k]
        ]
        for i, length in nx.shortest_path_length(nx.DiGraph(passing), j).items():
            hops[i, j, k] = length
    totals = [np.zeros((2, N, K))]
    for t, pull in pulls_of(result):
        s, n = known = np.zeros((2, N, K))
        for i, j, k in np.ndindex(N, N, K):
            known[:, i, k] += totals[max(t - 1 - hops[i, j, k], 0)][:, j, k]
        index = np.where(n > 0, (s + np.sqrt(2 * math.log(t) * n)) / np.maximum(n, 1), 99)
        assert_top_is_pulled(index * access, pull)
        totals.append(totals[-1] + pull)


def test_gosine_follows_its_rule_on_a_ring_where_it_is_plain_who_is_asked():
    agents, arms, means = 4, 14, np.random.default_rng(1).random(14)
    result = simulate(nx.cycle_graph(agents, nx.DiGraph), means, policy="gosine", rounds=1400)
    held = [[(4 * i + k) % arms for k in range(6)] for i in range(agents)]
    (s, n, recent), swaps = np.zeros((3, agents, arms)), 0
    for t, (pulled, rewards) in enumerate(zip(result.choices, result.rewards, strict=True), 1):
        index = np.where(n > 0, (s + np.sqrt(2 * math.log(t) * n)) / np.maximum(n, 1), 99)
        for i, arm in enumerate(pulled):
            assert arm in held[i] and index[i, arm] == pytest.approx(index[i, held[i]].max())
            s[i, arm], n[i, arm], recent[i, arm] = (
                s[i, arm] + rewards[i],
                n[i, arm] + 1,
                recent[i, arm] + 1,
            )
        if t in [j**3 for j in range(12)]:
            for i, own in enumerate(held):
                own[4:] = sorted(own[4:], key=lambda k, i=i: -recent[i, k])
                if (advice := recent[i - 1].argmax()) not in own:
                    own[5], swaps = advice, swaps + 1
            recent[:] = 0
    assert swaps > 8 and result.rows()[0]["messages"] == 11 * agents


@pytest.mark.parametrize(
    ("scenario", "changes", "runs", "regret", "most_bytes"),
    [
        ("many-arms-15", {"policy": "gosine"}, 16, 2870, 8 * 315),
        ("paper-6", {"policy": "flooding-ucb"}, 16, 124, 2e7),
        ("funnel-30", {"policy": "flooding-ucb", "absorb": True}, 4, 1026, 1e8),
        ("paper-30", {"policy": "relay-thompson", "growth": 1.2}, 16, 62, 9.24e6),
    ],
)
@pytest.mark.long
def test_those_that_send_rarely_agree_with_a_separate_implementation(
    scenario, changes, runs, regret, most_bytes
):
    (means,) = simulate(api.load(scenario, changes), runs=runs).rows("means")
    assert means["regret"] == pytest.approx(regret, rel=0.15) and means["bytes"] <= most_bytes


def test_coop_ucb2_follows_its_formula():
    options = {"rounds": ROUNDS, "alpha": 1.5, "parameters": {"sigma": 0.4}}
    result, x = simulate(GRAPH, MEANS, policy="coop-ucb2", **options), np.zeros((2, N, K))
    matrix = np.eye(N) - nx.laplacian_matrix(GRAPH).toarray() / (1 + 4)
    for t, pull in pulls_of(result):
        if t > K:
            (s, n), log = x, math.log(t)
            bonus = 0.4 * np.sqrt(2 * 1.5 * (n + math.sqrt(log)) / (N * n) * log / n)
            assert_top_is_pulled(s / n + bonus, pull)
        x = matrix @ (x + pull)
    assert (range(K) == result.choices[:K].T).all()
    np.testing.assert_allclose(result.estimates, x[0] / x[1])


def test_dducb_follows_its_formula():
    result, matrix = simulate(GRAPH, MEANS, policy="dducb", rounds=ROUNDS), metropolis()
    rate = sorted(abs(np.linalg.eigvalsh(matrix)))[-2]
    stage = math.ceil(math.log(44 * N) / math.sqrt(2 * math.log(1 / rate)))
    pulls = list(pulls_of(result))
    ys, ws, z = [sum(pull for _, pull in pulls[:K])], [1, 1 / rate], K
    used, fresh, mixed = ys[0] / N, 0, 0
    for t, pull in pulls[K:]:
        assert_top_is_pulled(used[0] / used[1] + np.sqrt(math.log(z) / (N * used[1])), pull)
        used, fresh, z = used + pull / N, fresh + pull, z + 1
        if len(ys) == 1:
            ys.append(matrix @ ys[0])
        else:
            ws.append(2 * ws[-1] / rate - ws[-2])
            ys.append(2 * ws[-2] / (rate * ws[-1]) * matrix @ ys[-1] - ws[-3] / ws[-1] * ys[-2])
        if len(ys) > stage:
            used = mixed = mixed + ys[-1]
            ys, ws, fresh, z = [fresh], [1, 1 / rate], 0, (t - stage) * N
    assert 4 * stage < ROUNDS
    np.testing.assert_allclose(result.estimates, used[0] / used[1], rtol=1e-6)


def test_dducb_plays_the_complete_graph_whose_second_eigenvalue_is_0():
    result = simulate(nx.complete_graph(5), MEANS, policy="dducb", rounds=300)
    assert (result.pulls.argmax(axis=1) == 0).all()


@pytest.mark.parametrize(
    ("graph", "figure"),
    [
        (nx.cycle_graph(64), 0.98),
        (nx.circulant_graph(64, [1, 2]), 0.77),
        (nx.complete_graph(64), 0.40),
    ],
    ids=["ring", "two each side", "complete"],
)
def test_dec_thompson_gives_its_authors_regret_for_each_agent(graph, figure):
    means = [0.2646, 0.6135, 0.8950, 0.5764]
    result = simulate(graph, means, policy="dec-thompson", rounds=100, runs=200)
    assert result.regret.mean() / 64 == pytest.approx(figure, abs=0.05)


@pytest.mark.parametrize(
    ("policy", "reference"), [("dec-thompson", 47.9), ("coop-ucb2", 312), ("dducb", 326)]
)
@pytest.mark.long
def test_regret_agrees_with_a_separate_implementation(policy, reference):
    mean, _ = play(load("undirected-30", {"policy": policy}), range(16)).regret()
    assert mean == pytest.approx(reference, rel=0.1)


@pytest.mark.parametrize(
    ("policy", "window"), [("dec-thompson", 1), ("coop-ucb2", 7), ("dducb", 1)]
)
@pytest.mark.long
def test_processes_equal_the_simulator(policy, window, processes, tmp_path):
    network = "edges = [[1, 2], [2, 3], [3, 1], [3, 4]]\nundirected = true"
    source = write_scenario(tmp_path, network, rounds=150, policy=policy)
    processes.start("run", source, "--window", window, "--out", "out").ends_with(0)
    assert_equals_simulator(tmp_path / "out", source)


@pytest.mark.parametrize("policy", ["dec-thompson", "coop-ucb2", "dducb"])
def test_a_baseline_says_what_the_scenario_lacks(policy, cli, tmp_path):
    one_way = cli("simulate", write_scenario(tmp_path, TRIANGLE), "--policy", policy)
    assert one_way.code == 2 and "undirected graph" in one_way.err and "1 → 2" in one_way.err
    both = cli("simulate", "paper-6", "--policy", policy)
    assert both.code == 2 and "undirected" in both.err and "access to every arm" in both.err
