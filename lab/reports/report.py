"""All that a run, a simulation or a comparison leaves once it has been played."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...base.checks.errors import some
from ...records.folder import Results
from ...records.outcome import Outcome
from ...records.summary import agent_entries, regret_entry, write_summary
from ...scenario.model import Scenario
from .changes import change_tables
from .data import write_comparison_file, write_csv_files
from .scales import AUTOMATIC, Scales
from .series import Series, as_text, by_point, varied_keys
from .text_tables import agent_table, comparison_table, counted, regret_table, traffic_table

if TYPE_CHECKING:
    from .page import SavedFigure


def write_comparison(
    results: Results, series: Sequence[Series], scales: Scales, baselines: int = 0
) -> dict[str, "SavedFigure"]:
    series[0].scenario.write(results.scenario)
    for scenario in {one.scenario.identity: one.scenario for one in series}.values():
        scenario.write_source(results.path)
    write_csv_files(results.path, series)
    figures = _write_report(results.path, series, scales) if results.with_report else {}
    write_comparison_file(results.path, series, baselines)
    return figures


def write_run(
    results: Results,
    scenario: Scenario,
    outcome: Outcome,
    head: dict[str, Any],
    scales: Scales = AUTOMATIC,
) -> None:
    """What follows the trace. The summary comes last, since it says that all is complete."""
    series = [Series(scenario.policy, scenario, {}, outcome)]
    write_csv_files(results.path, series)
    if results.with_report:
        _write_report(results.path, series, scales)
    write_summary(results.summary, head, agent_entries(scenario, outcome))


def load_figures() -> None:
    """For a caller with time to spare before it writes a report."""
    from . import figures  # noqa: F401


def _write_report(
    folder: Path, series: Sequence[Series], scales: Scales
) -> dict[str, "SavedFigure"]:
    # Matplotlib is slow to load and large, so it waits until there is something to draw.
    from .figures import shown
    from .page import save_figure, write_page

    figures = {
        name: save_figure(folder, name, partial(kind.draw, series=part), scales, where)
        for name, kind, part, where in shown(series)
    }
    first = series[0]
    scenario, outcome = first.scenario, first.outcome
    if len(series) > 1 or first.point:
        top, bottom = [comparison_table(series)], []
    else:
        regret = regret_entry(scenario, outcome)
        top = [regret_table(scenario, regret, first.worst_agent_regret, outcome.runs)]
        top.append(traffic_table(first.traffic))
        bottom = [agent_table(scenario, agent_entries(scenario, outcome))]
    if varied_keys(series):
        top, bottom = [], top  # A sweep's table is long, and its figures say more.
    changes = [change_tables(together[0].scenario) for together in by_point(series)]
    if changes.count(changes[0]) == len(changes):
        bottom = changes[0] + bottom
    write_page(folder, scenario.name, _facts(series), top, list(figures.values()), bottom)
    return figures


def _facts(series: Sequence[Series]) -> str:
    def sizes(thing: str, of: Callable[[Scenario], Sequence[object]]) -> str:
        found = sorted({len(of(one.scenario)) for one in series})
        return f"{found[0]:,} to " * (len(found) > 1) + counted(found[-1], thing)

    def settings(one: Scenario) -> dict[str, object]:
        alpha = {"alpha": one.alpha} if "alpha" in one.blueprint.needs else {}
        return {"rewards": one.rewards.kind, "seed": one.seed, **alpha, **one.all_parameters}

    values: dict[str, dict[str, None]] = {}
    for one in series:
        for key, value in settings(one.scenario).items():
            if value is not None:
                values.setdefault(key, {})[as_text(value)] = None
    return "; ".join(
        [
            sizes("agent", lambda one: one.agents),
            sizes("edge", lambda one: one.senders),
            sizes("arm", lambda one: one.arms),
            *(f"{key} = {some(found, 6)}" for key, found in values.items()),
        ]
    )
