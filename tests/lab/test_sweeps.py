"""Sweeps: what they play, and that nothing about how they are played changes a number."""

import csv
import json
import os
import signal
import subprocess
import sys

import pytest

from a2c_ucb.api import compare
from a2c_ucb.lab.simulator.engine import play
from a2c_ucb.lab.simulator.jobs import pack_job
from a2c_ucb.scenario.load import load
from tests.helpers import ROOT, fresh_checkout, start_cluster, wait_until, write_scenario

SWEEP = "compare", "random-30", "--policy", "ucb1", "--policy", "robust-thompson", "--runs", 5
SWEEP += "--vary", "agents=4,7,12", "--vary", "delivery=1,0.6", "--rounds", 1500
NUMBERS = "runs.csv", "curves.csv", "comparison.json"


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def kept(folder):
    return list(folder.glob(".a2c-ucb-finished/*.ckpt"))


def interrupted(processes, folder, ending, *options):
    command = processes.start(*SWEEP, "--workers", 1, *options)
    wait_until(lambda: len(list(folder.rglob("*.ckpt"))) >= 2, "two finished results")
    command.send_signal(ending)
    command.ends_with(130 if ending == signal.SIGINT else -ending)
    return command


@pytest.mark.long
def test_a_sweep_is_the_same_on_one_core_on_two_on_dask_and_after_interruptions(
    processes, cli, tmp_path
):
    ways = {
        "one": ["--workers", 1],
        "two": ["--workers", 2],
        "dask": ["--scheduler", start_cluster(processes)],
        "killed": ["--workers", 2],
    }
    interrupted(processes, tmp_path / "killed", signal.SIGKILL, "--out", "killed")
    finished = len(kept(tmp_path / "killed"))
    for name, options in ways.items():
        result = cli(*SWEEP, "--out", name, *options)
        assert result.code == 0 and "worst agent" in result.out and "bytes sent" in result.out
    assert f"{finished} of 12 results are finished" in result.err and finished < 12
    assert f"run {5 * finished} of 60" in result.err.splitlines()[1]
    assert not kept(tmp_path / "killed")
    for file in NUMBERS:
        assert len({(tmp_path / name / file).read_bytes() for name in ways}) == 1

    rows = rows_of(tmp_path / "dask/runs.csv")
    assert list(rows[0])[:6] == [
        "policy",
        "agents",
        "delivery",
        "run",
        "regret",
        "worst_agent_regret",
    ]
    network = 'generator = "random"\nagents = 7\ndelivery = 0.6'
    means = 'kind = "bernoulli"\nmeans = [0.9, 0.8, 0.6, 0.5, 0.3, 0.2, 0.1]'
    by_hand = write_scenario(
        tmp_path, network, means, rounds=1500, seed=1, policy="robust-thompson"
    )
    alone = play(load(str(by_hand)), range(5))
    ours = [row for row in rows if list(row.values())[:3] == ["robust-thompson", "7", "0.6"]]
    assert [float(row["regret"]) for row in ours] == alone.curves[:, -1].tolist()
    assert [float(row["worst_agent_regret"]) for row in ours] == alone.regrets.max(axis=1).tolist()
    assert (
        len(rows) == 60 and json.loads((tmp_path / "one" / NUMBERS[2]).read_text())["format"] == 3
    )


@pytest.mark.long
def test_an_interrupted_sweep_is_found_again_and_never_mixed_with_another(processes, cli, tmp_path):
    assert "give the same command again" in interrupted(processes, tmp_path, signal.SIGINT).said
    (folder,) = (tmp_path / "runs").iterdir()
    before = kept(folder)
    refusal = cli(*SWEEP, "--seed", 2, "--out", folder)
    assert refusal.code == 2 and "would be lost" in refusal.err and kept(folder) == before
    before[0].write_bytes(before[0].read_bytes()[:-9])
    assert f"{len(before) - 1} of 12 results are finished" in cli(*SWEEP).err
    assert list((tmp_path / "runs").iterdir()) == [folder]
    assert len(rows_of(folder / "runs.csv")) == 60


def test_a_worker_with_changed_code_is_refused(processes, cli, tmp_path):
    code = tmp_path / "other/a2c_ucb"
    fresh_checkout(code)
    policy = code / "policies/a2c_ucb.py"
    policy.write_text(policy.read_text().replace("self.alpha *", "2 * self.alpha *"))
    address = start_cluster(processes, 1, worker_env=os.environ | {"PYTHONPATH": str(code.parent)})
    result = cli("compare", "--rounds", 20, "--scheduler", address, "--out", "out")
    assert result.code == 1 and "the Dask worker at" in result.err
    assert "Another release may give other numbers" in result.err
    assert not (tmp_path / "out/runs.csv").exists()


