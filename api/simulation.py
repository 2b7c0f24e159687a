"""`simulate`, with rows and columns in the caller's order and not the canonical one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..bandit.arrays import Flags, Floats, Ints
from ..bandit.catalogue import OwnPolicy
from ..bandit.policy import Policy
from ..common.errors import InputError
from ..common.limits import check_memory
from ..common.names import distinct_names, natural_order
from ..records.outcome import curve_rounds
from ..scenario.choice import policy_choice, policy_fields
from ..scenario.load import assemble, check_size
from ..scenario.model import Settings
from ..scenario.rewards import Rewards
from ..simulator.check import check_policy
from ..simulator.cores import count_workers
from ..simulator.engine import play
from ..studies.pitfalls import warn_of_pitfalls
from ..topologies.graph_files import from_networkx


@dataclass(frozen=True)
class Simulation:
    """Agents are in the order of the graph's nodes, and arms in the order of the means."""

    agents: tuple[str, ...]
    arms: tuple[str, ...]
    regret: Floats
    curve_rounds: Ints
    curves: Floats
    pulls: Ints
    estimates: Floats
    choices: Ints
    rewards: Floats


def simulate(
    graph: Any,
    means: ArrayLike,
    access: ArrayLike | None = None,
    *,
    arms: Sequence[str | int] | None = None,
    policy: str | type[Policy] = "a2c-ucb",
    parameters: Mapping[str, object] | None = None,
    rounds: int = 10_000,
    runs: int = 1,
    seed: int = 0,
    alpha: float = 2.0,
) -> Simulation:
    """Play Bernoulli arms on a NetworkX graph. Row i of `access` is the graph's i-th node."""
    if not hasattr(graph, "is_directed"):
        raise InputError("graph must be a NetworkX graph. For a matrix, use nx.from_numpy_array")
    settings = Settings.checked(
        _plain({"rounds": rounds, "seed": seed, "alpha": alpha}), "simulate"
    )
    if not isinstance(parameters, Mapping | None):
        raise InputError("parameters must be a dictionary of names and values")
    choice = policy_choice(policy) if isinstance(policy, str) else OwnPolicy.of(policy)
    (chosen,) = policy_fields([choice], _plain(parameters or {}))
    if not isinstance(runs, int | np.integer) or runs < 1:
        raise InputError(f"runs must be a whole number from 1, not {runs!r}")
    digraph, values = from_networkx(graph, "graph"), _array(means, "means")
    if values.ndim != 1 or not len(values):
        raise InputError("means must be a list with one number for each arm")
    agents = distinct_names(list(graph), "graph")
    names = distinct_names(list(range(1, len(values) + 1) if arms is None else arms), "arms")
    if len(names) != len(values):
        raise InputError(f"there are {len(names)} arms and {len(values)} means")
    check_size(len(agents), len(names))
    order = natural_order(names)
    rows, columns = _positions(agents, digraph.agents), _positions(names, order)
    as_given = np.argsort(columns)
    allowed = _allowed(access, (len(agents), len(names)))[np.ix_(np.argsort(rows), as_given)]
    rewards = Rewards.checked({"kind": "bernoulli", "means": values[as_given].tolist()}, "simulate")
    scenario = assemble(
        "simulate", "simulation", settings, digraph, order, allowed, rewards, chosen
    )
    count_workers([scenario], runs, 1)
    check_memory("the trace", 16 * rounds * len(agents), "Use fewer rounds, or `a2c-ucb simulate`")
    check_policy(scenario)
    warn_of_pitfalls(scenario)
    choices, paid = np.empty((rounds, len(agents)), np.int64), np.empty((rounds, len(agents)))

    def note(round_: int, pulled: list[int], got: list[float]) -> None:
        choices[round_ - 1], paid[round_ - 1] = as_given[pulled][rows], np.array(got)[rows]

    outcome = play(scenario, range(runs), note)
    cells, estimates = np.ix_(rows, columns), scenario.player(outcome.state).estimates()
    return Simulation(
        agents=tuple(agents),
        arms=tuple(names),
        regret=outcome.curves[:, -1],
        curve_rounds=np.array(curve_rounds(rounds)),
        curves=outcome.curves,
        pulls=outcome.pulls[cells],
        estimates=np.full(allowed.shape, np.nan) if estimates is None else estimates[cells],
        choices=choices,
        rewards=paid,
    )


def _plain(values: Mapping[str, object]) -> dict[str, object]:
    return {str(k): v.item() if isinstance(v, np.generic) else v for k, v in values.items()}


def _array(values: ArrayLike, what: str) -> Floats:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers") from None


def _allowed(access: ArrayLike | None, shape: tuple[int, int]) -> Flags:
    matrix = np.ones(shape) if access is None else _array(access, "access")
    if matrix.shape != shape:
        raise InputError(f"access has shape {matrix.shape}, and agents × arms is {shape}")
    if not np.isin(matrix, (0, 1)).all():
        raise InputError("access must hold only 0 and 1")
    return matrix.astype(bool)


def _positions(names: Sequence[str], order: Sequence[str]) -> Ints:
    index = {name: i for i, name in enumerate(order)}
    return np.array([index[name] for name in names])
