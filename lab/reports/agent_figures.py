"""Figures of what each agent lost, pulled and learned."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .canvas import Canvas
from .changes import change_rounds
from .looks import lines_of
from .network_figures import heat_map
from .regret_figures import BOXES, at_horizon, boxes, dodged, over_runs, staggered
from .series import Series

# Past these, agents are ranked and not named.
_MOST_NAMED, _MOST_MARKERS = 30, 36
_MOST_DOTS = 3000
_TITLE = "Regret of an agent"


def agents(canvas: Canvas, series: Sequence[Series]) -> str:
    if series[0].scenario.means is None:
        return f"{pulls(canvas, series)} Regret is unknown, as the scenario gives no means."
    names, lines = series[0].scenario.agents, lines_of(series)
    regrets = [one.outcome.regrets.mean(axis=0) for one in series]
    few = len(names) <= _MOST_NAMED and len(names) * len(lines) <= _MOST_MARKERS
    named = few and all(one.scenario.agents == names for one in series)
    for place, (line, values) in enumerate(zip(lines, regrets, strict=True)):
        ranks = np.arange(len(values), dtype=float)
        style: dict[str, Any] = {"clip_on": False, "in_layout": False}
        if named:
            places, style = ranks + dodged(place, len(lines)), style | line.look.points
        else:
            places, values = ranks + 1, np.sort(values)[::-1]
            every = staggered(place, len(lines)) if len(values) > 12 else 1
            style |= line.look.line | {"markevery": every}
        canvas.add_to_legend(canvas.axes.plot(places, values, **style)[0], line.name)
    canvas.regret_axis("y", _TITLE, [one.max() for one in regrets], np.concatenate(regrets))
    caption = f"Each agent's regret {at_horizon(series)}, {over_runs(series)}."
    if named:
        canvas.name_axis("x", "Agent", names)
        return caption
    canvas.number_axis("x", "Agents, ranked by regret", [1, max(map(len, regrets))])
    return f"{caption} The worst is on the left." + " Each line has its own order." * (
        len(lines) > 1
    )


def pulls(canvas: Canvas, series: Sequence[Series]) -> str:
    one = series[-1]
    fractions = one.outcome.all_pulls / np.maximum(
        one.outcome.all_pulls.sum(axis=1, keepdims=True), 1
    )
    image, thinned = heat_map(canvas, one.scenario, fractions)
    bar = canvas.axes.figure.colorbar(image, canvas.axes.inset_axes((1.04, 0, 0.05, 1)))
    bar.ax.set_ylim(0, 1)
    bar.set_label("Fraction of pulls")
    barred = " White means that the arm is not open to the agent." * (
        not one.scenario.allowed.all()
    )
    return f"How often each agent pulled each arm, {over_runs(series)}.{barred}{thinned}"


def estimating(series: Sequence[Series]) -> list[Series]:
    return [one for one in series if one.estimates is not None]


def estimates(canvas: Canvas, series: Sequence[Series]) -> str:
    changing = any("the means" in change_rounds(one.scenario) for one in series)
    caption = _estimates_by_arm(canvas, series[0]) if len(series) == 1 else _errors(canvas, series)
    return caption + " The true means are those of the last round." * changing


def _true_means(one: Series) -> np.ndarray:
    means = one.scenario.means
    assert means
    last = means.table[means.period_of(one.scenario.rounds), 0]
    return np.broadcast_to(last, one.scenario.allowed.shape)


def _errors(canvas: Canvas, series: Sequence[Series]) -> str:
    lines = [line for line in lines_of(series) if estimating(line.series)]
    errors = [
        (one.estimates - _true_means(one))[one.scenario.allowed] for one in estimating(series)
    ]
    canvas.axes.axvline(0, color="black", linewidth=0.6)
    boxes(canvas, lines, errors)
    canvas.number_axis("x", "Estimate − true mean", np.concatenate(errors))
    return (
        f"The errors of all agents' final estimates of their own arms, in the first run. {BOXES}"
        + " Policies that make no estimates are left out." * (len(lines) < len(series))
    )


def _estimates_by_arm(canvas: Canvas, one: Series) -> str:
    scenario, axes, (line,) = one.scenario, canvas.axes, lines_of([one])
    step = -(-int(scenario.allowed.sum()) // _MOST_DOTS)
    rows, arms = (indices[::step] for indices in np.nonzero(scenario.allowed))
    assert one.estimates is not None
    places, values = (
        arms - 0.3 + 0.6 * (rows + 0.5) / len(scenario.agents),
        one.estimates[rows, arms],
    )
    style: dict[str, Any] = line.look.points | {"markersize": 4 if len(rows) <= 50 else 2}
    dots = axes.plot(places, values, alpha=0.7, **style)
    canvas.add_to_legend(dots[0], line.name)
    if scenario.means:
        # Each piece lies under its own dot, so that agents that are alike share one line.
        true, half = _true_means(one)[rows, arms], 0.3 * step / len(scenario.agents)
        if not scenario.means.agents_differ:
            places, true, half = np.arange(len(scenario.arms)), _true_means(one)[0], 0.42
        pieces = axes.hlines(true, places - half, places + half, "black", linewidth=0.8, zorder=3)
        canvas.add_to_legend(pieces, "True mean")
    canvas.number_axis("y", "Mean reward", values)
    canvas.name_axis("x", "Arm", scenario.arms)
    return (
        "Each agent's final estimates of its own arms in the first run, with the agents in order "
        "from left to right." + f" One in {step:,} is shown." * (step > 1)
    )
