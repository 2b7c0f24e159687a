"""`run` under signals and kills."""

import os
import random
import resource
import signal
import time

import psutil
import pytest

from tests.helpers import (
    PAIR,
    TRIANGLE,
    assert_equals_simulator,
    files_of_at_most,
    roles_under,
    rounds_in,
    throttled_scenario,
    unthrottle,
    wait_for_round,
    wait_until,
    write_scenario,
)


@pytest.mark.long
def test_twenty_kills_leave_the_trace_unchanged(processes, tmp_path):
    source, out = throttled_scenario(tmp_path, TRIANGLE, 500), tmp_path / "out"
    run = processes.start("run", source, "--out", out, "--checkpoint-seconds", 0.05)
    draw = random.Random(1)
    victims = ["coordinator", "environment", "agent-1", "agent-2", "agent-3"] * 4
    draw.shuffle(victims)
    killed = set()
    for victim in victims:
        # Some kills wait for the run to move; the others land in start-up or in a recovery.
        if draw.random() < 0.5:
            wait_for_round(out, rounds_in(out) + draw.randint(1, 10))
        target = wait_until(
            lambda v=victim: (p := roles_under(out).get(v)) not in killed and p, victim
        )
        target.kill()
        killed.add(target)
        time.sleep(draw.random() / 5)
    unthrottle(tmp_path)
    run.ends_with(0)
    assert run.said.count("is started again") == 20
    assert assert_equals_simulator(out, source)["recoveries"] >= 5


def test_a_run_resumes_after_ctrl_c_and_after_kill_9(processes, cli, tmp_path):
    source, out = throttled_scenario(tmp_path), tmp_path / "out"
    run = processes.start(
        "run", source, "--out", out, "--checkpoint-seconds", 0.05, process_group=0
    )
    wait_for_round(out, 40)
    busy = cli("run", source, "--out", out, "--overwrite")
    assert busy.code == 2 and "in use by another run" in busy.err
    os.killpg(run.pid, signal.SIGINT)
    run.ends_with(130, "--resume")
    assert not roles_under(out) and not (out / "summary.json").exists()

    for arguments, words in [
        ([source, "--resume", "--seed", 5], "seed was 0 and is now 5"),
        (["paper-6", "--resume"], "[network] differs"),
        ([source], "unfinished run"),
    ]:
        refused = cli("run", "--out", out, *arguments)
        assert refused.code == 2 and words in refused.err

    stored = (out / "scenario.json").read_text()
    (out / "scenario.json").write_text(stored.replace('"seed":0', '"seed":7'))
    refused = cli("run", "--out", out, "--resume")
    assert refused.code == 2 and "seed was 0 and is now 7" in refused.err
    (out / "scenario.json").write_text(stored)

    kept = min(int(path.stem) for path in out.rglob("*.ckpt"))
    run = processes.start("run", source, "--out", out, "--resume")
    reached = rounds_in(out)
    wait_until(
        lambda: (
            (now := rounds_in(out)) > reached + 10 or (0 < now < kept and pytest.fail("restarted"))
        ),
        "the run to go on",
    )
    run.kill()
    wait_until(lambda: not roles_under(out), "the roles to follow their supervisor")

    unthrottle(tmp_path)
    (out / "scenario.json").unlink()
    processes.start("run", "--out", out, "--resume", "--window", 50).ends_with(0)
    assert assert_equals_simulator(out, source)["recoveries"] == 2
    assert not (out / "in-progress").exists()
    assert cli("run", "--out", out, "--resume").code == 0


def test_ctrl_c_during_start_up_leaves_no_process(processes, tmp_path):
    out = tmp_path / "out"
    for moment in (
        lambda run: "numpy" in str(psutil.Process(run.pid).memory_maps()),
        lambda run: psutil.Process(run.pid).children(),
    ):
        run = processes.start("run", "--out", out, "--overwrite", process_group=0)
        wait_until(lambda m=moment, r=run: m(r), "start-up")
        os.killpg(run.pid, signal.SIGINT)
        run.ends_with(130)
        assert not roles_under(out)


@pytest.mark.long
def test_two_runs_at_once_do_not_collide(processes, tmp_path):
    source = write_scenario(tmp_path, PAIR, rounds=200)
    for run in [processes.start("run", source) for _ in range(2)]:
        run.ends_with(0)
    for name in ("run-1", "run-2"):
        assert_equals_simulator(tmp_path / "runs" / name, source)


@pytest.mark.long
def test_a_disk_that_is_full_from_the_start_is_no_dead_end(processes, tmp_path):
    source, out = write_scenario(tmp_path, PAIR, rounds=20), tmp_path / "out"
    for size, options, words in [
        (200, [], ["cannot write", "scenario.json"]),
        (200, [], ["cannot write", "scenario.json"]),
        (500, ["--resume"], ["cannot write", "bundle.json", "--resume"]),
    ]:
        limit = files_of_at_most(size)
        processes.start("run", source, "--out", out, *options, **limit).ends_with(1, *words)
    processes.start("run", "--out", out, "--resume").ends_with(0)
    assert_equals_simulator(out, source)


@pytest.mark.long
def test_restarts_have_a_limit_and_a_full_disk_is_resumable(processes, tmp_path):
    source, out = write_scenario(tmp_path, PAIR, rounds=1000), tmp_path / "out"
    run = processes.start("run", source, "--out", out, "--max-restarts", 0)
    wait_until(lambda: roles_under(out).get("agent-2"), "agent 2").kill()
    run.ends_with(1, "agent 2 was killed", "--resume")

    fast = "run", "--out", out, "--resume", "--window", 20, "--checkpoint-seconds", 0.05
    processes.start(*fast, **files_of_at_most(12_000)).ends_with(
        1, "cannot write", "trace.csv", "--resume"
    )
    assert not roles_under(out)
    processes.start(*fast).ends_with(0)
    assert_equals_simulator(out, source)


def test_run_checks_file_descriptors_first(processes, tmp_path):
    def few():
        resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))

    processes.start("run", "paper-30", preexec_fn=few).ends_with(2, "file descriptors")
    assert not (tmp_path / "runs").exists()
