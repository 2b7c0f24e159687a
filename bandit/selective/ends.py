"""What silence means in each way of sharing. To its receiver it is as a lost message.

A cell is one number of the message. Arrays are agents × cells × runs, or links × cells × runs.
"""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ...base.arrays import Flags, Floats, Ints
from ..player import Player
from ..running_sums import pay_out
from ..sharing import Heard, Sharing, weight_row
from ..wiring import ABSENT, Side
from .entries import Entries, places_of


class End(ABC):
    """The agents' ends of one way of sharing."""

    # The numbers in an entry.
    width = 1

    def __init__(self, way: Sharing, player: Player, out: Side, into: Side, lossy: bool) -> None:
        self._way, self._player, self._out, self._into, self._lossy = way, player, out, into, lossy
        self._arms, self._runs = player.policy.arm_count, len(player.cohort.runs)
        self.cells = player.blueprint.message_length(way, self._arms)
        message = player.memory.messages[player.blueprint.parts.index(way)]
        self._held: Floats = message.reshape(-1, self.cells, self._runs)
        self.heard_shape: tuple[int, ...] = len(message), -1
        # What it keeps between rounds, and a checkpoint must hold.
        self.memory: list[Any] = []
        self._prepare()

    def _prepare(self) -> None:  # noqa: B027
        """Make what it keeps."""

    def send(self, t: int, gate: Flags, passes_on: Flags | None) -> Entries | None:
        """`gate` is out-links × arms × runs, and its last two axes may have a length of 1."""
        return self._entries(self._held[self._out.rows], self._open(gate)) if gate.any() else None

    @abstractmethod
    def receive(self, t: int, arrived: Entries | None, degrees: Ints) -> Heard:
        """`degrees` is that of the round in which it was sent."""

    def _open(self, gate: Flags) -> Flags:
        """PerAgent state goes wherever any arm goes."""
        if gate.shape[1] > 1:
            some = gate.any(axis=1, keepdims=True)
            gate = np.concatenate([gate if one.per_arm else some for one in self._way.state], 1)
        return np.broadcast_to(gate, (len(gate), self.cells, self._runs))

    def _entries(self, values: Floats, open_: Flags) -> Entries:
        return Entries(*places_of(open_), values[open_][:, None])

    def _takers(self, open_: Flags) -> Floats:
        """To how many out-neighbours each cell goes."""
        return _by_agent(open_, self._out, self._held.shape)

    def _targets(self, arrived: Entries) -> Ints:
        return self._into.rows[arrived.link] * (self.cells * self._runs) + arrived.place

    def _plus(self, start: Floats, arrived: Entries | None, values: Floats | None = None) -> Floats:
        total = start + 0.0
        if arrived:
            amounts = arrived.values[:, 0] if values is None else values
            np.add.at(total.reshape(-1), self._targets(arrived), amounts)
        return total


def _by_agent(values: Floats | Flags, side: Side, shape: tuple[int, ...]) -> Floats:
    """The sum over each agent's links, in their order."""
    total = np.zeros(shape)
    for slot in range(side.shape[0]):
        links = side.slots == slot
        total[side.rows[links]] += values[links]
    return total


class PushSumEnd(End):
    """An agent splits a value among itself and those to whom it sends, so no mass is lost."""

    def send(self, t: int, gate: Flags, passes_on: Flags | None) -> Entries | None:
        open_ = self._open(gate)
        self._part = self._held * (1 / (1 + self._takers(open_)))
        return self._entries(self._part[self._out.rows], open_) if gate.any() else None

    def receive(self, t: int, arrived: Entries | None, degrees: Ints) -> Floats:
        return self._plus(self._part, arrived)


