"""A2C-UCB's estimates, held in every round against the true totals that no agent sees."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...scenario.model import Scenario
from ...topologies import diagnostics
from ..inspection.facts import theorem_bounds
from ..simulator.engine import Batch


@dataclass(frozen=True)
class Tracking:
    name: str
    # In each round, the largest |ν̂ − n| and |ĝ − g| of any agent, arm and run.
    count_errors: Floats
    mass_errors: Floats
    # Lemma 1 keeps n̂ within c_P of φ·n, and ν̂ tends to n̂/φ.
    count_bound: float
    # At the end, runs × arms: the network's pulls, and the agents' mean of μ̂ − empirical mean.
    pulls: Floats
    biases: Floats
    # Each agent's mean regret, as a fraction of Theorem 1's bound on it.
    fractions_of_bound: Floats


def track(scenario: Scenario, runs: int) -> Tracking:
    batch, size = Batch(scenario, range(runs)), len(scenario.agents)
    policy: Any = batch.player.policy
    pulls, paid = np.zeros((2, len(scenario.arms), runs))
    masses = scenario.allowed.sum(axis=0)[:, None]
    count_errors, mass_errors = np.zeros((2, scenario.rounds))
    for round_, arms, rewards in batch.rounds():
        np.add.at(pulls, (arms, np.arange(runs)), 1)
        np.add.at(paid, (arms, np.arange(runs)), rewards)
        count_errors[round_ - 1] = np.abs(size * policy.n_hat / policy.y_hat - pulls).max()
        mass_errors[round_ - 1] = np.abs(size * policy.u_hat / policy.y_hat - masses).max()
    biases = policy.estimates().mean(axis=0) - paid / np.maximum(pulls, 1)
    graph = scenario.graph
    perron = diagnostics.perron_weights(graph)[0]
    constant = diagnostics.tracking_constant(graph, perron, diagnostics.mixing_rate(graph))
    bounds = theorem_bounds(scenario, next(scenario.periods()).gaps()[0], constant)
    return Tracking(
        name=scenario.name,
        count_errors=count_errors,
        mass_errors=mass_errors,
        count_bound=constant / perron.min(),
        pulls=pulls.T,
        biases=biases.T,
        fractions_of_bound=batch.outcome().regrets.mean(axis=0) / bounds,
    )
