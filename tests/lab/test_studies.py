import csv
import json
import math
import re
import shutil
import signal
from dataclasses import replace

import numpy as np
import psutil
import pytest

from a2c_ucb.api import simulate
from a2c_ucb.lab.inspection.facts import theorem_bounds
from a2c_ucb.lab.reproduction import claims
from a2c_ucb.lab.reproduction.tracking import track
from a2c_ucb.lab.simulator.engine import play
from a2c_ucb.scenario.load import load
from a2c_ucb.scenario.spec import builtin_names
from a2c_ucb.topologies import diagnostics
from a2c_ucb.topologies.generators import generate
from tests.helpers import ROOT, start_cluster, wait_until

COMPARE = "compare", "--policy", "ucb1", "--policy", "a2c-ucb", "--policy", "relay-thompson"


def test_diagnostics_match_what_is_known_in_closed_form():
    ring, complete = generate("ring", 12, 1, 0), generate("complete", 5, 1, 0)
    assert diagnostics.mixing_rate(ring) == pytest.approx(math.cos(math.pi / 12))
    assert diagnostics.diameter(ring) == (11, True)
    # P is already φ1ᵀ, so only the term for t = 0 is left.
    assert diagnostics.tracking_constant(complete, np.full(5, 0.2), 0) == pytest.approx(1.6)
    weights, converged = diagnostics.perron_weights(load("funnel-30").graph)
    assert converged and weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(weights[2:29] / weights[1:28], 0.5, rtol=1e-8)


def test_the_bound_is_theorem_1s():
    scenario = load("paper-6")
    # Agent 3 has gaps 0.2 and 0.3, to arms that one and two agents can pull.
    by_hand = sum(32 * math.log(1e4 * g) / gap + 4 * 7 + gap for gap, g in [(0.2, 1), (0.3, 2)])
    bounds = theorem_bounds(scenario, next(scenario.periods()).gaps()[0], 7)
    assert bounds[[0, 2]] == pytest.approx([2e-4, by_hand + 2e-4])


@pytest.mark.parametrize("name", builtin_names())
def test_each_built_in_scenario_draws_only_its_own_warning(name, cli):
    result, agents_differ = cli("inspect", name), name in ("regions-30", "similar-30")
    assert result.code == 0
    for words in ("diameter", "Perron weight", "mixing rate", "generation mass", "c_P"):
        assert words in result.out
    lossy = name in ("lossy-6", "outages-30")
    changing = name in ("handover-6", "idle-30", "shuffled-30", "sleeping-30", "split-6")
    assert ("Theorem 1" in result.out) != (agents_differ or lossy or changing)
    assert ("Changes" in result.out) == changing and not (changing and result.err)
    assert ("lose messages" in result.err) == lossy
    assert ("adaptive-thompson" in result.err) == agents_differ
    assert ("will not learn" in result.err) == (name == "funnel-30")
    assert ("robust-ucb" in result.err) == (name == "funnel-30" or lossy)


def test_commands_warn_only_for_the_policy_that_suffers(cli):
    assert "will not learn" in cli("simulate", "funnel-30", "--rounds", 2).err
    for policy in ("a2c-ucb", "ucb1"):
        result = cli("deploy", "funnel-30", "--policy", policy, "--out", policy)
        assert result.code == 0 and ("will not learn" in result.err) == (policy == "a2c-ucb")


@pytest.mark.parametrize(
    ("policy", "reference", "error"),
    [("ucb1", 216.9, 1.7), ("central-ucb", 125.9, 1.3), ("relay-thompson", 24.5, 0.6)],
)
def test_policies_agree_with_a_separate_implementation(policy, reference, error):
    mean, stderr = play(load("paper-6", {"policy": policy}), range(50)).regret()
    assert abs(mean - reference) < 3 * math.hypot(error, stderr)


