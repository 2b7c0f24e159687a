"""Users' reward functions that are slow, fail, hang or start processes of their own."""

import json
import shutil
import signal
import sqlite3
from contextlib import closing

import psutil
import pytest

from tests.helpers import (
    PAIR,
    roles_under,
    throttled_scenario,
    unthrottle,
    wait_for_round,
    wait_until,
    write_scenario,
)

REWARDS = 'kind = "python"\nfunction = "pay.py:pay"\narms = ["a", "b"]\nmeans = [0.5, 0.5]'
FUNCTION = """
import asyncio, pathlib, random, time
def pay(agent, arm, t):
    if (agent, t) == ("2", 5):
        time.sleep(9)
    if (agent, t) == ("2", 60):
        FAULT
    reward = random.random()
    with pathlib.Path(__file__).with_name("calls.txt").open("a") as calls:
        print(t, agent, arm, reward, sep=",", file=calls)
    return reward
"""


@pytest.mark.long
def test_a_reward_function_may_be_slow_or_fail_and_is_called_once(processes, cli, tmp_path):
    source, out = write_scenario(tmp_path, PAIR, REWARDS, rounds=100), tmp_path / "out"
    for fault, options, words in [
        ("1 / 0", ["--timeout", 8], "raised ZeroDivisionError"),
        ("return 1.5", ["--resume"], "returned 1.5"),
        ("raise asyncio.CancelledError", ["--resume"], "raised CancelledError"),
    ]:
        (tmp_path / "pay.py").write_text(FUNCTION.replace("FAULT", fault))
        run = processes.start("run", source, "--out", out, *options)
        run.ends_with(1, words, "agent '2', arm '", "round 60", "--resume")
    (tmp_path / "pay.py").write_text(FUNCTION.replace("FAULT", "pass"))
    processes.start("run", source, "--out", out, "--resume").ends_with(0)
    assert cli("verify", out).code == 0
    calls = (tmp_path / "calls.txt").read_text().splitlines()
    assert calls == (out / "trace.csv").read_text().splitlines()[1:]
    assert json.loads((out / "summary.json").read_text())["recoveries"] == 3


STUCK_IN_A_POOL = """
import concurrent.futures, pathlib, time
def work():
    pathlib.Path(__file__).with_name("working").touch()
    time.sleep(600)
def pay(agent, arm, t):
    return concurrent.futures.POOL(1).submit(work).result()
"""
STUCK_IN_A_PROGRAM = """
import pathlib, subprocess
def pay(agent, arm, t):
    program = subprocess.Popen(["sleep", "600"])
    pathlib.Path(__file__).with_name("working").touch()
    program.wait()
"""


def helper_of(folder, server):
    """The process that the reward function is waiting for."""
    wait_until((folder / "working").exists, "a call")
    (folder / "working").unlink()
    (helper,) = psutil.Process(server()).children()
    return helper


def ends(process):
    def gone():
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    try:
        wait_until(gone, f"{process} to end", patience=30)
    finally:
        gone() or process.kill()


@pytest.mark.long
def test_a_killed_server_takes_its_forks_along_and_a_stuck_one_exits(processes, cli, tmp_path):
    (tmp_path / "pay.py").write_text(STUCK_IN_A_POOL.replace("POOL", "ProcessPoolExecutor"))
    assert cli("deploy", write_scenario(tmp_path, PAIR, REWARDS)).code == 0
    fleet, bundle = processes.fleet(tmp_path / "fleet"), tmp_path / "fleet/environment"
    worker = helper_of(bundle, lambda: fleet["environment"].pid)
    fleet["environment"].kill()
    ends(worker)

    (bundle / "reward_function.py").write_text(
        STUCK_IN_A_POOL.replace("POOL", "ThreadPoolExecutor")
    )
    spec = bundle / "environment.json"
    spec.write_text(spec.read_text().replace('"call_timeout":3600.0', '"call_timeout":1'))
    fleet["environment"] = processes.role(bundle)
    for process in fleet.values():
        process.ends_with(1, "round 1 did not return within 1 s")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_run_leaves_none_of_a_functions_programs_behind(number, processes, tmp_path):
    (tmp_path / "pay.py").write_text(STUCK_IN_A_PROGRAM)
    out = tmp_path / "out"
    run = processes.start("run", write_scenario(tmp_path, PAIR, REWARDS), "--out", out)
    for stop in (lambda: roles_under(out)["environment"].kill(), lambda: run.send_signal(number)):
        program = helper_of(tmp_path, lambda: roles_under(out)["environment"].pid)
        stop()
        ends(program)


