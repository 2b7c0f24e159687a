"""The tables that `inspect` shows."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ...base.arrays import Floats
from ...base.checks.errors import some
from ...base.tables.notes import ReadingNotes
from ...scenario.means import Means
from ...scenario.model import Scenario
from ...topologies import diagnostics
from ..reports.text_tables import MOST_ROWS, TextTable, number
from .pitfalls import pooling_loss, warn_of_pitfalls


def theorem_bounds(scenario: Scenario, gaps: Floats, tracking: float) -> Floats:
    """Theorem 1's bound on each agent's expected regret, with ĝ at its limit g."""
    rounds, alpha = scenario.rounds, scenario.alpha
    logs = np.log(rounds * scenario.allowed.sum(axis=0).astype(float))
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = np.where(gaps > 0, 16 * alpha * logs / gaps + 4 * tracking + gaps, 0)
    return terms.sum(axis=1) + 2 * rounds ** (1 - alpha)  # type: ignore[no-any-return]


def _meets_assumptions(scenario: Scenario, means: Means) -> bool:
    alike = not means.agents_differ and len(scenario.periods) == 1
    return alike and not scenario.links and scenario.rewards.bounded and scenario.alpha > 1


def readings(all_notes: Iterable[ReadingNotes]) -> Iterator[TextTable]:
    for notes in all_notes:
        yield TextTable(notes.source, ("read as", notes.format), notes.entries)
        yield TextTable("Its first rows, as read", notes.columns, notes.first_rows)


def inspect(scenario: Scenario) -> list[TextTable]:
    graph, size, means = scenario.graph, len(scenario.agents), scenario.means
    perron, converged = diagnostics.perron_weights(graph)
    hops, exact = diagnostics.diameter(graph)
    parameters = (f", {name} = {value}" for name, value in scenario.parameters.items())
    facts = [
        ("policy", scenario.policy + "".join(parameters)),
        ("agents, edges, arms", f"{size:,}, {len(scenario.senders):,}, {len(scenario.arms):,}"),
        ("strongly connected", "yes"),
        ("diameter", f"{hops}" if exact else f"at least {hops}"),
        (
            "smallest Perron weight",
            f"{perron.min():.3g}" + ("" if converged else " (not converged)"),
        ),
    ]
    if links := scenario.links:
        ends = sorted({min(links.delivery), max(links.delivery)})
        facts.append(("fraction of messages that arrive", "…".join(f"{end:g}" for end in ends)))
        if links.outage:
            facts.append(("mean outage, in rounds", f"{links.outage:g}"))
        facts.append(("delay, in rounds", f"{links.delay:,}"))
    bounds = None
    if size > diagnostics.DENSE_AGENTS:
        facts.append(("mixing rate and c_P", f"left out above {diagnostics.DENSE_AGENTS:,} agents"))
    else:
        rate = diagnostics.mixing_rate(graph)
        tracking = diagnostics.tracking_constant(graph, perron, rate)
        facts.append(("mixing rate ρ (second eigenvalue of P)", f"{rate:.6g}"))
        facts.append(("c_P = Σₜ ‖Pᵗ − φ1ᵀ‖∞", number(tracking, 2)))
        if means and _meets_assumptions(scenario, means):
            bounds = theorem_bounds(scenario, means.gaps(0)[0], tracking)
            facts.append(
                (
                    f"Theorem 1 bound on a2c-ucb's regret, alpha {scenario.alpha:g}",
                    number(bounds.sum()),
                )
            )
    if not scenario.live:
        facts.append(
            (f"loss forced by access in {scenario.rounds:,} rounds", number(scenario.access_loss()))
        )
        warn_of_pitfalls(scenario, perron=perron)
    if means and means.agents_differ:
        misled, loss = pooling_loss(scenario, means)
        facts.append(("agents for which the pooled best arm is wrong", f"{misled.sum():,}"))
        facts.append(("regret of always pulling the pooled best arm", number(loss)))
    if between := scenario.rewards.between:
        drawn = f"drawn for each run from {between[0]:g}…{between[1]:g}; run 0's are shown"
        facts.append(("means", drawn))
    agents = "agent", "in/out", "Perron weight", "best arm", "own arms (gap)", "bound"
    arms = "arm", "mean", "generation mass"
    return [
        TextTable(scenario.name, ("network", "value"), facts),
        _table("Agents", agents, _agents(scenario, perron, bounds)),
        _table("Arms", arms, _arms(scenario)),
    ]


def _table(title: str, columns: tuple[str, ...], rows: Iterator[tuple[str, ...]]) -> TextTable:
    shown = list(itertools.islice(rows, MOST_ROWS))
    return TextTable(title, columns, shown, len(shown) + sum(1 for _ in rows))


def _news(scenario: Scenario, name: str, values: Floats) -> Iterator[tuple[str, Floats]]:
    """The first period's values, and those of each period that changes them, under a label."""
    yield name, values[0]
    for period in scenario.periods[1:]:
        if not np.array_equal(values[period], values[period - 1], equal_nan=True):
            yield f"{name}, from round {scenario.rewards.steps[period].round:,}", values[period]


def _own_means(scenario: Scenario) -> Floats:
    """Periods × agents × arms in run 0, with NaN for what is not known or not the agent's."""
    table = scenario.means.table[:, 0] if scenario.means else np.full((1, 1, 1), np.nan)
    return np.where(scenario.allowed, table, np.nan)


def _agents(scenario: Scenario, perron: Floats, bounds: Floats | None) -> Iterator[tuple[str, ...]]:
    graph, means = scenario.graph, _own_means(scenario)
    for i, name in enumerate(scenario.agents):
        own = np.flatnonzero(scenario.allowed[i])
        degrees = f"{graph.in_degree[i]}/{graph.out_degree[i]}"
        bound = number(None if bounds is None else bounds[i])
        for label, row in _news(scenario, name, means[:, i]):
            best, listed = "–", some(scenario.arms[k] for k in own)
            if scenario.means:
                gaps = np.nanmax(row) - row
                best = some(scenario.arm_names(gaps == 0), most=3)
                listed = some(f"{scenario.arms[k]} ({gaps[k]:.3g})" for k in own)
            yield label, degrees, f"{perron[i]:.3g}", best, listed, bound


def _arms(scenario: Scenario) -> Iterator[tuple[str, ...]]:
    """An arm's mean is a range where the agents that may pull it differ."""
    means, masses = _own_means(scenario), scenario.allowed.sum(axis=0)
    for k, name in enumerate(scenario.arms):
        for label, column in _news(scenario, name, means[:, :, k]):
            ends = sorted({np.nanmin(column), np.nanmax(column)}) if scenario.means else [None]
            yield label, "…".join(number(end, 4) for end in ends), str(masses[k])
