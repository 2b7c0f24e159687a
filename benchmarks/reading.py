"""Reading ten times the measurements should take ten times as long."""

import random
import time
import tomllib
from functools import partial
from pathlib import Path

from a2c_ucb.scenario.load import load
from a2c_ucb.scenario.measurements import read_measurements
from a2c_ucb.scenario.schema import RewardSection

from .measure import REAL_SCENARIO, alternate


def growth(folder: Path) -> None:
    if REAL_SCENARIO:
        source = RewardSection(**tomllib.loads(Path(REAL_SCENARIO).read_text())["rewards"])
        agents = load(REAL_SCENARIO).agents
        header, rows = (Path(REAL_SCENARIO).parent / source.file).read_text().split("\n", 1)
    else:
        source, header = RewardSection(kind="replay", file=""), "arm,value"
        agents = "1", "2"
        rows = "".join(f"{i % 16},{random.random():.2f}\n" for i in range(100_000))

    def read(copies: int) -> float:
        path = folder / "log.csv"
        path.write_text(f"{header}\n{rows * copies}")
        started = time.perf_counter()
        read_measurements(path, source, [], agents)
        return time.perf_counter() - started

    times = alternate({"once": partial(read, 1), "ten times": partial(read, 10)}, "s")
    print(
        f"{len(rows.splitlines()):,} rows; tenfold / once: {times['ten times'] / times['once']:.1f}"
    )
