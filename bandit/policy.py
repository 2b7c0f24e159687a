"""The class that every policy is written on. docs/reference/policy-api.md teaches it.

A policy is written as one agent sees it. Its arrays are agents × arms × runs, with a length of 1
where an axis does not matter. A process plays one agent and one run, and the simulator all of them;
arithmetic that goes entry by entry gives both the same bits.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from ..base.arrays import Flags, Floats, Ints
from .declarations import State
from .policy_draws import PolicyDraws
from .sharing import Sharing, add_up
from .situation import Situation

# What a policy may list in `needs`: values that it is then given, and conditions on the scenario.
VALUES = "alpha", "reward_sigma", "largest_degree", "second_eigenvalue", "asks"
CONDITIONS = "bounded_rewards", "full_access", "undirected", "all_agents", "fixed_world"


class _Player(Protocol):
    """What a policy's helpers need of whoever plays it."""

    draws: PolicyDraws
    shared: Sequence[str]
    needs: frozenset[str]
    situation: Situation

    def assign(self, name: str, value: Any) -> None: ...

    def beta(self, a: Floats | float, b: Floats | float) -> Floats: ...


class _Available:
    """Whether the agent may pull each arm in this round.

    Unlike a property, it gives way to an attribute of that name which a policy sets itself.
    """

    def __get__(self, policy: "Policy | None", _: type) -> Flags:
        return self if policy is None else policy._player.situation.available  # type: ignore[return-value]


class Policy:
    """The base class of a bandit algorithm, written from the point of view of one agent.

    Declare state, parameters and `sharing` in the class body, and write `scores` and `learn`.
    Round t calls `scores`, pulls the available arm with the top score, and calls `hear` and then
    `learn`. With `shares_after_pull`, `learn` comes before `hear`.
    """

    sharing: ClassVar[Sharing | tuple[Sharing, ...]] = ()
    shares_after_pull: ClassVar[bool] = False
    needs: ClassVar[str | tuple[str, ...]] = ()
    # Whether it takes others' rewards for its own, which is wrong where agents differ.
    pools: ClassVar[bool] = True
    # The state that summary.json shows.
    published: ClassVar[tuple[State, ...]] = ()

    # Every policy is given these.
    network_size: int
    arm_count: int
    rounds: int
    agent: Ints
    arm: Ints
    # These four are those of the present round.
    access: Flags
    available = _Available()
    in_degree: Ints
    out_degree: Ints
    # It is given these if it lists them in `needs`.
    alpha: float
    reward_sigma: float | None
    largest_degree: int
    second_eigenvalue: float

    _player: _Player

    def start(self) -> None:
        """Set the state that does not start at 0, and any constants, as plain attributes."""

    def scores(self, t: int) -> Floats:
        """A score for each arm in round t, counted from 1. This must change no state."""
        raise NotImplementedError

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        """Take in the reward. `pulled` is 1 at the pulled arm, if there is one, and 0 elsewhere."""

    def access_changed(self, t: int, change: Floats) -> None:
        """Update the state for other arms: `change` is 1 at a new one, and −1 at a lost one."""

    def hear(self, t: int, heard: Sequence[Floats]) -> None:
        """Take in what sharing gave for each state in `sharing`. By default it replaces that."""
        for name, value in zip(self._player.shared, heard, strict=True):
            setattr(self, name, value)

    def link_weight(self, own_degree: Ints, neighbour_degree: Ints) -> Floats | float:
        """What `WeightedAverage` gives to an in-neighbour. These are Metropolis weights."""
        larger: Ints = np.maximum(own_degree, neighbour_degree)
        return 1 / (1 + larger)

    def estimates(self) -> Floats | None:
        """Each arm's estimated mean, for reports."""
        return None

    def uniform(self, *, per_arm: bool = True) -> Floats:
        """Fresh draws from [0, 1): one for each arm, or one for the agent."""
        return self._player.draws.uniform(per_arm)

    def normal(self, *, per_arm: bool = True) -> Floats:
        """Fresh standard normal draws: one for each arm, or one for the agent."""
        return self._player.draws.normal(per_arm)

    def beta(self, a: Floats | float, b: Floats | float) -> Floats:
        """A fresh draw from Beta(a, b) for each own arm, and 0 for the others."""
        return self._player.beta(a, b)

    def sum_over_arms(self, values: Floats | Flags) -> Floats:
        """The sum over all arms, in one fixed order, which NumPy's `sum` does not keep."""
        return np.cumsum(self._per_arm(values), axis=-2, dtype=np.float64)[..., -1:, :]

    def max_over_arms(self, values: Floats) -> Floats:
        """The largest value over all arms."""
        return self._per_arm(values).max(axis=-2, keepdims=True)  # type: ignore[no-any-return]

    def sum_over_neighbours(self, values: Floats | Flags) -> Floats:
        """Add up what `Neighbours` gives. Places that hold no neighbour must be 0."""
        return _sum_over("neighbours", values, "Neighbours")

    def sum_over_origins(self, values: Floats | Flags) -> Floats:
        """Add up what a `Relay` with `apart` gives."""
        return _sum_over("origins", values, "a Relay with apart=True")

    def sum_over_agents(self, values: Floats | Flags) -> Floats:
        """The sum over all agents, for a policy that lists "all_agents" in `needs`."""
        if "all_agents" not in self._player.needs:
            raise ValueError('sum_over_agents is only for a policy with "all_agents" in its needs')
        if np.shape(values)[:-2] != self.agent.shape[:1]:
            values = np.broadcast_arrays(values, self.agent)[0]
        return np.cumsum(values, axis=0, dtype=np.float64)[-1:]

    def _per_arm(self, values: Floats | Flags) -> Floats:
        return np.broadcast_arrays(values, self.arm)[0]

    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            self._player.assign(name, value)


def _sum_over(first_axis: str, values: Any, source: str) -> Floats:
    if np.ndim(values) != 4:
        shape = f"{first_axis} × agents × arms × runs"
        raise ValueError(f"sum_over_{first_axis} takes {shape}, as {source} gives")
    return add_up(np.zeros(values.shape[1:]), values)
