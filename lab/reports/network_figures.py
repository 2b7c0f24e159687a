"""Figures of the scenario itself: who sends to whom, and who may pull what."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np

from ...base.arrays import Floats
from ...base.checks.errors import some
from ...scenario.model import Scenario
from .canvas import Canvas
from .lettering import fitted, width
from .series import Series

# Past these a digraph is a tangle.
_MOST_DRAWN, _MOST_EDGES = 100, 600
_MOST_NAMED, _MOST_CELLS = 50, 1000
_NODE = {"color": "#cfe3f3", "edgecolors": "#0072b2", "linewidths": 0.6}


def network(canvas: Canvas, series: Sequence[Series]) -> str:
    scenario = series[-1].scenario
    sizes = f"{len(scenario.agents):,} agents and {len(scenario.senders):,} edges"
    if scenario.dynamics and scenario.graph_moves:
        sizes += " before the first shuffle" if scenario.dynamics.shuffle else " that ever exist"
    sizes += ", in the first run" * bool(scenario.redraw)
    if len(scenario.agents) > _MOST_DRAWN or len(scenario.senders) > _MOST_EDGES:
        _degrees(canvas, scenario)
        return f"The degrees in the digraph of {sizes}, which is too large to draw."
    numbering = _digraph(canvas, scenario)
    return f"The digraph of {sizes}. An arrow leads from sender to receiver.{numbering}"


def _degrees(canvas: Canvas, scenario: Scenario) -> None:
    graph, shown = scenario.graph, []
    for name, degrees, marker in (
        ("In-degree", graph.in_degree, "o"),
        ("Out-degree", graph.out_degree, "x"),
    ):
        shown.append(found := np.unique(degrees, return_counts=True))
        (dots,) = canvas.axes.plot(*found, marker, color="black", fillstyle="none")
        canvas.add_to_legend(dots, name)
    canvas.number_axis("x", "Degree", np.concatenate([degrees for degrees, _ in shown]))
    counts = np.concatenate([counts for _, counts in shown])
    canvas.number_axis("y", "Agents", counts, from_zero=True)


def _positions(scenario: Scenario, least_gap: float) -> Floats:
    """Within the square from −1 to 1: by the graph's shape if that leaves gaps, or on a circle."""
    size = len(scenario.agents)
    if size > 8:
        import networkx as nx
        from scipy.spatial.distance import pdist

        links = nx.empty_graph(size)
        links.add_edges_from(zip(scenario.senders, scenario.receivers, strict=True))
        points = np.array(list(nx.kamada_kawai_layout(links).values()))
        if pdist(points, "chebyshev").min() >= least_gap:
            return points
    angles = np.pi - 2 * np.pi * np.arange(size) / size
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _digraph(canvas: Canvas, scenario: Scenario) -> str:
    """Returns what the caption must add."""
    axes, size, graph = canvas.axes, len(scenario.agents), scenario.graph
    canvas.want_height(2.2 if size <= 8 else 3)
    radius = min(0.15, 0.36 / size**0.5, 2.9 / size) if size <= _MOST_NAMED else 0.025
    reach = 1 + 1.2 * radius
    diameter = radius * min(canvas.size("x"), canvas.size("y")) / reach
    points = _positions(scenario, 1.8 * radius if size <= _MOST_NAMED else 0)
    starts, spans = points[graph.senders], points[graph.receivers] - points[graph.senders]
    lengths = np.maximum(np.hypot(*spans.T), 1e-9)[:, None]
    trim = spans * np.minimum(1.1 * radius / lengths, 0.45)
    arrows: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "color": "#707070"}
    heads: dict[str, Any] = {"headwidth": 6, "headlength": 8, "headaxislength": 7}
    thickness = 0.005 if size <= 12 else 0.002
    axes.quiver(*(starts + trim).T, *(spans - 2 * trim).T, width=thickness, **arrows, **heads)
    axes.scatter(points[:, 0], points[:, 1], diameter**2, zorder=2, **_NODE)  # type: ignore[arg-type]
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()
    if size > _MOST_NAMED:
        return ""
    font = min(canvas.font("font.size"), 0.6 * diameter)
    fit = all(width(name, font) <= 0.9 * diameter for name in scenario.agents)
    for number, (name, (x, y)) in enumerate(zip(scenario.agents, points, strict=True), 1):
        text = fitted(name, font, diameter) if fit else str(number)
        axes.text(x, y, text, ha="center", va="center_baseline", fontsize=font)
    numbered = (f"{number} is {name}" for number, name in enumerate(scenario.agents, 1))
    return "" if fit else f" Agents are numbered in natural order: {some(numbered, 8, '; ')}."


def has_uneven_access(series: Sequence[Series]) -> bool:
    """Otherwise every row of the figure would be the same."""
    scenario = series[-1].scenario
    changes = scenario.dynamics and scenario.dynamics.access
    differ = scenario.means and scenario.means.agents_differ
    return not scenario.allowed.all() or bool(changes or differ)


def access(canvas: Canvas, series: Sequence[Series]) -> str:
    scenario = series[-1].scenario
    caption = "Every arm is open to every agent."
    if not scenario.allowed.all():
        caption = "The arms that are open to each agent are shaded."
    best = np.zeros(scenario.allowed.shape)
    if scenario.dynamics and scenario.dynamics.access:
        caption = "The arms that are ever open to each agent are shaded."
    if scenario.means:
        for period in scenario.periods():
            best += period.best() * (period.length / scenario.rounds)
        if period.first > 1:
            caption += " An arm is darker the longer it is the agent's best."
        else:
            first = " in the first run" * bool(scenario.rewards.between)
            caption += f" An agent's best{first} is dark."
    return caption + heat_map(canvas, scenario, 0.2 + 0.65 * best)[1]


def heat_map(canvas: Canvas, scenario: Scenario, values: Floats) -> tuple[Any, str]:
    """Agents in rows and arms in columns. Returns the image, and what the caption must add."""
    agents, arms = values.shape
    canvas.want_height(min(1.2 + 0.06 * agents, 3))
    colours = matplotlib.colormaps["Blues"].with_extremes(bad="white")
    down, across = (-(-size // _MOST_CELLS) for size in values.shape)
    masked = np.ma.masked_where(~scenario.allowed, values)[::down, ::across]
    extent = -0.5, arms - 0.5, agents - 0.5, -0.5
    image = canvas.axes.imshow(
        masked, colours, vmin=-0.15, vmax=1, aspect="auto", interpolation="none", extent=extent
    )
    canvas.name_axis("y", "Agent", scenario.agents, fraction=0.7 if agents > 20 else 1)
    canvas.name_axis("x", "Arm", scenario.arms, fraction=0.45)
    thinned = [f"one {what} in {n:,}" for what, n in (("agent", down), ("arm", across)) if n > 1]
    return image, f" It shows {' and '.join(thinned)}." if thinned else ""
