"""`--no-report` leaves out the page and the figures, and changes nothing else."""

import json
import re
import shlex
import signal

import pytest

from tests.helpers import (
    BERNOULLI,
    PAIR,
    assert_equals_simulator,
    files_in,
    throttled_scenario,
    unthrottle,
    wait_for_round,
    write_scenario,
)


def is_of_the_report(name):
    return name.endswith("report.html") or "figures/" in name


def without_timing(found):
    """Nor the inventories, which have the hashes of the summary and the report."""
    found = {name: text for name, text in found.items() if not name.endswith(".a2c-ucb-results")}
    for name in found:
        if name.endswith("summary.json"):
            found[name] = json.loads(found[name]) | {"timing": None}
    return found


@pytest.mark.long
@pytest.mark.parametrize(
    "command",
    [
        ["simulate", "scenario.toml"],
        ["compare", "scenario.toml", "--runs", 2],
        ["run", "scenario.toml"],
        pytest.param(["reproduce", "--rounds", 4], marks=pytest.mark.long),
    ],
    ids=lambda command: command[0],
)
def test_only_the_report_is_left_out_and_an_earlier_one_goes(command, cli, tmp_path):
    write_scenario(tmp_path, PAIR, BERNOULLI, rounds=20)
    whole = cli(*command, "--out", "out")
    before = without_timing(files_in(tmp_path / "out"))
    bare = cli(*command, "--out", "out", "--overwrite", "--no-report")
    assert whole.code == bare.code == 0 and "report.html" in before
    assert without_timing(files_in(tmp_path / "out")) == {
        name: content for name, content in before.items() if not is_of_the_report(name)
    }
    assert not list((tmp_path / "out").rglob("figures"))
    assert "report.html" not in bare.out + bare.err
    assert bare.out.splitlines()[:-1] == whole.out.splitlines()[:-1]


def test_a_users_own_report_is_not_in_the_way(cli, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/report.html").write_text("mine")
    assert cli("simulate", "--rounds", 5, "--out", "out", "--no-report").code == 0
    assert (tmp_path / "out/report.html").read_text() == "mine"
    assert cli("verify", "out").code == 0


@pytest.mark.long
def test_the_command_that_resumes_a_run_keeps_the_flag(processes, cli, tmp_path):
    source, out = throttled_scenario(tmp_path), tmp_path / "out"
    run = processes.start("run", source, "--out", "out", "--no-report")
    wait_for_round(out, 5)
    run.send_signal(signal.SIGINT)
    run.ends_with(130)
    unthrottle(tmp_path)
    assert cli(*shlex.split(run.said.rpartition("Go on with: a2c-ucb")[2])).code == 0
    assert_equals_simulator(out, source)
    assert not any(map(is_of_the_report, files_in(out)))


def test_nothing_that_draws_is_loaded(processes):
    command = "-X", "importtime", "-m", "a2c_ucb.cli", "simulate", "--rounds", 5, "--no-report"
    process = processes.start(*command, program=processes.python)
    process.ends_with(0)
    loaded = set(re.findall(r"^import time:.*\| +(\w+)", process.said, re.MULTILINE))
    assert "numpy" in loaded and loaded.isdisjoint({"matplotlib", "networkx"})
