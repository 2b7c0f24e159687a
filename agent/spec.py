"""All that an agent is told, apart from its neighbours' addresses and keys."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ..bandit.catalogue import PolicyRecord
from ..bandit.exchange import Exchange
from ..bandit.links import InLinks, Links
from ..bandit.player import Cohort, Player
from ..bandit.sharing import Position
from ..base.storage.versioned import Since

FILE_NAME = "agent.json"


class AgentSpec(PolicyRecord):
    name: str
    index: int
    network_size: int
    arms: tuple[str, ...]
    own_arms: tuple[int, ...]
    in_neighbours: tuple[int, ...]
    out_neighbours: tuple[int, ...]
    alpha: float
    seed: int
    rounds: int
    live: bool = False
    worst: float | None = None
    best: float | None = None
    half_life: float | None = Field(None, gt=0)
    timeout: Annotated[float | None, Since(2)] = Field(None, gt=0)
    budget: Annotated[int | None, Since(2)] = Field(None, gt=0)
    # A live agent's. They are those of its manifest, unless the bundle is half copied.
    deployment: Annotated[str, Since(2)] = ""
    revision: Annotated[int, Since(2)] = Field(default=0, ge=0)
    # Everyone in its fleet, and the revision at which that last changed. Release 0.1.0 has neither.
    members: Annotated[tuple[str, ...], Since(2)] = ()
    members_since: Annotated[int, Since(2)] = Field(default=0, ge=0)
    # Those of its own arms that an update gave it, and the arms that updates have lately removed.
    new_arms: Annotated[tuple[str, ...], Since(2)] = ()
    retired_arms: Annotated[tuple[str, ...], Since(2)] = ()
    # Of Gaussian rewards. Without it they lie in 0…1.
    reward_sigma: Annotated[float | None, Since(2)] = None
    # Those from its in-neighbours, unless the network's are perfect.
    links: Annotated[Links | None, Since(2)] = None
    # Of the graph, and only for a policy that asks for them.
    constants: Annotated[dict[str, int | float], Since(2)] = Field(default_factory=dict)
    neighbour_degrees: Annotated[tuple[int, ...], Since(2)] = ()

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.own_arms or not set(self.own_arms) <= set(range(len(self.arms))):
            raise ValueError("own_arms does not fit arms")
        if self.links and len(self.links.delivery) not in (1, len(self.in_neighbours)):
            raise ValueError("links does not fit in_neighbours")
        if self.live:
            self.require_live_policy(self.worst, self.best)
            known = self.arms + self.retired_arms
            if len(set(known)) < len(known):
                raise ValueError("an arm is named twice")
        return self

    def share_length(self) -> int:
        return self.blueprint.share_length(len(self.arms), self.network_size)

    def new_exchange(self, player: Player) -> Exchange:
        senders, length = np.array(self.in_neighbours), self.share_length()
        degrees = len(senders), len(self.out_neighbours)
        position = Position(self.index, self.network_size, *degrees, self.neighbour_degrees)
        if self.links is None or not length:
            return Exchange(player, position, None)
        links = InLinks(self.links, self.seed, senders, self.index, length)
        return Exchange(player, position, links)

    def new_player(self) -> Player:
        cohort = Cohort(
            network_size=self.network_size,
            rounds=self.rounds,
            seed=self.seed,
            given=self.given(self.alpha, self.reward_sigma, self.constants),
            agents=np.array([self.index]),
            access=np.isin(np.arange(len(self.arms)), self.own_arms)[None, :],
            in_degree=np.array([len(self.in_neighbours)]),
            out_degree=np.array([len(self.out_neighbours)]),
        )
        return Player(self.blueprint, cohort)
