"""What surviving crashes costs."""

import json
import statistics
import sys
import time
from functools import partial
from pathlib import Path

from tests.helpers import COMMAND, Processes, rounds_in, wait_for_round, wait_until

from .measure import REPEATS, alternate, judge, output_of, round_rate

# Rounds in which a checkpoint's delay has passed.
_SPAN = 20


def checkpoints(folder: Path) -> None:
    """One a second costs less than runs differ by, so there are two indirect measures."""
    run = partial(round_rate, folder, "--rounds", 2000, "--checkpoint-seconds")
    rates = alternate({"none": partial(run, 1e9), "20 a second": partial(run, 0.05)}, "rounds/s")
    lost = 1 - rates["20 a second"] / rates["none"]
    judge("a twentieth of the cost of 20 a second, %", 100 * lost / 20, most=5)
    judge("time lost around the checkpoints of one run, %", 100 * _lost_in_a_run(folder), most=5)


def _lost_in_a_run(folder: Path) -> float:
    """Each checkpoint's round and those after it, less as many rounds from just before it."""
    output_of(COMMAND, "deploy", "--rounds", 10_000 * REPEATS, "--out", folder / "fleet")
    processes, times = Processes(folder), folder / "times.json"
    try:
        processes.fleet(folder / "fleet", without=["coordinator"])
        script = sys.executable, Path(__file__).with_name("timed_coordinator.py"), times
        output_of(*script, "coordinator", folder / "fleet/coordinator", "--out", folder / "timed")
    finally:
        processes.end()
    opened, saves = zip(*json.loads(times.read_text()), strict=True)
    losses = [
        (opened[i + _SPAN] - opened[i]) - (opened[i] - opened[i - _SPAN])
        for i in range(_SPAN, len(opened) - _SPAN)
        if saves[i]
    ]
    mean, error = statistics.mean(losses), statistics.stdev(losses) / len(losses) ** 0.5
    print(f"  {len(losses)} checkpoints: {1e3 * mean:.1f} ± {1e3 * error:.1f} ms each")
    return sum(losses) / (opened[-1] - opened[0])


def recovery(folder: Path) -> None:
    """From an agent's restart until the trace grows again, and until it passes where it was."""
    output_of(COMMAND, "deploy", "--rounds", 10**6, "--out", folder / "fleet")
    processes, out, moving, past = Processes(folder), folder / "out", [], []
    try:
        victim = processes.fleet(folder / "fleet")["agent-3"]
        for kill in range(5 * REPEATS):
            wait_for_round(out, rounds_in(out) + 500 + 61 * kill)
            victim.kill()
            victim.wait()
            time.sleep(1)
            reached, started = rounds_in(out), time.perf_counter()
            victim = processes.role(folder / "fleet/agent-3")
            _wait_for_growth(out, reached)
            moving.append(time.perf_counter() - started)
            wait_for_round(out, reached + 1)
            past.append(time.perf_counter() - started)
    finally:
        processes.end()
    for what, times in (("moving again", moving), ("past where it was", past)):
        print(f"  {what}, median of {len(times)} kills: {statistics.median(times):.2f} s")
        judge(f"{what}, slowest, s", max(times), most=3)


def _wait_for_growth(out: Path, lowest: int) -> None:
    """The trace is first cut back to a checkpoint."""

    def grown() -> bool:
        nonlocal lowest
        now = rounds_in(out)
        lowest = min(lowest, now or lowest)
        return now > lowest

    wait_until(grown, "the trace to grow")
