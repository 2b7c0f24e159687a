"""Many processes on one machine, and what it costs to start and to keep one."""

import time
from functools import partial
from pathlib import Path

import psutil

from tests.helpers import COMMAND, Processes, wait_for_round

from .measure import alternate, judge, output_of, round_rate, seconds
from .simulator import random_network


def start_up(folder: Path) -> None:
    judge("--help, s", alternate({"help": partial(seconds, "--help")}, "s")["help"], most=0.3)
    for command in ("simulate", "run"):
        whole = partial(seconds, command, "--rounds", 10, "--out", folder, "--overwrite")
        times = alternate({command: whole, "with --no-report": partial(whole, "--no-report")}, "s")
        print(f"{command}, without / with report: {times['with --no-report'] / times[command]:.2f}")


def footprint(folder: Path) -> None:
    output_of(COMMAND, "deploy", "--rounds", 10**6, "--out", folder / "fleet")
    processes = Processes(folder)
    try:
        roles = processes.fleet(folder / "fleet")
        wait_for_round(folder / "out", 2000)
        agent = psutil.Process(roles["agent-3"].pid)
        judge("an agent's resident MB", agent.memory_info().rss / 1e6, most=60)
        roles["agent-1"].kill()
        time.sleep(2)
        print(f"an agent that waits for a dead peer: {agent.cpu_percent(20):.1f}% of a core")
    finally:
        processes.end()


def agents(folder: Path) -> None:
    def round_time(size: int, rounds: int) -> float:
        return 1000 / round_rate(folder, random_network(folder, size, rounds))

    round_time(200, 200)
    print("200 agents:", output_of(COMMAND, "verify", folder / "out"), end="")
    sizes = {
        "30 agents": partial(round_time, 30, 1000),
        "300 agents": partial(round_time, 300, 150),
    }
    times = alternate(sizes, "ms a round")
    judge("time for a round, 300 / 30 agents", times["300 agents"] / times["30 agents"], most=15)
