"""Figures of the network's regret. Each draws on a canvas, and returns its caption."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...scenario.spec import full_key
from .canvas import Canvas, is_wide
from .changes import change_rounds
from .looks import Line, Look, key_name, lines_of
from .series import Series, as_text, varied_keys
from .text_tables import counted

# Standard errors on either side of a mean, for a 95% confidence interval.
CONFIDENCE = 1.96
_FINAL = "Network regret R(T)"
_MOST_LINES, _MOST_TICKS = 12, 500


def over_runs(series: Sequence[Series], interval: str = "") -> str:
    if (runs := series[0].outcome.runs) == 1:
        return "in one run"
    return f"as the mean of {runs:,} runs" + f", with {interval} for its 95% interval" * bool(
        interval
    )


def at_horizon(series: Sequence[Series]) -> str:
    rounds = {one.scenario.rounds for one in series}
    return f"after {rounds.pop():,} rounds" if len(rounds) == 1 else "after the last round"


def staggered(place: int, lines: int) -> tuple[float, float]:
    """For `markevery`: a few markers along a line, not at the same spots as on the others."""
    step = 0.3 if lines > 6 else 0.2
    return step * (place + 0.5) / lines, step


def regret(canvas: Canvas, series: Sequence[Series]) -> str:
    axes, lines = canvas.axes, lines_of(series)
    every_round, every_mean = [], []
    for place, line in enumerate(lines):
        (one,) = line.series
        rounds, (mean, stderr) = one.outcome.marks.tolist(), one.outcome.mean_curve()
        (drawn,) = axes.plot(rounds, mean, markevery=staggered(place, len(lines)), **line.look.line)
        canvas.add_to_legend(drawn, line.name)
        if stderr is not None:
            band = np.maximum(mean - CONFIDENCE * stderr, 0), mean + CONFIDENCE * stderr
            axes.fill_between(rounds, *band, color=line.look.colour, alpha=0.2, linewidth=0)
        every_round += rounds
        every_mean += mean.tolist()
    marks = _mark_changes(canvas, series)
    if not canvas.input_axis("Round t", every_round):
        axes.set_xlim(0, canvas.highest("x"))
    canvas.regret_axis("y", "Cumulative network regret", [one.regret for one in series], every_mean)
    caption = f"Regret summed over the agents, {over_runs(series, 'a band')}."
    return caption + marks


def _mark_changes(canvas: Canvas, series: Sequence[Series]) -> str:
    """Returns what the caption must add."""
    changes: dict[str, set[int]] = {}
    for one in series:
        for what, rounds in change_rounds(one.scenario).items():
            changes.setdefault(what, set()).update(rounds)
    shuffles = {one.scenario.dynamics and one.scenario.dynamics.shuffle for one in series}
    caption, last = "", max(one.scenario.rounds for one in series)
    if len(shuffles) == 1 and (shuffle := shuffles.pop()) and shuffle.every < last:
        caption = f" The agents change places every {counted(shuffle.every, 'round')}."
        if len(moves := range(1 + shuffle.every, last + 1, shuffle.every)) <= _MOST_TICKS:
            changes["the graph"] = set(moves)
    if not (marked := sorted(set().union(*changes.values()))):
        return caption
    if len(marked) <= _MOST_LINES:
        marks = "Dotted upright lines"
        for round_ in marked:
            canvas.axes.axvline(round_, color="grey", linestyle=":", linewidth=0.6)
    else:
        # Ticks that would lie on top of each other are left out.
        ticks = {round_ * _MOST_TICKS // last: round_ for round_ in marked}.values()
        marks, across = "Ticks along the top", canvas.axes.get_xaxis_transform()
        canvas.axes.vlines([*ticks], 0.97, 1, "grey", linewidth=0.4, transform=across)
    return f"{caption} {marks} mark the changes of {' and of '.join(changes)}."


def sweep(canvas: Canvas, series: Sequence[Series]) -> str:
    key = varied_keys(series)[0]
    values = list({as_text(one.point[key]): one.point[key] for one in series}.values())
    # A seed is a name, though it is written as a number.
    numeric = all(type(value) in (int, float) for value in values) and not key.endswith("seed")
    lines = lines_of(series, along=key)
    for place, line in enumerate(lines):
        if numeric:
            ordered = sorted(line.series, key=lambda one: one.point[key])
            _error_bars(canvas, line, ordered, [one.point[key] for one in ordered], joined=True)
        else:
            # Nothing lies between such values, so their points stand side by side with no line.
            shift = dodged(place, len(lines))
            places = [values.index(one.point[key]) + shift for one in line.series]
            _error_bars(canvas, line, line.series, places, joined=False)
    _final_regret_axis(canvas, series)
    name = key_name(full_key(key))
    if numeric:
        canvas.input_axis(name, values, log=is_wide(values))
        canvas.tick_at(values)
    else:
        canvas.name_axis("x", name, [as_text(value) for value in values])
    return f"Regret {at_horizon(series)} against {key}, {over_runs(series, 'a bar')}."


def sending(series: Sequence[Series]) -> list[Series]:
    """A centralized baseline sends nothing only because it is told everything."""
    return [one for one in series if "all_agents" not in one.scenario.blueprint.needs]


def traffic(canvas: Canvas, series: Sequence[Series]) -> str:
    key = next(iter(varied_keys(series)), None)
    for line in lines_of(series, along=key):
        if ordered := sorted(sending(line.series), key=lambda one: one.traffic["bytes"]):
            sent = [one.traffic["bytes"] for one in ordered]
            _error_bars(canvas, line, ordered, sent, joined=len(set(sent)) == len(sent) > 1)
    sent = [one.traffic["bytes"] for one in sending(series)]
    canvas.input_axis("Bytes sent in a run", sent, log=is_wide(sent))
    _final_regret_axis(canvas, sending(series))
    return (
        f"Regret {at_horizon(series)} against the bytes sent along all edges, "
        f"{over_runs(series, 'a bar')}."
        + f" A policy has a point for each value of {key}." * bool(key)
        + " The centralized baselines are left out." * (len(sending(series)) < len(series))
    )


def dodged(place: int, count: int) -> float:
    """How far from its name's tick one of several lines stands."""
    return min(0.8 / count, 0.2) * (place - (count - 1) / 2)


