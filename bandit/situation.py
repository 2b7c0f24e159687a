"""What agents are told of a round as it begins: who may pull what, and how many links they have."""

from typing import NamedTuple

from ..base.arrays import Flags, Ints

# In place of an arm, for an agent that is idle or has no arm awake. Its reward is 0.
NO_PULL = -1


class Situation(NamedTuple):
    """Every array has a row for each agent, and none is ever changed."""

    # Agents × arms.
    access: Flags
    # Agents × arms × runs: the own arms that are awake, unless the agent is idle. Where runs do
    # not differ, the last axis has a length of 1.
    available: Flags
    in_degree: Ints
    out_degree: Ints

    def of(self, agents: slice) -> "Situation":
        access, available, in_degree, out_degree = self
        return Situation(access[agents], available[agents], in_degree[agents], out_degree[agents])


class View(NamedTuple):
    """One agent's part of a round in a changing world, as its process is told it."""

    # The numbers of arms.
    access: tuple[int, ...]
    available: tuple[int, ...]
    # Only where the graph moves: the numbers of its present neighbours, and the senders' in-degrees
    # if its policy weighs its links.
    senders: tuple[int, ...] = ()
    receivers: tuple[int, ...] = ()
    degrees: tuple[int, ...] = ()
    # If its policy needs "asks": its place among each receiver's senders, and how many those are.
    ranks: tuple[int, ...] = ()
    receiver_degrees: tuple[int, ...] = ()
