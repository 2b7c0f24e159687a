"""Figures of the network's regret. Each draws on a canvas, and returns its caption."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.marks import even_marks
from ...scenario.spec import full_key
from .canvas import Canvas, is_wide
from .changes import change_rounds
from .looks import Line, Look, key_name, lines_of, with_ends
from .series import Series, as_text, varied_keys
from .text_tables import counted

# Standard errors on either side of a mean, for a 95% confidence interval.
CONFIDENCE = 1.96
_FINAL = "Network regret R(T)"
_MOST_LINES, _MOST_TICKS = 12, 500


def over_runs(series: Sequence[Series]) -> str:
    runs = series[0].outcome.runs
    return "in one run" if runs == 1 else f"as the mean of {runs:,} runs"


def _with_interval(canvas: Canvas, series: Sequence[Series], mark: str) -> str:
    meaning = "for its 95% interval"
    if (quantiles := canvas.scales.quantiles) is not None:
        meaning = "from the {:g} to the {:g} quantile of the runs".format(*quantiles)
    return over_runs(series) + f", with {mark} {meaning}" * (series[0].outcome.runs > 1)


def _interval(canvas: Canvas, one: Series) -> Floats:
    """The two ends of a band, at each noted round."""
    if canvas.scales.quantiles is not None:
        return np.quantile(one.outcome.curves, canvas.scales.quantiles, axis=0)
    mean, stderr = one.outcome.mean_curve()
    reach = 0 if stderr is None else CONFIDENCE * stderr
    return np.array([np.maximum(mean - reach, 0), mean + reach])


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
        rounds, mean = one.outcome.marks.tolist(), one.outcome.mean_curve()[0]
        (drawn,) = axes.plot(rounds, mean, markevery=staggered(place, len(lines)), **line.look.line)
        canvas.add_to_legend(drawn, line.name)
        if one.outcome.runs > 1:
            low, high = _interval(canvas, one)
            axes.fill_between(rounds, low, high, color=line.look.colour, alpha=0.2, linewidth=0)
        every_round += rounds
        # On a linear axis the first few rounds lie against the edge, and need no room of their own.
        first = 0 if canvas.scales.log_x else -len(even_marks(rounds[-1]))
        every_mean += mean[first:].tolist()
    marks = _mark_changes(canvas, series)
    if not canvas.input_axis("Round t", every_round):
        axes.set_xlim(0, canvas.highest("x"))
    canvas.regret_axis("y", "Cumulative network regret", [one.regret for one in series], every_mean)
    caption = f"Regret summed over the agents, {_with_interval(canvas, series, 'a band')}."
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
    return f"Regret {at_horizon(series)} against {key}, {_with_interval(canvas, series, 'a bar')}."


def sending(series: Sequence[Series]) -> list[Series]:
    """A centralized baseline sends nothing only because it is told everything."""
    return [one for one in series if not one.centralized]


def traffic(canvas: Canvas, series: Sequence[Series]) -> str:
    key, along = next(iter(varied_keys(series)), None), False
    for line in lines_of(series, along=key):
        # A policy that ignores the varied key has one point.
        points = list({(one.traffic["bytes"], one.regret): one for one in line.series}.values())
        along |= len(points) > 1
        if points[0].centralized:
            style: dict[str, Any] = line.look.line | {"marker": ""}
            levels = [canvas.axes.axhline(one.regret, **style) for one in points]
            canvas.add_to_legend(levels[0], line.name)
            continue
        if key and all(type(one.point[key]) in (int, float) for one in points):
            points.sort(key=lambda one: one.point[key])
        else:
            points.sort(key=lambda one: one.traffic["bytes"])
        sent = [one.traffic["bytes"] for one in points]
        if key and len(points) > 1:
            ends = sorted([points[0], points[-1]], key=lambda one: one.traffic["bytes"])
            line = replace(line, name=with_ends(line.name, key, *ends))
        _error_bars(canvas, line, points, sent, joined=len(points) > 1)
    sent = [one.traffic["bytes"] for one in sending(series)]
    canvas.input_axis("Bytes sent in a run", sent, log=is_wide(sent))
    _final_regret_axis(canvas, series)
    return (
        f"Regret {at_horizon(series)} against the bytes sent along all edges, "
        f"{_with_interval(canvas, series, 'a bar')}."
        + f" A curve runs along {key}. The legend has its values at the left and right." * along
        + " A level line is a centralized baseline." * (len(sending(series)) < len(series))
    )


def dodged(place: int, count: int) -> float:
    """How far from its name's tick one of several lines stands."""
    return min(0.8 / count, 0.2) * (place - (count - 1) / 2)


def _error_bars(
    canvas: Canvas, line: Line, series: Sequence[Series], places: Sequence[float], *, joined: bool
) -> None:
    style = line.look.line if joined else line.look.points
    means, low, high = _finals(canvas, series)
    if (low < high).any():
        # A mean need not lie between two quantiles.
        bars = np.zeros_like(low), high - low
        thin: dict[str, Any] = {"elinewidth": 0.7, "capsize": 2.5, "capthick": 0.7}
        canvas.axes.errorbar(places, low, bars, fmt="none", color=line.look.colour, **thin)
    (drawn,) = canvas.axes.plot(places, means, clip_on=False, zorder=3, **style)
    drawn.set_in_layout(False)
    canvas.add_to_legend(drawn, line.name)


def _finals(canvas: Canvas, series: Sequence[Series]) -> Floats:
    """Three rows: the final regrets, and the low and high ends of their bars."""
    return np.array([(one.regret, *_interval(canvas, one)[:, -1]) for one in series]).T


def _final_regret_axis(canvas: Canvas, series: Sequence[Series]) -> None:
    means, low, high = _finals(canvas, series)
    canvas.regret_axis("y", _FINAL, means, [means, high, np.maximum(low, means / 2)])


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
