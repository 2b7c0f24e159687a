"""Warnings for a policy that will do badly on the scenario at hand, with the cure."""

import logging
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...bandit.sharing import PushSum
from ...base.arrays import Flags, Floats
from ...base.checks.errors import some
from ...scenario.model import Scenario
from ...scenario.world import Dynamics
from ...topologies import diagnostics
from ...topologies.connectivity import cut_off

log = logging.getLogger(__name__)

# An agent's n̂ is about its Perron weight times the network's pulls. With a weight below this
# part of an equal share, n̂ stays under 1 for hundreds of rounds, and max(n̂, 1) crushes μ̂.
_STARVED = 2e-3
_BIAS = "Its max(n̂, 1) biases an estimate toward 0 wherever n̂ < 1"


def warn_of_pitfalls(*scenarios: Scenario, perron: Floats | None = None) -> None:
    """Given the Perron weights, starved agents are named whatever the policy."""
    starvation = partial(_starvation, perron=perron)
    checks = starvation, _drained, _loss, _pooling, _scale, _idle, _late, _stranded
    found = (warning for one in scenarios for check in checks for warning in check(one))
    for warning in dict.fromkeys(found):
        log.warning("%s", warning)


def pooling_loss(scenario: Scenario) -> tuple[Flags, float]:
    """The agents that the fleet's means ever point to a wrong arm, and the regret of obeying."""
    agents, lost = np.arange(len(scenario.agents)), np.zeros(len(scenario.agents))
    for period in scenario.periods():
        lost += period.length * period.gaps()[0, agents, period.pooled_choices()]
    return lost > 0, scenario.expected_total(lost)


def _cure(scenario: Scenario) -> str:
    """The policies that have none of the pitfalls here."""
    means, bounded = scenario.means, scenario.rewards.bounded
    if means and means.agents_differ and pooling_loss(scenario)[0].any():
        if bounded:
            return (
                "Use --policy kin-thompson, which learns from the agents that are alike, or "
                "--policy adaptive-thompson, which can also forget"
            )
        return "Use --policy ucb1, which learns alone"
    return "Use --policy robust-ucb" + ", robust-thompson or relay-thompson" * bounded


def _starvation(scenario: Scenario, perron: Floats | None) -> Iterator[str]:
    if perron is None:
        dynamics, graph = scenario.dynamics, scenario.graph
        if dynamics and dynamics.edges:
            graph, _ = scenario.world().graph.at(scenario.rounds)
        if scenario.policy != "a2c-ucb" or not graph.strongly_connected:
            return
        perron, _ = diagnostics.perron_weights(graph, most_steps=2000)
    starved = (perron * len(perron) < _STARVED) & (scenario.allowed.sum(axis=1) > 1)
    if starved.any():
        names = some(scenario.agents[i] for i in np.flatnonzero(starved))
        if scenario.dynamics and scenario.dynamics.shuffle:
            names += ", or whoever stays long in their places"
        yield (
            f"a2c-ucb will not learn at agent {names}: the Perron weight falls to "
            f"{perron[starved].min():.1e}, so their pull counts stay below 1. {_BIAS}. "
            f"{_cure(scenario)}, or balance the digraph"
        )


def _loss(scenario: Scenario) -> Iterator[str]:
    splits = any(isinstance(part, PushSum) for part in scenario.blueprint.parts)
    if splits and scenario.links and scenario.links.lossy:
        cure = "Share by RunningSums" if scenario.own else f"{_BIAS}. {_cure(scenario)}"
        yield (
            f"the links lose messages, and the push-sum of {scenario.policy} loses their mass for "
            f"good. Its counts and weights drain away, so it may settle on a wrong arm. {cure}"
        )


