"""All that the reward server is told: the rewards, the access matrix, and whatever changes."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Annotated

import numpy as np

from ..bandit.situation import View
from ..base.storage.versioned import Since, Stored
from ..scenario.model import access_matrix
from ..scenario.rewards import Rewards
from ..scenario.world import WIDEST_WINDOW, Dynamics, World
from ..topologies.digraph import Digraph

FILE_NAME = "environment.json"


class EnvironmentSpec(Stored):
    agents: tuple[str, ...]
    arms: tuple[str, ...]
    access: tuple[str, ...]
    rewards: Rewards
    seed: int
    rounds: int
    dynamics: Annotated[Dynamics | None, Since(3)] = None
    # The graph, only if it moves, and whether the policy weighs its links by the senders' degrees.
    senders: Annotated[tuple[int, ...], Since(3)] = ()
    receivers: Annotated[tuple[int, ...], Since(3)] = ()
    tells_degrees: Annotated[bool, Since(3)] = False
    # Whether the graph moves and the policy needs "asks".
    tells_ranks: Annotated[bool, Since(3)] = False

    def views(self) -> Callable[[int], list[View]] | None:
        """From a round to what each agent is told of it, unless the world is fixed."""
        if self.dynamics is None:
            return None
        graph = Digraph(self.agents, *np.array([self.senders, self.receivers], np.int64))
        world = World(self.dynamics, access_matrix(self.access), graph, self.seed)
        views = partial(world.views, with_degrees=self.tells_degrees, with_ranks=self.tells_ranks)
        return lru_cache(WIDEST_WINDOW + 1)(views)
