"""One agent's ends of its policy's ways of sharing, joined into the one share that it sends."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats, pack, to_bytes, unpack_into
from .links import DelayLine, InLinks
from .player import Player
from .sharing import Position
from .situation import View
from .wiring import ABSENT


class Exchange:
    def __init__(self, player: Player, position: Position, links: InLinks | None) -> None:
        self._player, self._links, self._ends, self._columns, start = player, links, [], [], 0
        for part in player.blueprint.steady_parts:
            length = player.blueprint.message_length(part, player.policy.arm_count)
            self._ends.append(part.at_agent(position, length, player.link_weights))
            stop = start + part.share_length(length, position.network_size)
            self._columns.append(slice(start, stop))
            start = stop
        self._position, self._length = position, start
        self._messages = [rows[0] for rows in player.memory.messages]
        self._memory = [end.memory for end in self._ends] + (links.memory if links else [])

    def share(self, t: int) -> list[bytes]:
        """One that goes to all its out-neighbours, or else one for each of them."""
        self._own = [end.share(t, one) for end, one in zip(self._ends, self._messages, strict=True)]
        if not self._position.moves or all(own.ndim == 1 for own in self._own):
            return [b"".join(map(to_bytes, self._own))]
        links = range(len(self._position.sending))
        return [b"".join(to_bytes(x if x.ndim == 1 else x[i]) for x in self._own) for i in links]

    def hear(self, t: int, sent: Sequence[Floats]) -> None:
        """Give the policy its own share combined with its in-neighbours', in canonical order."""
        if len(self._ends) == 1 and not self._links:
            # The usual case is spared the cost of cutting up the shares.
            self._player.hear(t, [self._ends[0].combine(self._own[0], sent)])
        else:
            self._combine(t, self._links.deliver(t, sent) if self._links else sent)

    def memory(self) -> bytes:
        return pack(self._memory)

    def restore(self, memory: bytes) -> None:
        unpack_into(self._memory, memory)

    def _combine(self, t: int, arrived: Sequence[Floats | None]) -> None:
        """`arrived` has an entry for each in-link."""
        links, heard = self._position.hearing, []
        for end, own, at in zip(self._ends, self._own, self._columns, strict=True):
            shares = [end.stand_in(own, i) if (x := arrived[i]) is None else x[at] for i in links]
            heard.append(end.combine(own, shares))
        self._player.hear(t, heard)


class MovingExchange(Exchange):
    """Where the graph moves. It is given all the neighbours that the agent ever has."""

    def __init__(
        self,
        player: Player,
        position: Position,
        links: InLinks | None,
        senders: Sequence[int],
        receivers: Sequence[int],
    ) -> None:
        super().__init__(player, position, links)
        self._senders, self._receivers = np.array(senders), np.array(receivers)
        self._late_degrees = DelayLine(links.delay if links else 0, (len(senders),), np.int64)
        self._memory.append(self._late_degrees.slots)

    def move(self, view: View) -> None:
        """To the links of the round that begins."""
        self._present = np.searchsorted(self._senders, view.senders)
        self._degrees = np.full(len(self._senders), ABSENT)
        self._degrees[self._present] = view.degrees or 0
        self._position.sending = np.searchsorted(self._receivers, view.receivers).tolist()

    def hear(self, t: int, sent: Sequence[Floats]) -> None:
        """`sent` is from its present in-neighbours."""
        rows = np.zeros((len(self._senders), self._length))
        for link, share in zip(self._present, sent, strict=True):
            rows[link] = share
        if t == 1:
            # Until a delay has passed, the first round's links are the ones that are silent.
            self._late_degrees.slots[...] = self._degrees
        degrees = self._late_degrees.swap(t, self._degrees)
        hearing = np.flatnonzero(degrees != ABSENT)
        self._position.hearing = hearing.tolist()
        self._position.neighbour_degrees = degrees[hearing].tolist()
        self._combine(t, self._links.deliver(t, list(rows)) if self._links else list(rows))
