"""All that an agent is told, apart from its neighbours' addresses and keys."""

from typing import Self

import numpy as np
from pydantic import model_validator

from ..bandit.policies import policy_named, policy_names
from ..bandit.policy import Cohort, Policy
from ..common.stored import Stored

FILE_NAME = "agent.json"


class AgentSpec(Stored):
    name: str
    index: int
    network_size: int
    arms: tuple[str, ...]
    own_arms: tuple[int, ...]
    in_neighbours: tuple[int, ...]
    out_neighbours: tuple[int, ...]
    policy: str
    alpha: float
    seed: int
    rounds: int
    live: bool = False
    worst: float | None = None
    best: float | None = None
    half_life: float | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.policy not in policy_names():
            raise ValueError(f"this installation has no policy '{self.policy}'")
        if not self.own_arms or not set(self.own_arms) <= set(range(len(self.arms))):
            raise ValueError("own_arms does not fit arms")
        return self

    def share_length(self) -> int:
        return policy_named(self.policy).share_length(len(self.arms), self.network_size)

    def new_policy(self) -> Policy:
        cohort = Cohort(
            network_size=self.network_size,
            seed=self.seed,
            alpha=self.alpha,
            agents=np.array([self.index]),
            access=np.isin(np.arange(len(self.arms)), self.own_arms)[None, :],
            in_degree=np.array([len(self.in_neighbours)]),
            out_degree=np.array([len(self.out_neighbours)]),
        )
        return policy_named(self.policy)(cohort)