@pytest.mark.parametrize(
    "edited",
    ["bandit/draws.py", "scenario/readers/replay/wide.py", "scenario/builtin/paper-6.toml"],
)
def test_a_job_is_refused_by_other_code_that_joins_later(edited, tmp_path):
    code = tmp_path / "a2c_ucb"
    fresh_checkout(code)
    program = (
        "import sys; from a2c_ucb.lab.simulator.jobs import *; play_job(sys.stdin.buffer.read())"
    )

    def play_there():
        job = pack_job(load("paper-6", {"rounds": 5}), range(1))
        command = [sys.executable, "-c", program]
        return subprocess.run(command, input=job, cwd=tmp_path, capture_output=True, check=False)

    assert play_there().returncode == 0
    with (code / edited).open("a") as file:
        file.write("# An edit.\n")
    assert b"Another release may give other numbers" in play_there().stderr


def test_a_scheduler_without_the_package_is_named(processes, cli, tmp_path):
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare/a2c_ucb.py").write_text("raise ModuleNotFoundError('no a2c_ucb here')")
    bare = os.environ | {"PYTHONPATH": str(tmp_path / "bare")}
    result = cli("compare", "--rounds", 20, "--scheduler", start_cluster(processes, 1, bare))
    assert result.code == 1 and "the Dask scheduler at" in result.err
    assert "cannot load this release" in result.err


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("agents", [4, 9]),
        ("degree", [1, 6]),
        ("density", [0.3, 1]),
        ("delivery", [1, 0.5]),
        ("delay", [0, 3]),
        ("alpha", [0.5, 3]),
        ("seed", [1, 2]),
        ("rounds", [30, 60]),
        ("rewards.arms", [3, 8]),
        ("rewards.kind", ["beta", "bernoulli"]),
        ("rewards.between", [[0, 1], [0.4, 0.6]]),
        ("network.generator", ["ring", "complete"]),
        ("c", [1, 30]),
    ],
)
def test_each_point_equals_a_scenario_that_was_written_so(key, values):
    tables = {"agents": "network", "degree": "network", "delivery": "network", "delay": "network"}
    tables |= {"density": "access", "c": "parameters"}
    policy = f"{ROOT}/examples/own_policy.py:EpsilonGreedy" if key == "c" else "a2c-ucb"

    def written(**tail):
        keys = {
            "rounds": 60,
            "network": {"generator": "random", "agents": 8},
            "rewards": {"kind": "bernoulli", "means": "random", "arms": 4},
        }
        for full, value in tail.items():
            table, _, name = full.rpartition(".")
            table = table or tables.get(name)
            (keys.setdefault(table, {}) if table else keys)[name] = value
        return keys

    found = compare(written(), [policy], vary={key: values}, runs=2).rows("means")
    alone = [compare(written(**{key: one}), [policy], runs=2).rows("means")[0] for one in values]
    assert found == [row | {key: value} for row, value in zip(alone, values, strict=True)]
    assert found[0]["regret"] != found[1]["regret"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--vary", "agents"], "KEY=A,B"),
        (["--vary", "agents=4,8"], "has no generator"),
        (["--vary", "delivery=1,7"], "with delivery = 7"),
        (["--vary", "delivery=0.5,0.5"], "all differ"),
        (["--vary", "netwrok.delay=1,2"], "'network'"),
        (["--vary", "agnets=4,8"], "vary 'agents'"),
        (["--vary", "delay=1,,2"], "KEY=A,B"),
        (["--vary", "gamma=1,2"], "not a parameter"),
        (["--vary", "seed=1,2", "--seed", 3], "also given another way"),
        (["--vary", "delay=1", "--vary", "network.delay=2"], "also given another way"),
        (["--vary", "arms=3,4"], "arms and 7 means"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_played(options, cause, cli, tmp_path):
    result = cli("compare", "paper-6", *options)
    assert result.code == 2 and cause in result.err
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_a_degree_that_cannot_be_had_draws_a_warning(cli):
    result = cli(
        "compare", "random-30", "--vary", "agents=4,8", "--vary", "degree=6", "--rounds", 2
    )
    assert result.code == 0 and result.err.count("the degree is lowered") == 1
    assert "from 6 to 3" in result.err


def test_a_key_that_changes_nothing_draws_a_warning(cli):
    result = cli("compare", "--policy", "thompson", "--vary", "alpha=1,2", "--rounds", 5)
    assert result.code == 0 and "varying alpha changes nothing" in result.err
