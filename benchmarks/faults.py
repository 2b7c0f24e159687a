"""What surviving crashes costs."""

import statistics
import time
from functools import partial
from pathlib import Path

from tests.helpers import COMMAND, Processes, rounds_in, wait_for_round

from .measure import REPEATS, alternate, judge, output_of, round_rate


def checkpoints(folder: Path) -> None:
    """One a second costs less than runs differ by, so the cost of 20 a second is divided by 20."""
    run = partial(round_rate, folder, "--rounds", 4000, "--checkpoint-seconds")
    intervals = {"none": 1e9, "1 a second": 1, "20 a second": 0.05}
    rates = alternate({name: partial(run, gap) for name, gap in intervals.items()}, "rounds/s")
    lost = 1 - rates["20 a second"] / rates["none"]
    judge("cost of the default, one a second, %", 100 * lost / 20, most=5)


def recovery(folder: Path) -> None:
    """From an agent's restart until the trace passes the round it had reached before the kill."""
    output_of(COMMAND, "deploy", "--rounds", 10**6, "--out", folder / "fleet")
    processes, out, times = Processes(folder), folder / "out", []
    try:
        victim = processes.fleet(folder / "fleet")["agent-3"]
        for kill in range(3 * REPEATS):
            wait_for_round(out, rounds_in(out) + 500 + 61 * kill)
            victim.kill()
            victim.wait()
            time.sleep(1)
            reached, started = rounds_in(out), time.perf_counter()
            victim = processes.role(folder / "fleet/agent-3")
            wait_for_round(out, reached + 1)
            times.append(time.perf_counter() - started)
    finally:
        processes.end()
    print(f"  median of {len(times)} kills: {statistics.median(times):.2f} s")
    judge("slowest, s", max(times), most=3)
