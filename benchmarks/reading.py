"""Reading files: ten times the rows, and a million of them beside an earlier commit."""

import json
import random
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean

from .measure import alternate, judge, output_of
from .release import COMMIT, checked_out

_TIMED = """
import logging, sys, time, networkx, scipy.sparse.csgraph
from a2c_ucb.scenario.load import load
logging.disable()
load("paper-6")
started = time.perf_counter()
load(sys.argv[1])
print(time.perf_counter() - started)
"""
_LOG = '[network]\nedges = [[1, 2], [2, 1]]\n[rewards]\nkind = "replay"\nworst = 500\nbest = 0\n'
_NETWORK = '[rewards]\nkind = "bernoulli"\nmeans = [1]\n[network]\n'


def _long(row: int) -> str:
    return f"{1_800_000_000 + row},server-{row % 16},{random.uniform(1, 400):.3f}"


def _wide(row: int) -> str:
    return ",".join(f"{random.uniform(1, 400):.3f}" for _ in range(4))


def _record(row: int) -> str:
    return json.dumps({"server": row % 16, "ms": random.randint(1, 400)})


def _edge(row: int) -> str:
    return f"{row % 2000},{(row + 1 + row // 2000) % 2000},{random.random():.2f}"


# The scenario, the file's header, and its rows.
_FILES = {
    "long CSV": (_LOG, "time,server,ms\n", _long),
    "wide CSV": (_LOG, "a,b,c,d\n", _wide),
    "JSON Lines": (_LOG, "", _record),
    "edge list": (_NETWORK, "src,dst,pdr\n", _edge),
}


def growth(folder: Path) -> None:
    earlier = ["env", f"PYTHONPATH={checked_out(folder)}"]

    def seconds(scenario: Path, *prefix: str) -> float:
        return float(output_of(*prefix, sys.executable, "-c", _TIMED, scenario))

    def mean_seconds(scenario: Path, times: int) -> float:
        """A short read may miss the machine's slow spells, which a long one cannot."""
        return fmean(seconds(scenario) for _ in range(times))

    for name, (keys, header, row) in _FILES.items():
        ways: dict[str, Callable[[], float]] = {}
        for rows, times in (100_000, 10), (1_000_000, 1):
            (folder / f"{rows}").write_text(header + "".join(f"{row(i)}\n" for i in range(rows)))
            (scenario := folder / f"{rows}.toml").write_text(f'{keys}file = "{rows}"')
            ways[f"{rows:,} rows"] = partial(mean_seconds, scenario, times)
        if "CSV" in name:
            ways[COMMIT] = partial(seconds, scenario, *earlier)
        few, many, *before = alternate(ways, "s").values()
        judge(f"{name}: ten times the rows / once", many / few, most=12)
        for one in before:
            judge(f"{name}: a million rows, now / {COMMIT}", many / one, most=1)
