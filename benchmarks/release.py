"""Rounds and the simulator beside an earlier commit: BENCH_COMMIT, or else the first release."""

import os
import subprocess
from functools import partial
from pathlib import Path

from tests.helpers import COMMAND, ROOT

from .measure import alternate, judge, output_of, rate_in

_COMMIT = os.environ.get("BENCH_COMMIT", "888ea19")
_CASES = (
    "run paper-6 --rounds 3000",
    "run paper-30 --rounds 400",
    "simulate paper-30 --runs 100 --rounds 5000 --workers 1",
    "simulate paper-30 --runs 100 --rounds 800 --workers 1 --policy relay-thompson",
    "simulate paper-6 --runs 200 --workers 1",
    "simulate paper-6 --rounds 20000",
)


def speed(folder: Path) -> None:
    (folder / "a2c_ucb").mkdir()
    archive = subprocess.check_output(["git", "archive", _COMMIT], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder / "a2c_ucb"], input=archive, check=True)

    def rate(case: str, *environment: str) -> float:
        out = "--out", folder / "out", "--overwrite"
        output_of("env", *environment, COMMAND, *case.split(), *out)
        return rate_in(folder / "out")

    for case in _CASES:
        earlier = partial(rate, case, f"PYTHONPATH={folder}")
        rates = alternate({_COMMIT: earlier, "now": partial(rate, case)}, "rounds/s")
        judge(f"{case}: time, now / {_COMMIT}", rates[_COMMIT] / rates["now"], most=1.1)