@pytest.mark.long
def test_compare_gives_the_same_numbers_however_the_work_is_split(processes, cli, tmp_path):
    address = start_cluster(processes)
    # No worker could find this file by its name.
    (tmp_path / "code").mkdir()
    own = f"{shutil.copy(ROOT / 'examples/own_policy.py', 'code')}:EpsilonGreedy"
    common = *COMPARE, "--policy", own, "--set", "c=2"
    common += "--alpha", 1.5, "--alpha", 3, "--runs", 7, "--rounds", 150
    splits = {"one": ["--workers", 1], "two": ["--workers", 2], "dask": ["--scheduler", address]}
    for name, options in splits.items():
        result = cli(*common, "--out", name, *options)
        assert result.code == 0 and "ratio to first" in result.out
    for file in ("comparison.json", "curves.csv"):
        assert len({(tmp_path / name / file).read_bytes() for name in splits}) == 1
    policies = json.loads((tmp_path / "dask/comparison.json").read_text())["policies"]
    assert list(policies)[2:] == [
        "a2c-ucb alpha=1.5",
        "a2c-ucb alpha=3",
        "relay-thompson",
        "own_policy.py:EpsilonGreedy",
    ]
    alone = play(load("paper-6", {"rounds": 150, "alpha": 3.0}), range(7)).curves[:, -1]
    ours, first = policies["a2c-ucb alpha=3"], policies["ucb1 alpha=1.5"]
    assert ours["regret"] == pytest.approx(
        {"mean": alone.mean(), "stderr": alone.std(ddof=1) / 7**0.5}
    )
    assert ours["ratio"] == pytest.approx(alone.mean() / first["regret"]["mean"])

    page = (tmp_path / "one/report.html").read_text()
    assert page.count('<img src="data:image/svg+xml') == 7 and not re.search("https?://", page)
    assert (tmp_path / "one/figures/regret.pdf").read_bytes().startswith(b"%PDF")
    with (tmp_path / "one/curves.csv").open() as file:
        last = [row for row in csv.DictReader(file) if row["policy"] == "a2c-ucb alpha=3"][-1]
    assert (last["round"], float(last["mean_regret"])) == ("150", ours["regret"]["mean"])


