"""Warnings for a policy that will do badly on the scenario at hand, with the cure."""

import logging
from collections.abc import Iterator

import numpy as np

from ...bandit.sharing import PushSum
from ...base.arrays import Flags, Floats
from ...base.checks.errors import some
from ...scenario.means import Means
from ...scenario.model import Scenario
from ...topologies import diagnostics

log = logging.getLogger(__name__)

# An agent's n̂ is about its Perron weight times the network's pulls. With a weight below this
# part of an equal share, n̂ stays under 1 for hundreds of rounds, and max(n̂, 1) crushes μ̂.
_STARVED = 2e-3
_BIAS = "Its max(n̂, 1) biases an estimate toward 0 wherever n̂ < 1"


def warn_of_pitfalls(*scenarios: Scenario, perron: Floats | None = None) -> None:
    """Given the Perron weights, starved agents are named whatever the policy."""
    found = (
        warning
        for one in scenarios
        for check in (_starvation(one, perron), _loss(one), _pooling(one), _scale(one), _idle(one))
        for warning in check
    )
    for warning in dict.fromkeys(found):
        log.warning("%s", warning)


def pooling_loss(scenario: Scenario, means: Means) -> tuple[Flags, float]:
    """The agents that the fleet's means ever point to a wrong arm, and the regret of obeying."""
    agents, lost = np.arange(len(scenario.agents)), np.zeros(len(scenario.agents))
    for period, length in enumerate(means.lengths(scenario.rounds)):
        lost += length * means.gaps(period)[0, agents, means.pooled_choices(period)]
    return lost > 0, float(lost.sum())


def _cure(scenario: Scenario) -> str:
    """The policies that have none of the pitfalls here."""
    means, bounded = scenario.means, scenario.rewards.bounded
    if means and means.agents_differ and pooling_loss(scenario, means)[0].any():
        if bounded:
            return "Use --policy adaptive-thompson, which trusts the fleet only as far as it agrees"
        return "Use --policy ucb1, which learns alone"
    return "Use --policy robust-ucb" + ", robust-thompson or relay-thompson" * bounded


def _starvation(scenario: Scenario, perron: Floats | None) -> Iterator[str]:
    if perron is None:
        if scenario.policy != "a2c-ucb":
            return
        perron, _ = diagnostics.perron_weights(scenario.graph, most_steps=2000)
    starved = (perron * len(perron) < _STARVED) & (scenario.allowed.sum(axis=1) > 1)
    if starved.any():
        names = some(scenario.agents[i] for i in np.flatnonzero(starved))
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
    misled, loss = pooling_loss(scenario, scenario.means)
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
