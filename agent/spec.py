"""All that an agent is told, apart from its neighbours' addresses and keys."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ..bandit.catalogue import PolicyRecord
from ..bandit.checked import new_player
from ..bandit.links import Links
from ..bandit.player import Cohort, Player
from ..bandit.situation import Situation, View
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
    # Round 1, in a world that changes. Each later round's comes with the reward of the one before.
    view: Annotated[View | None, Since(3)] = None
    # Its neighbours above are then all that it ever has.
    graph_moves: Annotated[bool, Since(3)] = False
    # For a selective policy: whether any link of the network loses messages.
    lossy: Annotated[bool, Since(3)] = False
    # As in a view, where the graph is fixed.
    ranks: Annotated[tuple[int, ...], Since(3)] = ()
    receiver_degrees: Annotated[tuple[int, ...], Since(3)] = ()

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not (self.own_arms or self.view) or not set(self.own_arms) <= set(range(len(self.arms))):
            raise ValueError("own_arms does not fit arms")
        if (self.view and not self.fits(self.view)) or (self.graph_moves and not self.view):
            raise ValueError("view does not fit its arms and neighbours")
        if self.links and len(self.links.delivery) not in (1, len(self.in_neighbours)):
            raise ValueError("links does not fit in_neighbours")
        if {len(self.ranks), len(self.receiver_degrees)} - {0, len(self.out_neighbours)}:
            raise ValueError("ranks and receiver_degrees do not fit out_neighbours")
        if self.live:
            self.require_live_policy(self.worst, self.best)
            known = self.arms + self.retired_arms
            if len(set(known)) < len(known):
                raise ValueError("an arm is named twice")
        return self

    def share_length(self) -> int:
        return self.blueprint.share_length(len(self.arms), self.network_size)

    def fits(self, view: View) -> bool:
        ends = (view.senders, self.in_neighbours), (view.receivers, self.out_neighbours)
        counts = view.degrees + view.ranks + view.receiver_degrees
        return (
            all(0 <= arm < len(self.arms) for arm in view.access)
            and set(view.available) <= set(view.access)
            and all(list(now) == sorted(set(now).intersection(ever)) for now, ever in ends)
            and len(view.degrees) in (0, len(view.senders))
            and {len(view.ranks), len(view.receiver_degrees)} <= {0, len(view.receivers)}
            and all(0 <= count < self.network_size for count in counts)
        )

    def situation(self, view: View | None) -> Situation:
        view = view or View(self.own_arms, self.own_arms)
        access, available = np.zeros((2, 1, len(self.arms)), bool)
        access[0, list(view.access)] = available[0, list(view.available)] = True
        links = self.in_neighbours, self.out_neighbours
        if self.graph_moves:
            links = view.senders, view.receivers
        in_degree, out_degree = (np.array([len(neighbours)]) for neighbours in links)
        return Situation(access, available[:, :, None], in_degree, out_degree)

    def new_player(self) -> Player:
        cohort = Cohort(
            network_size=self.network_size,
            rounds=self.rounds,
            seed=self.seed,
            given=self.given(self.alpha, self.reward_sigma, self.constants),
            agents=np.array([self.index]),
            situation=self.situation(self.view),
        )
        return new_player(self.blueprint, cohort)