@pytest.mark.parametrize(("ending", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_workers_end_with_their_command(ending, code, processes):
    command = processes.start(*COMPARE, "--rounds", 10**7, "--workers", 2)
    parent = psutil.Process(command.pid)
    wait_until(
        lambda: sum("numpy" in str(c.memory_maps()) for c in parent.children()) == 2, "workers"
    )
    children = parent.children()
    command.send_signal(ending)
    command.ends_with(code)

    def alive(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    wait_until(lambda: not any(map(alive, children)), "the workers to end")


@pytest.mark.long
def test_reproduce_judges_the_claims_by_its_runs(cli, tmp_path):
    result = cli("reproduce", "--rounds", 1000, "--out", "paper", "--workers", 1)
    assert result.code == 0 and "had to be chosen" in result.out
    assert re.search(r"beats UCB1 without communication +holds", result.out)
    assert re.search(r"funnel-30\) +does not hold", result.out)
    assert re.search(r"robust-ucb +holds", result.out)
    for claim in ("tracks the network's pulls", "finds the generation mass", "each agent's regret"):
        assert re.search(rf"{claim} \(paper-6\) +holds", result.out)
    assert re.search(r"unbiased \(paper-30\) +does not hold", result.out)
    page = (tmp_path / "paper/report.html").read_text()
    assert page.count("<img") == 7 and "paper&#39;s Figure 4" in page
    links = re.findall(r'href="(?!https:)(.*?)"', page)
    assert len(links) > 30
    for link in links:
        assert (
            f'id="{link[1:]}"' in page if link[0] == "#" else (tmp_path / "paper" / link).exists()
        )
    assert "UCB1 (no comm.)" in (tmp_path / "paper/paper-30/figures/regret.svg").read_text()


def test_tracking_measures_the_errors_that_the_matrices_give():
    scenario, rounds = load("paper-6", {"rounds": 30}), 30
    trace, graph = simulate("paper-6", rounds=rounds), scenario.graph
    mixing = np.eye(6)
    mixing[graph.receivers, graph.senders] = 1
    mixing /= mixing.sum(axis=0)
    n, u, y, total, errors = np.zeros((6, 7)), scenario.allowed * 1.0, np.ones((6, 1)), 0, []
    for arms in trace.choices:
        pulled = np.eye(7)[arms]
        n, u, y, total = mixing @ n + pulled, mixing @ u, mixing @ y, total + pulled.sum(axis=0)
        errors.append(
            [abs(6 * n / y - total).max(), abs(6 * u / y - scenario.allowed.sum(0)).max()]
        )
    found = track(scenario, 1)
    np.testing.assert_allclose(np.column_stack([found.count_errors, found.mass_errors]), errors)


def test_each_claim_about_the_estimates_can_fail():
    true = track(load("paper-6", {"rounds": 300}), 10)
    for check, broken in {
        claims.unbiased: {"biases": true.biases + 0.05},
        claims.counts_are_tracked: {"count_errors": np.arange(300.0)},
        claims.mass_is_found: {"mass_errors": true.mass_errors + 1e-3},
        claims.bound_is_kept: {"fractions_of_bound": true.fractions_of_bound + 1},
    }.items():
        assert check(true).holds and not check(replace(true, **broken)).holds


ADAPTIVE = """
import sys, time
from distributed import LocalCluster
if __name__ == "__main__":
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, processes=False,
                      protocol="tcp") as cluster:
        cluster.adapt(minimum=0, maximum=2, interval="200ms")
        print("at", cluster.scheduler_address, flush=True)
        time.sleep(600)
"""


@pytest.mark.long
def test_a_cluster_that_scales_from_zero_is_given_its_jobs(processes, cli, tmp_path):
    cluster = processes.start("-c", ADAPTIVE, program=processes.python)
    cluster.wait_to_say("at tcp://")
    address, common = re.findall(r"at (tcp://\S+)", cluster.said)[0], ("--runs", 5, "--rounds", 20)
    result = cli(*COMPARE, *common, "--no-report", "--out", "dask", "--scheduler", address)
    assert result.code == 0 and "waiting for a worker" in result.err
    assert cli(*COMPARE, *common, "--no-report", "--out", "here").code == 0
    assert (tmp_path / "dask/runs.csv").read_text() == (tmp_path / "here/runs.csv").read_text()


@pytest.mark.long
def test_a_cluster_that_never_has_a_worker_is_given_up(processes, cli, monkeypatch):
    address = start_cluster(processes, workers=0)
    for seconds, code, words in (("soon", 2, "not 'soon'"), ("1", 1, f"{address} after 1 s")):
        monkeypatch.setenv("A2C_UCB_WORKER_WAIT", seconds)
        result = cli(*COMPARE, "--runs", 2, "--rounds", 5, "--scheduler", address)
        assert result.code == code and words in result.err and "A2C_UCB_WORKER_WAIT" in result.err


@pytest.mark.parametrize("name", ["=1+1.py", "+1.py", "-1.py", "@a.py", "\t=1.py", '=a,"b.py'])
@pytest.mark.parametrize("command", ["simulate", "compare"])
def test_a_policys_file_name_is_no_formula_in_the_tables(command, name, cli, tmp_path):
    own = f"{shutil.copy(ROOT / 'examples/own_policy.py', tmp_path / name)}:EpsilonGreedy"
    options = "--policy", own, "--rounds", 5, "--runs", 2, "--no-report", "--out", "out"
    assert cli(command, *options).code == 0
    for table in ("runs.csv", "curves.csv"):
        with (tmp_path / "out" / table).open(newline="") as file:
            assert {row["policy"] for row in csv.DictReader(file)} == {f"'{name}:EpsilonGreedy"}


def test_a_formula_that_was_put_into_a_stored_scenario_reaches_no_trace(cli, tmp_path):
    assert cli("simulate", "--rounds", 3, "--no-report", "--out", "out").code == 0
    stored = json.loads((tmp_path / "out/scenario.json").read_text())
    stored["arms"][0] = "=1+1"
    (tmp_path / "edited.json").write_text(json.dumps(stored))
    result = cli("simulate", "edited.json")
    assert result.code == 2 and "as a formula" in result.err
