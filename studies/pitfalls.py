"""Warnings for a policy that will do badly on the scenario at hand, with the cure."""

import logging

import numpy as np

from ..bandit.arrays import Flags, Floats
from ..bandit.sharing import PushSum
from ..common.errors import some
from ..scenario.means import Means
from ..scenario.model import Scenario
from ..topologies import diagnostics

log = logging.getLogger(__name__)

# An agent's n̂ is about its Perron weight times the network's pulls. With a weight below this
# part of an equal share, n̂ stays under 1 for hundreds of rounds, and max(n̂, 1) crushes μ̂.
_STARVED = 2e-3
_BIAS = "Its max(n̂, 1) biases an estimate toward 0 wherever n̂ < 1"


def _cure(scenario: Scenario) -> str:
    others = ", robust-thompson or relay-thompson" if scenario.rewards.bounded else ""
    return f"Use --policy robust-ucb{others}"


def warn_of_pitfalls(scenario: Scenario, perron: Floats | None = None) -> None:
    """Given the Perron weights, starved agents are named whatever the policy."""
    if perron is None and scenario.policy == "a2c-ucb":
        perron, _ = diagnostics.perron_weights(scenario.graph, most_steps=2000)
    if perron is not None:
        _warn_if_starved(scenario, perron)
    splits = any(isinstance(part, PushSum) for part in scenario.blueprint.parts)
    if splits and scenario.links and scenario.links.lossy:
        log.warning(
            "the links lose messages, and the push-sum of %s loses their mass for good. Its counts "
            "and weights drain away, so it may settle on a wrong arm. %s",
            scenario.policy,
            "Share by RunningSums" if scenario.own else f"{_BIAS}. {_cure(scenario)}",
        )
    if scenario.means and scenario.means.agents_differ and scenario.blueprint.pools:
        _warn_if_misled(scenario, scenario.means)
    if late := scenario.rewards.steps[len(scenario.periods) :]:
        rounds = some(f"{change.round:,}" for change in late)
        log.warning("the run ends before the change of the means at round %s", rounds)


def _warn_if_starved(scenario: Scenario, perron: Floats) -> None:
    starved = (perron * len(perron) < _STARVED) & (scenario.allowed.sum(axis=1) > 1)
    if starved.any():
        log.warning(
            "a2c-ucb will not learn at agent %s: the Perron weight falls to %.1e, so their pull "
            "counts stay below 1. %s. %s, or balance the digraph",
            some(scenario.agents[i] for i in np.flatnonzero(starved)),
            perron[starved].min(),
            _BIAS,
            _cure(scenario),
        )


def pooling_loss(scenario: Scenario, means: Means) -> tuple[Flags, float]:
    """The agents that the fleet's means ever point to a wrong arm, and the regret of obeying."""
    agents, lost = np.arange(len(scenario.agents)), np.zeros(len(scenario.agents))
    for period, length in enumerate(means.lengths(scenario.rounds)):
        lost += length * means.gaps(period)[0, agents, means.pooled_choices(period)]
    return lost > 0, float(lost.sum())


def _warn_if_misled(scenario: Scenario, means: Means) -> None:
    misled, loss = pooling_loss(scenario, means)
    if misled.any():
        log.warning(
            "agents' best arms differ, and %s pools their rewards. The pooled best arm is wrong "
            "for %s of the %s agents (%s). Settling on it loses about %s, and the loss grows with "
            "every round. Use --policy %s",
            scenario.policy,
            f"{misled.sum():,}",
            f"{len(misled):,}",
            some((scenario.agents[i] for i in np.flatnonzero(misled)), most=5),
            f"{loss:,.{0 if loss >= 10 else 2}f}",
            "adaptive-thompson, which trusts the fleet only as far as it agrees"
            if scenario.rewards.bounded
            else "ucb1, which learns alone",
        )
