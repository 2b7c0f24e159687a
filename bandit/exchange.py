"""One agent's ends of its policy's ways of sharing, joined into the one share that it sends."""

from collections.abc import Sequence

from ..base.arrays import Floats, pack, to_bytes, unpack_into
from .links import InLinks
from .player import Player
from .sharing import Position


class Exchange:
    def __init__(self, player: Player, position: Position, links: InLinks | None) -> None:
        self._player, self._links, self._ends, self._columns, start = player, links, [], [], 0
        for part in player.blueprint.parts:
            length = player.blueprint.message_length(part, player.policy.arm_count)
            self._ends.append(part.at_agent(position, length, player.link_weights))
            stop = start + part.share_length(length, position.network_size)
            self._columns.append(slice(start, stop))
            start = stop
        self._messages = [rows[0] for rows in player.memory.messages]
        self._memory = [end.memory for end in self._ends] + (links.memory if links else [])

    def share(self, t: int) -> bytes:
        """What goes to each out-neighbour."""
        self._own = [end.share(t, one) for end, one in zip(self._ends, self._messages, strict=True)]
        return b"".join(map(to_bytes, self._own))

    def hear(self, t: int, sent: Sequence[Floats]) -> None:
        """Give the policy its own share combined with its in-neighbours', in canonical order."""
        if len(self._ends) == 1 and not self._links:
            # The usual case is spared the cost of cutting up the shares.
            self._player.hear(t, [self._ends[0].combine(self._own[0], sent)])
            return
        arrived, heard = self._links.deliver(t, sent) if self._links else sent, []
        for end, own, at in zip(self._ends, self._own, self._columns, strict=True):
            shares = [end.stand_in(own, i) if x is None else x[at] for i, x in enumerate(arrived)]
            heard.append(end.combine(own, shares))
        self._player.hear(t, heard)

    def memory(self) -> bytes:
        return pack(self._memory)

    def restore(self, memory: bytes) -> None:
        unpack_into(self._memory, memory)
