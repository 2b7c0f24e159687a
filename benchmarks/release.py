"""Rounds and the simulator beside an earlier commit: BENCH_COMMIT, or else release 0.2.0."""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import psutil

from tests.helpers import COMMAND, PATIENCE, ROOT, rounds_in, wait_for_round

from .measure import alternate, judge, output_of, rate_in

COMMIT = os.environ.get("BENCH_COMMIT", "e257bbb")
_SIMULATIONS = (
    "paper-30 --runs 100 --rounds 5000 --workers 1",
    "paper-30 --runs 100 --rounds 800 --workers 1 --policy relay-thompson",
    "paper-6 --runs 200 --workers 1",
    "paper-6 --rounds 20000",
)


def checked_out(folder: Path) -> Path:
    """A folder from which Python imports the earlier commit."""
    (folder / "a2c_ucb").mkdir()
    archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder / "a2c_ucb"], input=archive, check=True)
    return folder


def speed(folder: Path) -> None:
    earlier = ["env", f"PYTHONPATH={checked_out(folder)}", str(COMMAND)]
    commands = {COMMIT: earlier, "now": [str(COMMAND)]}

    def rate(name: str, case: str) -> float:
        output_of(*commands[name], "simulate", *case.split(), "--out", folder / name, "--overwrite")
        return rate_in(folder / name)

    for scenario in ("paper-6", "paper-30"):
        runs = {name: [*command, "run", scenario] for name, command in commands.items()}
        played = rounds_by_turns(runs, folder / scenario, 40)
        judge(f"run {scenario}: time, now / {COMMIT}", played[COMMIT] / played["now"], most=1.05)
    for case in _SIMULATIONS:
        rates = alternate({name: partial(rate, name, case) for name in commands}, "rounds/s")
        judge(f"simulate {case}: time, now / {COMMIT}", rates[COMMIT] / rates["now"], most=1.05)


def rounds_by_turns(commands: dict[str, list[str]], folder: Path, turns: int) -> dict[str, int]:
    """Whole runs differ by 20% as the machine drifts, so these take turns of a second."""
    with ExitStack() as stack:
        runs = {
            name: stack.enter_context(_paused_run(command, folder / name))
            for name, command in commands.items()
        }
        before = {name: rounds_in(folder / name) for name in runs}
        for processes in [*runs.values()] * turns:
            for process in processes:
                process.resume()
            time.sleep(1)
            for process in processes:
                process.suspend()
        played = {name: rounds_in(folder / name) - before[name] for name in runs}
    print(f"  rounds in {turns} turns: {played}")
    return played


@contextmanager
def _paused_run(command: list[str], out: Path) -> Iterator[list[psutil.Process]]:
    words = [*command, "--rounds", "1000000", "--out", str(out)]
    processes = [psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)]
    try:
        wait_for_round(out, 50)
        processes += processes[0].children(recursive=True)
        for process in processes:
            process.suspend()
        yield processes
    finally:
        for process in processes:
            process.kill()
        processes[0].wait(PATIENCE)