def _error_bars(
    canvas: Canvas, line: Line, series: Sequence[Series], places: Sequence[float], *, joined: bool
) -> None:
    style = line.look.line if joined else line.look.points
    means, errors = _means_and_errors(series)
    if errors.any():
        bars = np.minimum(errors, means), errors
        thin: dict[str, Any] = {"elinewidth": 0.7, "capsize": 2.5, "capthick": 0.7}
        canvas.axes.errorbar(places, means, bars, fmt="none", color=line.look.colour, **thin)
    (drawn,) = canvas.axes.plot(places, means, clip_on=False, zorder=3, **style)
    drawn.set_in_layout(False)
    canvas.add_to_legend(drawn, line.name)


def _means_and_errors(series: Sequence[Series]) -> tuple[Floats, Floats]:
    regrets = [one.outcome.regret() for one in series]
    return np.array([r[0] for r in regrets]), CONFIDENCE * np.array([r[1] or 0 for r in regrets])


def _final_regret_axis(canvas: Canvas, series: Sequence[Series]) -> None:
    means, errors = _means_and_errors(series)
    canvas.regret_axis(
        "y", _FINAL, means, [means, means + errors, np.maximum(means - errors, means / 2)]
    )


def spread(canvas: Canvas, series: Sequence[Series]) -> str:
    finals = [one.outcome.curves[:, -1] for one in series]
    boxes(canvas, lines_of(series), finals)
    canvas.regret_axis("x", _FINAL, [one.regret for one in series], np.concatenate(finals))
    return f"The spread of regret {at_horizon(series)}, over {len(finals[0]):,} runs. {BOXES}"


BOXES = (
    "A box holds the middle half, its marker is the median, and its whiskers reach the extremes."
)


def boxes(canvas: Canvas, lines: Sequence[Line], samples: Sequence[Floats]) -> None:
    """A row for each line, under its name."""
    canvas.want_height(0.3 + 0.27 * len(lines))
    canvas.name_axis("y", "", [line.name for line in lines], fraction=1)
    for row, (line, values) in enumerate(zip(lines, samples, strict=True)):
        _box(canvas, row, line.look, *np.percentile(values, [0, 25, 50, 75, 100]))


def _box(canvas: Canvas, row: int, look: Look, *quartiles: float) -> None:
    least, low, median, high, most = quartiles
    axes = canvas.axes
    outline: dict[str, Any] = {"color": look.colour, "linewidth": 0.7}
    axes.plot([least, most], [row, row], marker="|", markersize=4, markeredgewidth=0.7, **outline)
    axes.fill_between([low, high], row - 0.27, row + 0.27, alpha=0.35, **outline)
    axes.plot([median], [row], **look.points)
