"""Real processes against the simulator, and `verify` against altered results."""

import json
import shutil
import tomllib

import pytest

from tests.helpers import PAIR, ROOT, TRIANGLE, assert_equals_simulator, write_scenario
from tests.paper import assert_run_follows_algorithm_1

BETA = 'kind = "beta"\nmeans = {slow = 0.3, fast = 0.6, mid = 0.5}'
REPLAY = 'kind = "replay"\nfile = "log.csv"\nworst = 90\nbest = 10'
PYTHON = 'kind = "python"\nfunction = "world.py:pay"\narms = ["a", "b"]'


def test_the_papers_example_equals_the_simulator_and_algorithm_1(processes, cli, tmp_path):
    run = processes.start("run", "--rounds", 400, "--out", "run")
    assert cli("simulate", "--rounds", 400, "--runs", 3, "--out", "sim").code == 0
    run.ends_with(0, "best own arm", "most pulled arm", "learnable regret", "forced by access")
    assert (tmp_path / "run/trace.csv").read_bytes() == (tmp_path / "sim/trace.csv").read_bytes()
    files = [{p.name for p in (tmp_path / name).rglob("*")} for name in ("run", "sim")]
    assert files[1] - files[0] == {"spread.pdf", "spread.svg"}  # Of the simulator's three runs.
    assert files[1] >= files[0] >= {"summary.json", "report.html", "curves.csv"}
    summary = assert_equals_simulator(tmp_path / "run", "paper-6", rounds=400)
    assert (summary["recoveries"], summary["access_loss"]) == (0, pytest.approx(800))
    written = tomllib.loads((ROOT / "scenario/builtin/paper-6.toml").read_text())
    edges = [(str(a), str(b)) for a, b in written["network"]["edges"]]
    access = {agent: list(map(str, arms)) for agent, arms in written["access"].items()}
    for name in ("run", "sim"):
        assert_run_follows_algorithm_1(tmp_path / name, edges, access, list("1234567"), 2.0)
        assert cli("verify", name).code == 0


@pytest.mark.long
@pytest.mark.parametrize(
    ("network", "rewards", "policy", "seed", "window"),
    [
        ('generator = "random"\nagents = 4\ndegree = 2', BETA, "a2c-ucb", 2**62, 25),
        ('generator = "ring"\nagents = 4', REPLAY, "relay-thompson", 7, 8),
        ('generator = "ring"\nagents = 4', REPLAY, "kin-thompson", 5, 3),
        (TRIANGLE, BETA, "dec-ucb", 3, 1),
        (PAIR, PYTHON, "ucb1", 4, 50),
    ],
    ids=["beta", "replay", "kin", "dec-ucb", "python"],
)
def test_processes_equal_the_simulator(network, rewards, policy, seed, window, processes, tmp_path):
    rows = "".join(f"s{i % 3},{(i * 37) % 61 + 9.1 * (i % 3)}\n" for i in range(90))
    (tmp_path / "log.csv").write_text("server,latency\n" + rows)
    (tmp_path / "world.py").write_text("def pay(agent, arm, t): return (t * ord(arm) % 7) / 7")
    source = write_scenario(tmp_path, network, rewards, rounds=203, seed=seed, policy=policy)
    processes.start("run", source, "--window", window, "--out", "out", "--no-report").ends_with(0)
    summary = assert_equals_simulator(tmp_path / "out", source)
    assert (summary["regret"] is None) == (rewards is PYTHON)
    assert ("state" in summary["agents"]["1"]) == (policy == "a2c-ucb")


def test_verify_names_what_was_changed(cli, tmp_path):
    assert cli("simulate", "--rounds", 50, "--out", "good").code == 0
    trace = (tmp_path / "good/trace.csv").read_text()
    summary = json.loads((tmp_path / "good/summary.json").read_text())
    pull = next(line for line in trace.splitlines() if line.startswith("17,3,"))
    other_arm = f"17,3,{'2' if pull[5] != '2' else '3'}{pull[6:]}"
    summary["agents"]["4"]["state"]["y_hat"] *= 1 + 2**-52
    for name, content, words in [
        ("trace.csv", trace.replace(f"\n{pull}", f"\n{other_arm}"), "round 17, agent 3"),
        ("trace.csv", trace.replace(f"\n{pull}", f"\n{pull}1"), "round 17, agent 3"),
        ("trace.csv", trace[: trace.index("\n50,6,") + 1], "round 50, agent 6"),
        ("trace.csv", trace + "51,1,1,1.0\n", "goes on after round 50"),
        ("summary.json", json.dumps(summary), "agent 4: its 'state'"),
    ]:
        shutil.copytree("good", "bad", dirs_exist_ok=True)
        (tmp_path / "bad" / name).write_text(content)
        result = cli("verify", "bad")
        assert result.code == 1 and words in result.err
    assert cli("verify", "nowhere").code == 2
    again = cli("simulate", "--rounds", 5, "--out", "good")
    assert again.code == 2 and "--overwrite" in again.err
    assert cli("verify", "good").code == 0
