"""A user's policy through each command, and the rule that stored code runs only when named."""

import hashlib
import json
import shlex
import shutil
import signal

import pytest

from tests.helpers import (
    PAIR,
    ROOT,
    assert_equals_simulator,
    throttled_scenario,
    unthrottle,
    wait_for_round,
    write_scenario,
)

MINE = "mine.py:EpsilonGreedy"
# It leaves a mark whenever it is run.
CODE = (ROOT / "examples/own_policy.py").read_text() + "open('ran', 'w').close()\n"
SHA256 = hashlib.sha256(CODE.encode()).hexdigest()
COPY = f"policy-{SHA256[:12]}.py"


@pytest.fixture(autouse=True)
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(CODE)


def read(path):
    return json.loads(path.read_text())


@pytest.mark.long
def test_results_keep_the_source_and_run_it_only_when_it_is_named(cli, tmp_path):
    assert (
        cli("simulate", "--policy", MINE, "--set", "c=3", "--rounds", 9, "--out", "out").code == 0
    )
    summary = read(tmp_path / "out/summary.json")
    assert (summary["policy_sha256"], summary["parameters"]) == (SHA256, {"c": 3.0})
    assert (summary["format"], (tmp_path / "out" / COPY).read_text()) == (2, CODE)

    (tmp_path / "ran").unlink()
    (tmp_path / "edited.py").write_text(CODE + "\n")
    stored = "out/scenario.json"
    for arguments in (["verify", "out"], ["run", "--resume", "--out", "out"]):
        unnamed, other = cli(*arguments), cli(*arguments, "--policy", "edited.py:EpsilonGreedy")
        assert unnamed.code == 2 and f"--policy out/{COPY}:EpsilonGreedy" in unnamed.err
        assert other.code == 2 and "differs from the recorded" in other.err
    for command in ("simulate", "run", "inspect", "deploy"):
        result = cli(command, stored)
        assert result.code == 2 and "only if you name it" in result.err
    assert cli("inspect", stored, "--policy", "ucb1").code == 0
    assert not (tmp_path / "ran").exists()

    for named in (MINE, f"out/{COPY}:EpsilonGreedy"):
        assert "verified" in cli("verify", "out", "--policy", named).out
    assert cli("simulate", stored, "--policy", "ucb1", "--out", "out", "--overwrite").code == 0
    assert not list(tmp_path.glob("out/*.py")) and read(tmp_path / stored)["format"] == 1


@pytest.mark.parametrize("path", ["pay.py", "../pay.py", "{out}/pay.py"])
def test_a_reward_function_that_comes_with_results_is_not_run(path, cli, tmp_path):
    out = shutil.copytree(ROOT / "tests/stored/unfinished", tmp_path / "gift/out")
    (out / path.format(out=out)).write_text("open('ran', 'w').close()")
    scenario = read(out / "scenario.json")
    scenario["rewards"]["function_file"] = path.format(out=out)
    (out / "scenario.json").write_text(json.dumps(scenario))
    for arguments in (["run", "--resume", "--out", out], ["simulate", out / "scenario.json"]):
        result = cli(*arguments)
        assert result.code == 2 and "only if you name it" in result.err
    assert not (tmp_path / "ran").exists()


@pytest.mark.long
def test_an_interrupted_run_resumes_with_the_command_that_it_gives(processes, cli, tmp_path):
    source, out = throttled_scenario(tmp_path, rounds=200), tmp_path / "out"
    options = "--policy", MINE, "--set", "c=30", "--out", out
    run = processes.start("run", source, *options, "--checkpoint-seconds", 0.05)
    wait_for_round(out, 20)
    run.send_signal(signal.SIGINT)
    run.ends_with(130)
    unthrottle(tmp_path)
    changed = cli("run", source, "--resume", *options, "--set", "c=31")
    assert changed.code == 2 and "[parameters] was" in changed.err
    (tmp_path / "mine.py").write_text(CODE.replace("1.0", "0.9"))
    changed = cli("run", source, "--resume", *options)
    assert (
        changed.code == 2
        and f"policy was EpsilonGreedy in a file with the SHA-256 {SHA256}" in changed.err
    )

    assert cli(*shlex.split(run.said.rpartition("Go on with: a2c-ucb")[2])).code == 0
    (tmp_path / "mine.py").write_text(CODE)
    summary = assert_equals_simulator(out, source, policy=MINE, parameters={"c": 30})
    assert (summary["policy"], summary["recoveries"]) == (MINE, 1)
    assert not (out / "in-progress").exists()


