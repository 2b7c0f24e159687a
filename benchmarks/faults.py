"""What surviving crashes costs, and memory over a long run."""

import statistics
import time
from functools import partial
from pathlib import Path

import psutil

from tests.helpers import COMMAND, PAIR, Processes, rounds_in, wait_for_round, write_scenario

from .measure import REPEATS, alternate, judge, output_of, round_rate


def checkpoints(folder: Path) -> None:
    """One a second costs less than runs differ by, so the cost of 20 a second is divided by 20."""
    run = partial(round_rate, folder, "--rounds", 2000, "--checkpoint-seconds")
    rates = alternate({"none": partial(run, 1e9), "20 a second": partial(run, 0.05)}, "rounds/s")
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


def memory(folder: Path) -> None:
    rounds, processes, out = 10**6, Processes(folder), folder / "out"
    source = write_scenario(folder, PAIR, rounds=rounds)
    output_of(COMMAND, "deploy", source, "--out", folder / "fleet")
    try:
        roles = processes.fleet(folder / "fleet", "--window", 100)
        samples = []
        for percent in range(1, 100):
            wait_for_round(out, rounds * percent // 100)
            samples.append(
                {n: psutil.Process(p.pid).memory_info().rss / 1e6 for n, p in roles.items()}
            )
        wait_for_round(out, rounds)
        for role in roles.values():
            role.ends_with(0)
    finally:
        processes.end()
    for name in roles:
        peak = max(sample[name] for sample in samples)
        print(f"  {name}: {samples[0][name]:.1f} MB at 1% of the run, at most {peak:.1f} after")
    print(output_of(COMMAND, "verify", out), end="")