def _pooling(scenario: Scenario) -> Iterator[str]:
    if not (scenario.means and scenario.means.agents_differ and scenario.blueprint.pools):
        return
    misled, loss = pooling_loss(scenario)
    if misled.any():
        names = some((scenario.agents[i] for i in np.flatnonzero(misled)), most=5)
        yield (
            f"agents' best arms differ, and {scenario.policy} pools their rewards. The pooled best "
            f"arm is wrong for {misled.sum():,} of the {len(misled):,} agents ({names}), and "
            f"settling on it loses about {loss:,.{0 if loss >= 10 else 2}f} in "
            f"{scenario.rounds:,} rounds. {_cure(scenario)}"
        )


def _scale(scenario: Scenario) -> Iterator[str]:
    """A bonus is meant for σ = ½, as in 0…1, unless the policy itself scales it by σ."""
    needs, sigma = scenario.blueprint.needs, scenario.rewards.sigma
    least, why = 1.0, ""
    if sigma and "reward_sigma" not in needs:
        least, why = 4 * sigma**2, ", which is 4·sigma²"
    if "alpha" in needs and scenario.alpha <= least:
        yield f"alpha is {scenario.alpha:g}, and the paper's guarantee needs alpha > {least:g}{why}"
    far = scenario.means and np.nanmax(np.abs(scenario.means.table)) > 3
    if far and scenario.policy == "dec-thompson":
        yield (
            "dec-thompson has the prior N(0, 1), and may never try an arm whose mean is far beyond "
            "that. Shift and scale the means, and scale sigma with them"
        )


def _idle(scenario: Scenario) -> Iterator[str]:
    """Changes of the means that do nothing."""
    if scenario.means is None:
        return
    table = scenario.means.table
    for period, change in enumerate(scenario.rewards.changes, 1):
        if change.round > scenario.rounds:
            yield f"the run ends before the change of the means at round {change.round:,}"
            return
        if np.array_equal(table[period], table[period - 1], equal_nan=True):
            yield (
                f"the change at round {change.round:,} alters no mean. An agent's own mean goes "
                "before the common one, so change it under agents"
            )


def _late(scenario: Scenario) -> Iterator[str]:
    dynamics = scenario.dynamics or Dynamics()
    for what, switches in (("access", dynamics.access), ("the graph", dynamics.edges)):
        if switches and switches.rounds[-1] > scenario.rounds + 1:
            yield (
                f"the run ends after round {scenario.rounds:,}, and {what} goes on changing until "
                f"round {switches.rounds[-1]:,}"
            )


def _stranded(scenario: Scenario) -> Iterator[str]:
    """What the last changes leave behind."""
    if not scenario.dynamics:
        return
    world, last = scenario.world(), scenario.rounds
    if not (graph := world.graph.at(last)[0]).strongly_connected:
        since = world.graph.timeline.starts[world.graph.timeline.period_of(last)]
        why = cut_off(graph) if len(graph.senders) else "it has no edges"
        yield (
            f"after its last change, in round {since:,}, the graph is not strongly connected: "
            f"{why}. What is learnt from then on does not reach everyone"
        )
    if len(idle := np.flatnonzero(~world.access_at(last).any(axis=1))):
        since = world.access.starts[world.access.period_of(last)]
        names = some(f"'{scenario.agents[i]}'" for i in idle)
        yield f"after the last change, in round {since:,}, no arm is open to agent {names}"


def _drained(scenario: Scenario) -> Iterator[str]:
    """An agent that sends and hears nobody loses at least half its weight in each round."""
    if scenario.policy != "a2c-ucb" or not (scenario.dynamics and scenario.dynamics.edges):
        return
    moving = scenario.world().graph
    starts = np.minimum(moving.timeline.starts, scenario.rounds + 1)
    for t in starts[0.5 ** np.diff(starts, append=scenario.rounds + 1) < _STARVED].tolist():
        graph, _ = moving.at(t)
        if len(drained := np.flatnonzero((graph.in_degree == 0) & (graph.out_degree > 0))):
            yield (
                f"a2c-ucb will not learn at agent {some(scenario.agents[i] for i in drained)} "
                f"from round {t:,}, for as long as it sends and hears nobody: its weight and its "
                f"pull counts drain away. {_BIAS}. Use a policy that relays"
            )
            return
