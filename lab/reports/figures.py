"""The figures by name, and which of them a report shows."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass

from matplotlib.axes import Axes

from ...base.checks.errors import InputError, suggest
from . import agent_figures, network_figures, regret_figures
from .canvas import Canvas, journal_style
from .scales import Scales
from .series import Series, as_text, by_point, describe, distinct, grouped, varied_keys

_SWEEP_FIGURES = 24


@dataclass(frozen=True)
class Kind:
    # From a canvas and `series` to the caption.
    draw: Callable[..., str]
    # What it needs, and whether these series have that.
    needs: str = ""
    possible: Callable[[Sequence[Series]], object] = lambda _: True


def _known(series: Sequence[Series]) -> bool:
    return series[0].scenario.means is not None


def _one_point(series: Sequence[Series]) -> bool:
    return not varied_keys(series)


def _traffic_differs(series: Sequence[Series]) -> bool:
    return len({one.traffic["bytes"] for one in regret_figures.sending(series)}) > 1


_ONE_POINT = "one point of the sweep; choose it with where"
FIGURES = {
    "sweep": Kind(regret_figures.sweep, "a key with several values", varied_keys),
    "regret": Kind(regret_figures.regret, "known means", _known),
    "traffic": Kind(regret_figures.traffic, "series that send different amounts", _traffic_differs),
    "spread": Kind(
        regret_figures.spread,
        "known means and several runs",
        lambda series: _known(series) and series[0].outcome.runs > 1,
    ),
    "agents": Kind(agent_figures.agents),
    "pulls": Kind(
        agent_figures.pulls,
        "one policy at one point; choose them with where",
        lambda series: len(series) == 1,
    ),
    "estimates": Kind(
        agent_figures.estimates, "a policy that makes estimates", agent_figures.estimating
    ),
    "network": Kind(network_figures.network, _ONE_POINT, _one_point),
    "access": Kind(network_figures.access, _ONE_POINT, _one_point),
}


def draw_onto(
    axes: Axes | None, name: str, series: Sequence[Series], scales: Scales, legend: bool
) -> Axes:
    """The caller's axes keep the caller's style. Without any, the figure is as a report's."""
    if not isinstance(name, str) or not isinstance(axes, Axes | None):
        raise InputError('give a figure\'s name and then one Axes, as in plot("regret", ax)')
    if name not in FIGURES:
        raise InputError(f"there is no figure '{name}': {suggest(name, FIGURES)}")
    if not (kind := FIGURES[name]).possible(series):
        raise InputError(f"the figure '{name}' needs {kind.needs}")
    with nullcontext() if axes else journal_style():
        if axes:
            canvas = Canvas(axes, scales)
        else:
            from matplotlib import pyplot

            canvas = Canvas.column(scales, pyplot.figure(dpi=200))
        kind.draw(canvas, series if name in ("sweep", "traffic") else distinct(series))
        canvas.finish(legend=legend)
    return canvas.axes


def shown(series: Sequence[Series]) -> Iterator[tuple[str, Kind, Sequence[Series], str]]:
    """Each figure that says something: its file's name, its kind, its series and where they are."""
    keys = varied_keys(series)
    panels = _panels(series, keys[1:]) if keys else []
    for number, panel in enumerate(panels[:_SWEEP_FIGURES], 1):
        where = _where(panel, keys)
        if number == _SWEEP_FIGURES < len(panels):
            where += f" Another {len(panels) - number:,} such figures are left out."
        yield f"sweep-{number}" if number > 1 else "sweep", FIGURES["sweep"], panel, where
    last = by_point(series)[-1]
    lines = distinct(series) if _fit_together(series, len(distinct(series))) else last
    chosen = {
        "regret": lines,
        "traffic": series if len(keys) < 2 else panels[-1],
        "spread": lines,
        "agents": lines,
        "pulls": series,
        "estimates": lines,
        "network": last,
        "access": last,
    }
    # The pulls of a single series would look much the same, and they show the access too.
    if len(series) == 1 or not network_figures.has_uneven_access(last):
        del chosen["access"]
    if not _known(series):
        del chosen["pulls"]  # The figure of the agents then shows them.
    digraphs = {(one.scenario.senders, one.scenario.receivers) for one in series}
    for name, some in chosen.items():
        if FIGURES[name].possible(some):
            everywhere = name == "network" and len(digraphs) == 1
            yield name, FIGURES[name], some, "" if everywhere else _where(some, keys)


def _fit_together(series: Sequence[Series], lines: int) -> bool:
    """Shades of several policies are harder to tell apart than those of one."""
    return lines <= (12 if len({one.label for one in series}) == 1 else 6)


def _panels(series: Sequence[Series], keys: Sequence[str]) -> list[Sequence[Series]]:
    """A sweep along its first key, cut up by the last of the others until the lines fit."""
    lines = grouped(series, lambda one: (one.label, *(as_text(one.point[key]) for key in keys)))
    if not keys or _fit_together(series, len(lines)):
        return [series]
    parts = grouped(series, lambda one: as_text(one.point[keys[-1]]))
    return [panel for part in parts for panel in _panels(part, keys[:-1])]


def _where(series: Sequence[Series], keys: Sequence[str]) -> str:
    varied = varied_keys(series)
    fixed = {key: series[0].point[key] for key in keys if key not in varied}
    return f" Here {describe(fixed)}." if fixed else ""
