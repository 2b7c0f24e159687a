"""One agent's ends of its policy's ways of sharing, joined into the one share that it sends."""

from collections.abc import Sequence

import numpy as np

from .arrays import Floats, from_bytes, to_bytes
from .player import Player
from .sharing import Place


class Exchange:
    def __init__(self, player: Player, place: Place) -> None:
        self._player, self._ends, self._columns, start = player, [], [], 0
        for part in player.blueprint.parts:
            length = player.blueprint.message_length(part, player.policy.arm_count)
            self._ends.append(part.at_agent(place, length, player.link_weights))
            stop = start + part.share_length(length, place.network_size)
            self._columns.append(slice(start, stop))
            start = stop
        self._messages = [rows[0] for rows in player.memory.messages]

    def share(self, t: int) -> bytes:
        """What goes to each out-neighbour."""
        self._own = [end.share(t, one) for end, one in zip(self._ends, self._messages, strict=True)]
        return b"".join(map(to_bytes, self._own))

    def hear(self, t: int, shares: Sequence[Floats]) -> None:
        """Give the policy its own share combined with its in-neighbours', in canonical order."""
        if len(self._ends) == 1:  # The usual case is spared the cost of cutting up the shares.
            heard = [self._ends[0].combine(self._own[0], shares)]
        else:
            parts = zip(self._ends, self._own, self._columns, strict=True)
            heard = [end.combine(own, [one[at] for one in shares]) for end, own, at in parts]
        self._player.hear(t, heard)

    def memory(self) -> bytes:
        return b"".join(to_bytes(end.memory) for end in self._ends)

    def restore(self, memory: bytes) -> None:
        values = from_bytes(memory)
        for end in self._ends:
            end.memory.flat[:], values = np.split(values, [end.memory.size])
