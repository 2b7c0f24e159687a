"""What can be said of a scenario without playing it."""

import logging

import numpy as np

from ..bandit.arrays import Floats
from ..common.errors import some
from ..scenario.model import Scenario
from ..topologies import diagnostics
from .tables import MOST_ROWS, TextTable, best_arms, number

log = logging.getLogger(__name__)

# An agent's n̂ is about its Perron weight times the network's pulls. With a weight below this
# part of an equal share, n̂ stays under 1 for hundreds of rounds, and max(n̂, 1) crushes μ̂.
_STARVED = 2e-3


def warn_if_starved(scenario: Scenario, perron: Floats | None = None) -> None:
    """Given the weights, warn whatever the policy."""
    if perron is None:
        if scenario.policy != "a2c-ucb":
            return
        perron, _ = diagnostics.perron_weights(scenario.graph, most_steps=2000)
    starved = (perron * len(perron) < _STARVED) & (scenario.allowed.sum(axis=1) > 1)
    if starved.any():
        log.warning(
            "a2c-ucb will not learn at agent %s: the Perron weight falls to %.1e, so their pull "
            "counts stay below 1 and their estimates near 0. Use --policy relay-thompson, or "
            "balance the digraph",
            some(scenario.agents[i] for i in np.flatnonzero(starved)),
            perron[starved].min(),
        )


def theorem_bounds(scenario: Scenario, gaps: Floats, tracking: float) -> Floats:
    """Theorem 1's bound on each agent's expected regret, with ĝ at its limit g."""
    rounds, alpha = scenario.rounds, scenario.alpha
    logs = np.log(rounds * scenario.allowed.sum(axis=0).astype(float))
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = np.where(gaps > 0, 16 * alpha * logs / gaps + 4 * tracking + gaps, 0)
    return terms.sum(axis=1) + 2 * rounds ** (1 - alpha)  # type: ignore[no-any-return]


def inspect(scenario: Scenario) -> list[TextTable]:
    graph, size = scenario.graph, len(scenario.agents)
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
    bounds = None
    if size > diagnostics.DENSE_AGENTS:
        facts.append(("mixing rate and c_P", f"left out above {diagnostics.DENSE_AGENTS:,} agents"))
    else:
        rate = diagnostics.mixing_rate(graph)
        tracking = diagnostics.tracking_constant(graph, perron, rate)
        facts.append(("mixing rate ρ (second eigenvalue of P)", f"{rate:.6g}"))
        facts.append(("c_P = Σₜ ‖Pᵗ − φ1ᵀ‖∞", number(tracking, 2)))
        if scenario.gaps is not None and scenario.alpha > 1:
            bounds = theorem_bounds(scenario, scenario.gaps, tracking)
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
        warn_if_starved(scenario, perron)
    return [
        TextTable(scenario.name, ("network", "value"), facts),
        _agents(scenario, perron, bounds),
        _arms(scenario),
    ]


def _agents(scenario: Scenario, perron: Floats, bounds: Floats | None) -> TextTable:
    graph, means, gaps, rows = scenario.graph, scenario.own_means, scenario.gaps, []
    for i, name in enumerate(scenario.agents[:MOST_ROWS]):
        own = np.flatnonzero(scenario.allowed[i])
        best, listed = "–", some(scenario.arms[k] for k in own)
        if means is not None and gaps is not None:
            best = best_arms(scenario, means[i])
            listed = some(f"{scenario.arms[k]} ({gaps[i, k]:.3g})" for k in own)
        degrees = f"{graph.in_degree[i]}/{graph.out_degree[i]}"
        bound = number(None if bounds is None else bounds[i])
        rows.append((name, degrees, f"{perron[i]:.3g}", best, listed, bound))
    columns = "agent", "in/out", "Perron weight", "best arm", "own arms (gap)", "bound"
    return TextTable("Agents", columns, rows, len(scenario.agents))


def _arms(scenario: Scenario) -> TextTable:
    means, masses = scenario.rewards.means, scenario.allowed.sum(axis=0)
    rows = [
        (name, number(means[k] if means else None, 4), str(masses[k]))
        for k, name in enumerate(scenario.arms[:MOST_ROWS])
    ]
    return TextTable("Arms", ("arm", "mean", "generation mass"), rows, len(scenario.arms))