@pytest.mark.long
def test_bundles_carry_the_policy_that_a_scenario_names(processes, cli, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "mine.py").rename(tmp_path / "study/mine.py")
    source = write_scenario(
        tmp_path / "study", PAIR, tail="[parameters]\nc = 5", policy=MINE, rounds=30
    )
    assert cli("deploy", source).code == cli("deploy", source, "--overwrite").code == 0
    (tmp_path / "study").rename(tmp_path / "gone")
    bundle = shutil.copytree(tmp_path / "fleet/agent-1", tmp_path / "edited")
    (bundle / COPY).write_text(CODE + "\n")
    edited = cli("agent", bundle)
    assert edited.code == 2 and "differs from the recorded" in edited.err
    assert not (tmp_path / "fleet/environment" / COPY).exists()

    fleet = processes.fleet(tmp_path / "fleet", "--verify")
    for role in fleet.values():
        role.ends_with(0)
    assert "verified" in fleet["coordinator"].said
    summary = assert_equals_simulator(tmp_path / "out", tmp_path / "gone/scenario.toml")
    assert summary["parameters"] == {"c": 5}


def test_only_a_policy_that_asks_is_told_of_the_graph(cli, tmp_path):
    told = {}
    for policy in ("relay-thompson", "dec-thompson", "dducb"):
        assert cli("deploy", "undirected-30", "--policy", policy, "--out", policy).code == 0
        spec = read(tmp_path / policy / "agent-1/agent.json")
        told[policy] = spec["format"], "neighbour_degrees" in spec, list(spec.get("constants", ()))
    assert list(told.values()) == [(1, False, []), (2, True, []), (2, True, ["second_eigenvalue"])]


@pytest.mark.long
def test_a_mistake_in_a_late_round_ends_the_processes_with_its_line(cli, tmp_path):
    (tmp_path / "mine.py").write_text(CODE.replace("self.n += pulled", "assert t != 50"))
    line = CODE.splitlines().index("        self.n += pulled") + 1
    source = write_scenario(tmp_path, PAIR, policy=MINE, rounds=99)
    for command in (["run"], ["simulate", "--runs", 4], ["compare", "--workers", 2]):
        result = cli(*command, source)
        assert (
            result.code and f"round 50 raised AssertionError:  (mine.py, line {line})" in result.err
        )


@pytest.mark.long
def test_two_versions_of_a_file_are_compared_apart(cli, tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old/mine.py").write_text(CODE.replace("10.0", "1.0"))
    policies = "--policy", "ucb1", "--policy", MINE, "--policy", f"old/{MINE}"
    for options in ([], ["--overwrite"]):
        assert cli("compare", *policies, "--rounds", 30, "--out", "out", *options).code == 0
    _, new, old = read(tmp_path / "out/comparison.json")["policies"].values()
    assert (new["parameters"], old["parameters"]) == ({"c": 10}, {"c": 1})
    assert len(list(tmp_path.glob("out/policy-*.py"))) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--policy", "mine.py"], "as FILE.py:CLASS"),
        (["--policy", "gone.py:A"], "cannot read the policy gone.py"),
        (["--policy", "mine.py:Greedy"], "It has EpsilonGreedy"),
        (["--policy", MINE, "--set", "c"], "NAME=VALUE"),
        (["--policy", MINE, "--set", "c=-1"], "'c' of mine.py:EpsilonGreedy must be above 0"),
        (["--policy", MINE, "--set", "cc=1"], "did you mean 'c'?"),
        (["--set", "c=1"], "not a parameter of a2c-ucb"),
        (["--set", "alpha=1"], "--alpha"),
    ],
)
def test_a_bad_policy_or_parameter_is_named(options, cause, cli):
    result = cli("inspect", *options)
    assert result.code == 2 and cause in result.err


def test_a_scenarios_parameters_give_way_to_another_policy_with_a_notice(cli, tmp_path):
    source = write_scenario(tmp_path, tail="[parameters]\nc = 5")
    assert cli("inspect", source).code == 2
    assert "not used" not in cli("inspect", source, "--policy", MINE).err
    other = cli("inspect", source, "--policy", "ucb1")
    assert other.code == 0 and "c: not a parameter of ucb1" in other.err
