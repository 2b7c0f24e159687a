"""Running the product's commands, and setting measurements side by side."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from tests.helpers import COMMAND

REPEATS = int(os.environ.get("BENCH_REPEATS", "3"))
# The scenario to measure, such as one on real measurements, which this repository does not hold.
REAL_SCENARIO = os.environ.get("BENCH_SCENARIO")


def alternate(contestants: dict[str, Callable[[], float]], unit: str) -> dict[str, float]:
    samples: dict[str, list[float]] = {name: [] for name in contestants}
    for _ in range(REPEATS):
        for name, measure in contestants.items():
            samples[name].append(measure())
    for name, values in samples.items():
        spread = f"{min(values):,.2f}…{max(values):,.2f}"
        print(f"  {name}: {statistics.median(values):,.2f} {unit} ({spread})", flush=True)
    return {name: statistics.median(values) for name, values in samples.items()}


def judge(what: str, value: float, least: float | None = None, most: float | None = None) -> None:
    met = (least is None or value >= least) and (most is None or value <= most)
    target = f"at least {least:g}" if least is not None else f"at most {most:g}"
    print(f"{what}: {value:,.2f} (target {target}: {'met' if met else 'MISSED'})", flush=True)


def output_of(*words: object) -> str:
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=7200)
    if done.returncode:
        raise RuntimeError(f"{words} failed: {done.stderr[-2000:]}")
    return done.stdout


def seconds(*arguments: object) -> float:
    started = time.perf_counter()
    output_of(COMMAND, *arguments)
    return time.perf_counter() - started


def rate_in(folder: Path) -> float:
    return float(json.loads((folder / "summary.json").read_text())["timing"]["rounds_per_second"])


def round_rate(folder: Path, *arguments: object, command: str = "run") -> float:
    output_of(COMMAND, command, *arguments, "--out", folder / "out", "--overwrite")
    return rate_in(folder / "out")
