"""The report's figures. Margins are fixed, as automatic layout would draw each one twice."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..common.names import printable
from ..records.outcome import curve_rounds
from ..scenario.model import Scenario
from .series import Series

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
_MOST_DRAWN, _MOST_EDGES, _MOST_LABELS, _MOST_DOTS = 300, 5000, 50, 5000
STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    # Names are text, even with $ in them.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "a2c-ucb",
    "pdf.fonttype": 42,
}


def _short(name: str, length: int = 12) -> str:
    text = printable(name)
    return text if len(text) <= length else f"{text[: length // 2 - 1]}…{text[-length // 2 :]}"


def _label(
    axes: Axes, side: str, names: Sequence[str], title: str, most: int = _MOST_LABELS
) -> None:
    shown = range(0, len(names), -(-len(names) // most))
    labels = [_short(names[i]) for i in shown]
    crowded = side == "x" and sum(len(label) + 1 for label in labels) > 1.6 * most
    style: dict[str, Any] = {"rotation": 90} if crowded else {}
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_ticks(shown, labels, fontsize=7 if len(labels) > 12 else 9, **style)
    axis.set_label_text(title)


def _height(scenario: Scenario) -> float:
    return 2.4 + 0.1 * min(len(scenario.agents), _MOST_LABELS)


def _figure(
    width: float, height: float, columns: Sequence[float] = (1,), right: float = 0.2
) -> tuple[Figure, Any]:
    figure = Figure((width, height))
    margins = {"left": 1 / width, "right": 1 - right / width, "top": 1 - 0.35 / height}
    grid = margins | {"bottom": 0.85 / height, "wspace": 0.3 if len(columns) < 3 else 0.12}
    return figure, figure.subplots(1, len(columns), width_ratios=columns, gridspec_kw=grid)


def _heat(axes: Axes, scenario: Scenario, values: Any, title: str) -> Any:
    colours = matplotlib.colormaps["Blues"].with_extremes(bad="white")
    step = [-(-size // 1000) for size in values.shape]
    masked = np.ma.masked_where(~scenario.allowed, values)[:: step[0], :: step[1]]
    extent = -0.5, len(scenario.arms) - 0.5, len(scenario.agents) - 0.5, -0.5
    image = axes.imshow(
        masked, colours, vmin=-0.15, vmax=1, aspect="auto", interpolation="none", extent=extent
    )
    _label(axes, "x", scenario.arms, "arm", most=20)
    axes.set_title(title)
    return image


def network(scenario: Scenario) -> Figure:
    figure, (left, right) = _figure(9, max(4.2, _height(scenario)), (3, 2))
    left.set_position((0.02, 0.04, 0.52, left.get_position().y1 - 0.04))
    left.set_axis_off()
    left.set_title("Who sends to whom")
    if len(scenario.agents) > _MOST_DRAWN or len(scenario.senders) > _MOST_EDGES:
        sizes = f"{len(scenario.agents):,} agents and {len(scenario.senders):,} edges"
        left.text(0.5, 0.5, f"{sizes}: too many to draw", ha="center")
    else:
        _digraph(left, scenario)
    best, title = np.zeros(scenario.allowed.shape), "Arm access"
    if means := scenario.means:
        for period, length in enumerate(means.lengths(scenario.rounds)):
            best += means.best(period) * (length / scenario.rounds)
        title += " (dark: the agent's best)"
    _heat(right, scenario, 0.25 + 0.6 * best, title)
    _label(right, "y", scenario.agents, "agent")
    return figure


def _positions(scenario: Scenario) -> Any:
    size = len(scenario.agents)
    if size <= 8:
        angles = 2 * np.pi * np.arange(size) / size
        return np.column_stack([np.cos(angles), np.sin(angles)])
    import networkx as nx

    links = nx.empty_graph(size)
    links.add_edges_from(zip(scenario.senders, scenario.receivers, strict=True))
    return np.array(list(nx.kamada_kawai_layout(links).values()))


def _digraph(axes: Axes, scenario: Scenario) -> None:
    size, graph = len(scenario.agents), scenario.graph
    points = _positions(scenario)
    starts, spans = points[graph.senders], points[graph.receivers] - points[graph.senders]
    radius = min(0.11, 0.27 / size**0.5)
    lengths = np.maximum(np.hypot(*spans.T), 1e-9)[:, None]
    trim = spans * np.minimum(1.15 * radius / lengths, 0.4)
    arrows: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "color": "#7a7a7a"}
    width = 0.004 if size <= 12 else 0.0016
    axes.quiver(
        *(starts + trim).T,
        *(spans - 2 * trim).T,
        width=width,
        headwidth=6,
        headlength=8,
        headaxislength=7,
        **arrows,
    )
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=(290 * radius) ** 2,
        color="#cfe3f3",
        edgecolors=_COLOURS[0],
        zorder=2,
    )
    for name, (x, y) in zip(scenario.agents, points, strict=True) if size <= 100 else ():
        axes.text(x, y, _short(name), ha="center", va="center", fontsize=9 if size <= 12 else 6.5)
    axes.set(aspect="equal")
    axes.margins(0.12 if size <= 12 else 0.04)


def regret(series: Sequence[Series]) -> Figure:
    figure, axes = _figure(6.5, 4)
    for i, one in enumerate(series):
        rounds = curve_rounds(one.scenario.rounds)
        mean, stderr = one.outcome.mean_curve()
        colour, dashes = _COLOURS[i % len(_COLOURS)], ("-", "--", ":")[i // len(_COLOURS) % 3]
        axes.plot([0, *rounds], [0, *mean], dashes, color=colour, label=one.label)
        if stderr is not None:
            band = mean - 1.96 * stderr, mean + 1.96 * stderr
            axes.fill_between(rounds, *band, color=colour, alpha=0.25, linewidth=0)
    first = series[0]
    changes = [change.round for change in first.scenario.rewards.changes]
    axes.vlines(changes, 0, 1, "grey", ":", linewidth=0.8, transform=axes.get_xaxis_transform())
    runs = f"mean of {first.outcome.runs} runs, 95% bands" if first.outcome.runs > 1 else "one run"
    axes.set(
        xlabel="round", ylabel="network regret", title=f"{_short(first.scenario.name, 30)}: {runs}"
    )
    axes.set(xlim=(0, first.scenario.rounds), ylim=(0, None))
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, loc="upper left")
    return figure


def agents(series: Sequence[Series]) -> Figure:
    scenario = series[0].scenario
    width = max(9, 3 + 2.2 * len(series))
    figure, (bars, *maps) = _figure(width, _height(scenario), [1] * (1 + len(series)), right=0.9)
    rows, thickness = np.arange(len(scenario.agents)), 0.8 / len(series)
    for i, (one, axes) in enumerate(zip(series, maps, strict=True)):
        pulls = one.outcome.all_pulls / one.outcome.runs
        image = _heat(axes, scenario, pulls / scenario.rounds, f"Pulls: {one.label}")
        axes.set_yticks([])
        if scenario.means:
            points = 72 * thickness * (_height(scenario) - 1.2) / len(rows)
            places, regrets = rows - 0.4 + (i + 0.5) * thickness, one.outcome.regrets.mean(axis=0)
            style = {"colors": _COLOURS[i % len(_COLOURS)], "rasterized": len(rows) > _MOST_DOTS}
            bars.hlines(places, 0, regrets, linewidth=points, **style)
            bars.plot([], [], color=style["colors"], label=one.label)
    if scenario.means is None:
        bars.text(0.5, 0.5, "the means are not known", ha="center", transform=bars.transAxes)
    elif len(series) > 1:
        figure.legend(loc="lower left", ncols=len(series), frameon=False, fontsize=8)
    bars.set(title="Regret", xlabel="mean regret", xlim=(0, None), ylim=(len(rows) - 0.5, -0.5))
    _label(bars, "y", scenario.agents, "agent")
    box = maps[-1].get_position()
    key = figure.add_axes((box.x1 + 0.12 / width, box.y0, 0.12 / width, box.height))
    figure.colorbar(image, key, label="share of the agent's pulls").ax.set_ylim(0, 1)
    return figure


def estimates(series: Sequence[Series]) -> Figure:
    scenario = series[0].scenario
    figure, axes = _figure(9, 3.6)
    rows, arms = np.nonzero(scenario.allowed)
    step = -(-len(rows) // _MOST_DOTS)
    rows, arms = rows[::step], arms[::step]
    slots = np.arange(len(series))[:, None] + (rows + 0.5) / len(scenario.agents)
    places = arms - 0.35 + 0.7 * slots / len(series)
    for i, one in enumerate(series):
        if one.estimates is None:
            continue
        values = one.estimates[rows, arms]
        colour = _COLOURS[i % len(_COLOURS)]
        axes.plot(places[i], values, "o", color=colour, markersize=3.5, alpha=0.7, label=one.label)
    if means := scenario.means:
        last = means.table[scenario.periods[-1], 0]
        if means.agents_differ:
            true = np.tile(last[rows, arms], len(series))
            axes.plot(np.ravel(places), true, "_", color="black", markersize=4, label="true mean")
        else:
            ends = np.arange(len(last[0])) + np.array([[-0.42], [0.42]])
            axes.hlines(last[0], *ends, "black", linewidth=1, label="true mean")
    axes.set(ylabel="mean reward")
    _label(axes, "x", scenario.arms, "arm")
    axes.legend(frameon=False, ncols=7, loc="lower center", bbox_to_anchor=(0.5, 0.99))
    return figure