BOUND_TO_ITS_THREAD = """
import asyncio, logging, signal, sqlite3
database, loop = sqlite3.connect(":memory:"), asyncio.get_event_loop()
signal.signal(signal.SIGALRM, signal.SIG_DFL)
logging.getLogger(__name__).info("not asked for")
def pay(agent, arm, t):
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    return loop.run_until_complete(asyncio.sleep(0, *database.execute("SELECT 0.25").fetchone()))
"""
IN_A_SPAWNED_POOL = """
import concurrent.futures, functools, multiprocessing
def measure():
    return 0.25
@functools.cache
def pool():
    return concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
def pay(agent, arm, t):
    return pool().submit(measure).result()
"""


@pytest.mark.parametrize("code", [BOUND_TO_ITS_THREAD, IN_A_SPAWNED_POOL], ids=["thread", "spawn"])
@pytest.mark.long
def test_a_function_behaves_alike_under_every_command(code, processes, cli, tmp_path):
    # The file is named like a library that we and the pool both import.
    (tmp_path / "code").mkdir()
    (tmp_path / "code/random.py").write_text(code)
    rewards = REWARDS.replace("pay.py", "code/random.py")
    source = write_scenario(tmp_path, PAIR, rewards, rounds=3)
    assert cli("deploy", source).code == 0
    started = [
        processes.start(command, source, "--out", command) for command in ("run", "simulate")
    ]
    for process in [*started, *processes.fleet(tmp_path / "fleet").values()]:
        process.ends_with(0)
        assert "not asked for" not in process.said
    for folder in ("run", "simulate", "out"):
        assert (tmp_path / folder / "trace.csv").read_text().count(",0.25\n") == 6


@pytest.mark.long
def test_a_finished_journal_is_whole_though_a_reader_had_it_open(processes, cli, tmp_path):
    assert cli("deploy", throttled_scenario(tmp_path, rounds=300)).code == 0
    fleet, state = processes.fleet(tmp_path / "fleet"), tmp_path / "fleet/environment/state"
    wait_for_round(tmp_path / "out", 1)
    with closing(sqlite3.connect(*state.glob("*.sqlite"), isolation_level=None)) as reader:
        reader.execute("BEGIN")
        assert reader.execute("SELECT count(*) FROM pulls").fetchone()[0] < 600
        unthrottle(tmp_path)
        for process in fleet.values():
            process.ends_with(0)
        (finished,) = state.glob("*.finished")
        with closing(sqlite3.connect(shutil.copy(finished, tmp_path))) as copy:
            assert copy.execute("SELECT count(*) FROM pulls").fetchone() == (600,)
    assert list(state.iterdir()) == [finished]


KEEPS_A_LOG = """
import pathlib, weakref
class Log:
    def __init__(self):
        self.me, self.lines = self, []
    def __del__(self, path=pathlib.Path(__file__).with_name("log.txt")):
        if self.lines:
            path.write_text(" ".join(self.lines))
LOG, GARBAGE = Log(), weakref.WeakSet()
def pay(agent, arm, t):
    GARBAGE.add(Log())
    LOG.lines.append(str(len(GARBAGE)))
    return 1
"""


def test_a_functions_cycles_are_freed_as_in_any_python_program(processes, tmp_path):
    (tmp_path / "pay.py").write_text(KEEPS_A_LOG)
    source = write_scenario(tmp_path, PAIR, REWARDS, rounds=2500)
    processes.start("simulate", source, "--no-report").ends_with(0)
    uncollected = list(map(int, (tmp_path / "log.txt").read_text().split()))
    assert len(uncollected) == 5000 and max(uncollected) < 2000