class RunningSumsEnd(End):
    """Each link has its own totals, which grow only when they are sent."""

    def _prepare(self) -> None:
        self._sent = np.zeros((len(self._out.rows), self.cells, self._runs))
        self._received = np.zeros((len(self._into.rows), self.cells * self._runs))
        self.memory = [self._sent, self._received]

    def send(self, t: int, gate: Flags, passes_on: Flags | None) -> Entries | None:
        open_, rows, sent = self._open(gate), self._out.rows, self._sent
        held, takers = self._held[rows], self._takers(open_)[rows]
        paid = pay_out(held * open_, held[:, -1:], sent, sent[:, -1:], takers)
        self._kept = self._held - _by_agent(paid, self._out, self._held.shape)
        return self._entries(sent, open_) if gate.any() else None

    def receive(self, t: int, arrived: Entries | None, degrees: Ints) -> Floats:
        if not arrived:
            return self._kept + 0.0
        cells, totals = (arrived.link, arrived.place), arrived.values[:, 0]
        gains, self._received[cells] = totals - self._received[cells], totals
        return self._plus(self._kept, arrived, gains)


class AverageEnd(End):
    """The agent's own value stands in for a silent neighbour's."""

    def receive(self, t: int, arrived: Entries | None, degrees: Ints) -> Floats:
        held = self._held
        links = np.bincount(self._into.rows, degrees != ABSENT)[:, None, None]
        spoke = self._plus(np.zeros(held.shape), arrived, np.ones(1))
        return (self._plus(held, arrived) + held * (links - spoke)) / (1 + links)


class WeightedAverageEnd(End):
    """A silent neighbour's weight stays with the agent."""

    def _prepare(self) -> None:
        rows, weigh = self._into.rows, self._player.link_weights

        @lru_cache(maxsize=1)
        def weights(packed: bytes) -> Floats:
            degrees, found = np.frombuffer(packed, np.int64), np.zeros(len(rows))
            for row in range(rows.max() + 1):
                links = (rows == row) & (degrees != ABSENT)
                found[links] = weight_row(degrees[links], weigh)[1:]
            return found

        self._weights = weights

    def receive(self, t: int, arrived: Entries | None, degrees: Ints) -> Floats:
        if not arrived:
            return self._held + 0.0
        weights = self._weights(degrees.tobytes())[arrived.link]
        own = 1 - self._plus(np.zeros(self._held.shape), arrived, weights)
        return self._plus(self._held * own, arrived, arrived.values[:, 0] * weights)


class MaximumEnd(End):
    def receive(self, t: int, arrived: Entries | None, degrees: Ints) -> Floats:
        largest = self._held.copy()
        if arrived:
            np.maximum.at(largest.reshape(-1), self._targets(arrived), arrived.values[:, 0])
        return largest + 0.0


class NeighboursEnd(End):
    """It hears agents × slots × cells and flags. A value stays until the next one arrives."""

    def _prepare(self) -> None:
        flags = self._way.heard[-1].length(self._arms)
        self._newest = np.zeros((*self._into.shape[::-1], (self.cells + flags) * self._runs))
        self.memory, self.heard_shape = [self._newest], self._newest.shape

    @cached_property
    def _flag_of(self) -> Ints:
        """For each place, that of its arm's flag. PerAgent state beside arms has none."""
        flagged, arms = self._way.heard[-1].per_arm, np.arange(self._arms)
        cells = [arms if one.per_arm else [ABSENT if flagged else 0] for one in self._way.state]
        flags = np.concatenate(cells)[:, None]
        places = (self.cells + flags) * self._runs + np.arange(self._runs)
        return np.where(flags == ABSENT, ABSENT, places).ravel()

    def receive(self, t: int, arrived: Entries | None, degrees: Ints) -> Floats:
        if not arrived:
            return self._newest.copy()
        rows, slots = self._into.rows[arrived.link], self._into.slots[arrived.link]
        self._newest[rows, slots, arrived.place] = arrived.values[:, 0]
        heard, flags = self._newest.copy(), self._flag_of[arrived.place]
        some = flags != ABSENT
        heard[rows[some], slots[some], flags[some]] = 1
        return heard
