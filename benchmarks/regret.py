"""The manual's regrets, a row of a table at a time: that of BENCH_SCENARIO, or else paper-30's."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from a2c_ucb.bandit.links import Links
from a2c_ucb.common.errors import InputError
from a2c_ucb.scenario.load import load
from a2c_ucb.scenario.model import Scenario
from a2c_ucb.studies.compare import compare
from a2c_ucb.studies.figures import STYLE
from tests.helpers import ROOT

from .measure import REAL_SCENARIO

_ROBUST = "a2c-ucb", "robust-ucb", "robust-thompson"
_LOSSES = 0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7


def _regret(scenario: Scenario, label: str, runs: int = 50) -> tuple[float, float]:
    mean, stderr = compare({label: scenario}, runs, None)[0].outcome.regret()
    print(f"{scenario.name}, {label}: {mean:,.1f} ± {stderr:.1f}", flush=True)
    return mean, stderr


def _row(columns: dict[str, dict[str, object]]) -> None:
    for label, overrides in columns.items():
        try:
            _regret(load(REAL_SCENARIO or "paper-30", overrides), label)
        except InputError as error:
            print(f"{label}: {error}")


def table(_: Path) -> None:
    thompson = "thompson", "adaptive-thompson", "relay-thompson"
    alone = {"policy": "adaptive-thompson", "parameters": {"alone": True}}
    ucb = [(name, alpha) for name in ("a2c-ucb", "ucb1") for alpha in (2, 1.1)]
    _row(
        {name: {"policy": name} for name in thompson}
        | {"the same rule, alone": alone}
        | {f"{name}, α = {alpha}": {"policy": name, "alpha": alpha} for name, alpha in ucb}
    )


def robust_table(_: Path) -> None:
    _row({name: {"policy": name} for name in _ROBUST})


def loss_figure(_: Path) -> None:
    """Draws docs/loss.svg."""
    looks = ("#D55E00", "o-"), ("#0072B2", "s--"), ("#009E73", "^:")
    with matplotlib.rc_context(STYLE):
        figure = Figure((6.5, 3.6), layout="constrained")
        axes = figure.subplots()
        for name, (colour, style) in zip(_ROBUST, looks, strict=True):
            perfect, points = load("paper-6", {"policy": name}), []
            for loss in _LOSSES:
                links = Links(delivery=(1.0 - loss,)) if loss else None
                points.append(
                    _regret(perfect.changed(links=links), f"{name}, {loss:.0%} lost", 200)
                )
            means, errors = zip(*points, strict=True)
            bars, label = [1.96 * error for error in errors], name + ", α = 2" * ("ucb" in name)
            axes.errorbar(_LOSSES, means, bars, fmt=style, color=colour, label=label, markersize=4)
        axes.set(xlabel="share of messages lost", ylabel="network regret", yscale="log")
        axes.xaxis.set_major_formatter("{x:.0%}")
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.grid(alpha=0.25)
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
        figure.savefig(ROOT / "docs/loss.svg", metadata={"Date": None})
