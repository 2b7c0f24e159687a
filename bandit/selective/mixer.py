"""Selective sharing in a whole network, where each out-link is another agent's in-link."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats, Ints, ranks_of
from ..blueprint import Blueprint
from ..links import Links
from ..network import Graph, GraphAt
from ..player import Player
from ..relay import Relay
from ..sharing import Heard
from ..wiring import ABSENT, Present, Side
from .exchange import SelectiveExchange


class SelectiveMixer:
    def __init__(
        self, player: Player, graph: Graph, links: Links | None, at: GraphAt | None
    ) -> None:
        """With `at` the graph moves, and `graph` has every edge that ever exists."""
        sides = Side(graph.senders, graph.receivers), Side(graph.receivers, graph.senders)
        self.exchange = SelectiveExchange(player, *sides, links, bool(links and links.lossy))
        self._at, self._edges = at, len(graph.senders)
        self._move_to(graph, np.arange(self._edges))

    def __call__(self, t: int, _: Sequence[Floats]) -> list[Heard]:
        if self._at and (now := self._at(t))[0] is not self._graph:
            self._move_to(*now)
        return self.exchange.receive(t, self.exchange.send(t))

    def _move_to(self, graph: Graph, edges: Ints) -> None:
        self._graph, numbers = graph, np.full((3, self._edges), ABSENT)
        degrees = graph.in_degree[graph.receivers], graph.in_degree[graph.senders]
        numbers[:, edges] = ranks_of(graph.receivers), *degrees
        self.exchange.move(Present(numbers[0] != ABSENT, *numbers))


def floats_needed(blueprint: Blueprint, arms: int, graph: Graph, links: Links | None) -> int:
    """About how many numbers a run holds, if everything is sent in every round."""
    agents, edges = len(graph.in_degree), len(graph.senders)
    delay, floats = links.delay if links else 0, 0
    for part in blueprint.parts:
        length = blueprint.message_length(part, arms)
        if isinstance(part, Relay):
            # Each origin has news of about one arm in a round.
            floats += agents**2 * (length + 2 * arms) + edges * agents * arms // 2
            floats += (delay + 4) * edges * agents * (3 + len(part.state))
        else:
            floats += (3 * (delay + 4) * edges + 2 * agents * int(graph.in_degree.max())) * length
    return floats
