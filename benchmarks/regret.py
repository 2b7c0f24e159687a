"""The manual's regrets, a row of a table at a time: that of BENCH_SCENARIO, or else paper-30's."""

from pathlib import Path
from shutil import copy
from typing import Any

from a2c_ucb.api import InputError, compare, load
from tests.helpers import ROOT

from .measure import REAL_SCENARIO

_ROBUST = "a2c-ucb", "robust-ucb", "robust-thompson"
_DELIVERIES = 1, 0.98, 0.95, 0.9, 0.8, 0.7, 0.5, 0.3


def _row(columns: dict[str, dict[str, Any]]) -> None:
    for label, changes in columns.items():
        try:
            scenario = load(REAL_SCENARIO or "paper-30", changes)
            (row,) = compare(scenario, changes["policy"]).rows("means")
            print(f"{scenario.name}, {label}: {_regret(row)}", flush=True)
        except InputError as error:
            print(f"{label}: {error}")


def _regret(row: dict[str, Any]) -> str:
    return f"{row['regret']:,.1f} ± {row['stderr']:.1f}"


def table(_: Path) -> None:
    thompson = "thompson", "adaptive-thompson", "relay-thompson"
    alone = {"policy": "adaptive-thompson", "alone": True}
    ucb = [(name, alpha) for name in ("a2c-ucb", "ucb1") for alpha in (2, 1.1)]
    _row(
        {name: {"policy": name} for name in thompson}
        | {"the same rule, alone": alone}
        | {f"{name}, α = {alpha}": {"policy": name, "alpha": alpha} for name, alpha in ucb}
    )


def robust_table(_: Path) -> None:
    _row({name: {"policy": name} for name in _ROBUST})


def loss_figure(folder: Path) -> None:
    """Draws docs/loss.svg."""
    study = compare(
        "paper-6", _ROBUST, vary={"delivery": _DELIVERIES}, runs=200, out=folder / "loss"
    )
    for row in study.rows("means"):
        print(f"{row['policy']}, delivery {row['delivery']}: {_regret(row)}")
    copy(folder / "loss/figures/sweep.svg", ROOT / "docs/loss.svg")
