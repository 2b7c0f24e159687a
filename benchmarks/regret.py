"""The manual's regrets, a row of a table at a time: that of BENCH_SCENARIO, or else paper-30's."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from shutil import copy
from typing import Any

from a2c_ucb.api import InputError, compare, load
from tests.helpers import ROOT

from .measure import REAL_SCENARIO

_ROBUST = "a2c-ucb", "robust-ucb", "robust-thompson"
_UCB = "a2c-ucb", "ucb1", "central-ucb"
_SHUFFLES = 1, 3, 10, 30, 100, 1000, 10_000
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
    ours = "kin-thompson", "adaptive-thompson"
    _row(
        {name: {"policy": name} for name in (*ours, "robust-thompson", "thompson")}
        | {f"{name}, alone": {"policy": name, "alone": True} for name in ours}
        | {f"{name}, α = 1.1": {"policy": name, "alpha": 1.1} for name in ("a2c-ucb", "ucb1")}
    )


def _by_alpha(scenario: str, policies: Sequence[str], alphas: Sequence[float]) -> None:
    for row in compare(scenario, policies, vary={"alpha": alphas}).rows("means"):
        print(f"{row['policy']}, α = {row['alpha']}: {_regret(row)}")


def ucb_table(_: Path) -> None:
    """Each is set so that the constant under the root of its bonus is 1, and then 2."""
    _by_alpha("undirected-30", ["a2c-ucb", "flooding-ucb", *_UCB[1:]], (1, 2))
    _by_alpha("undirected-30", ["coop-ucb2"], (2, 4))
    for row in compare("undirected-30", "dducb", vary={"sigma": (0.5, 0.5**0.5)}).rows("means"):
        print(f"dducb, σ = {row['sigma']:.2f}: {_regret(row)}")


def robust_table(_: Path) -> None:
    _row({name: {"policy": name} for name in _ROBUST})


def _figure(
    name: str, scenario: str, policies: Sequence[str], runs: int, folder: Path, **vary: Any
) -> None:
    """Draws docs/images/NAME.svg."""
    study, (key,) = compare(scenario, policies, vary=vary, runs=runs, out=folder / name), vary
    for row in study.rows("means"):
        print(f"{row['policy']}, {key} {row[key]}: {_regret(row)}")
    copy(folder / name / "figures/sweep.svg", ROOT / f"docs/images/{name}.svg")


loss_figure = partial(_figure, "loss", "paper-6", _ROBUST, 200, delivery=_DELIVERIES)
availability_figure = partial(
    _figure, "availability", "paper-30", _UCB, 50, availability=(1, 0.9, 0.7, 0.5, 0.3, 0.1)
)
shuffle_figure = partial(
    _figure, "shuffle", "funnel-30", (*_UCB, "robust-ucb"), 50, shuffle_every=_SHUFFLES
)
