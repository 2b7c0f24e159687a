"""The tables that `inspect` shows."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ...base.arrays import Flags, Floats
from ...base.checks.errors import some
from ...base.tables.notes import ReadingNotes
from ...scenario.means import Means
from ...scenario.model import Scenario
from ...topologies import diagnostics
from ..reports.changes import change_rounds, change_tables
from ..reports.text_tables import MOST_ROWS, TextTable, number
from .pitfalls import pooling_loss, warn_of_pitfalls

# A log can change an agent's arms in every round.
_MOST_PERIODS, _MORE = 12, " (later changes are left out)"
_History = list[tuple[str, Floats, Flags]]


def theorem_bounds(scenario: Scenario, gaps: Floats, tracking: float) -> Floats:
    """Theorem 1's bound on each agent's expected regret, with ĝ at its limit g."""
    rounds, alpha = scenario.rounds, scenario.alpha
    logs = np.log(rounds * scenario.allowed.sum(axis=0).astype(float))
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = np.where(gaps > 0, 16 * alpha * logs / gaps + 4 * tracking + gaps, 0)
    return terms.sum(axis=1) + 2 * rounds ** (1 - alpha)  # type: ignore[no-any-return]


def _meets_assumptions(scenario: Scenario, means: Means) -> bool:
    alike = not (means.agents_differ or scenario.dynamics or change_rounds(scenario))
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
        *_connection(scenario),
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
            bounds = theorem_bounds(scenario, next(scenario.periods()).gaps()[0], tracking)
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
        warn_of_pitfalls(scenario, perron=None if scenario.graph_moves else perron)
    if means and means.agents_differ:
        misled, loss = pooling_loss(scenario)
        facts.append(("agents for which the pooled best arm is wrong", f"{misled.sum():,}"))
        facts.append(("regret of always pulling the pooled best arm", number(loss)))
    if between := scenario.rewards.between:
        drawn = f"drawn for each run from {between[0]:g}…{between[1]:g}; run 0's are shown"
        facts.append(("means", drawn))
    agents = "agent", "in/out", "Perron weight", "best arm", "own arms (gap)", "bound"
    arms = "arm", "mean", "generation mass"
    return [
        TextTable(scenario.name, ("network", "value"), facts),
        *change_tables(scenario),
        _table("Agents", agents, _agents(scenario, perron, bounds)),
        _table("Arms", arms, _arms(scenario)),
    ]


def _connection(scenario: Scenario) -> Iterator[tuple[str, str]]:
    dynamics = scenario.dynamics
    if dynamics and dynamics.edges:
        last, _ = scenario.world().graph.at(scenario.rounds)
        (total,) = scenario.edge_rounds([scenario.rounds])
        yield "edges in a round, on average", number(total / scenario.rounds)
        yield "strongly connected in the last round", "yes" if last.strongly_connected else "no"
        yield "the figures below are of", "the union of all rounds' edges"
    elif dynamics and dynamics.shuffle:
        yield "the figures below are of", "the graph before the first shuffle"
    yield "strongly connected", "yes"


def _table(title: str, columns: tuple[str, ...], rows: Iterator[tuple[str, ...]]) -> TextTable:
    shown = list(itertools.islice(rows, MOST_ROWS))
    return TextTable(title, columns, shown, len(shown) + sum(1 for _ in rows))


def _histories(scenario: Scenario, axis: int) -> list[_History]:
    """For each agent (axis 0) or arm: its means and access at first, and whenever they change.

    Each comes with what its label must add.
    """
    histories: list[_History] = [[] for _ in range(scenario.allowed.shape[axis])]
    before = None
    for period in scenario.periods():
        means, access = (
            np.moveaxis(x, axis, 0) for x in np.broadcast_arrays(period.means[0], period.access)
        )
        now = np.where(access, np.nan_to_num(means), np.inf)
        for i in np.flatnonzero((now != before).any(axis=1)):
            if len(histories[i]) < _MOST_PERIODS:
                when = f", from round {period.first:,}" * (before is not None)
                histories[i].append((when, means[i], access[i]))
            elif not histories[i][-1][0].endswith(_MORE):
                when, its_means, its_access = histories[i].pop()
                histories[i].append((when + _MORE, its_means, its_access))
        before = now
    return histories


def _agents(scenario: Scenario, perron: Floats, bounds: Floats | None) -> Iterator[tuple[str, ...]]:
    graph = scenario.graph
    for i, history in enumerate(_histories(scenario, 0)):
        degrees = f"{graph.in_degree[i]}/{graph.out_degree[i]}"
        bound = number(None if bounds is None else bounds[i])
        for when, means, access in history:
            own = np.flatnonzero(access)
            best, listed = "–", some(scenario.arms[k] for k in own) or "none"
            if scenario.means and len(own):
                gaps = means[own].max() - means
                best = some(scenario.arm_names(access & (gaps == 0)), most=3)
                listed = some(f"{scenario.arms[k]} ({gaps[k]:.3g})" for k in own)
            yield scenario.agents[i] + when, degrees, f"{perron[i]:.3g}", best, listed, bound


def _arms(scenario: Scenario) -> Iterator[tuple[str, ...]]:
    """An arm's mean is a range where the agents that may pull it differ."""
    for name, history in zip(scenario.arms, _histories(scenario, 1), strict=True):
        for when, means, access in history:
            own = means[access]
            ends = sorted({own.min(), own.max()}) if scenario.means and len(own) else [None]
            yield name + when, "…".join(number(end, 4) for end in ends), str(len(own))
