"""An agent's shares as messages: made by its exchange, and checked before they reach it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..bandit.exchange import Exchange, MovingExchange
from ..bandit.links import InLinks
from ..bandit.player import Player
from ..bandit.running_sums import RunningSums
from ..bandit.selective.entries import ADDRESS, Entries, Mail
from ..bandit.selective.exchange import SelectiveExchange
from ..bandit.sharing import Position
from ..bandit.situation import View
from ..bandit.wiring import ABSENT, Present, Side
from ..base.arrays import Floats, pack
from ..wire.codec import decode_values
from ..wire.messages import MISSHAPEN, OUT_OF_RANGE, Dropped, Excerpt, Send, Share
from .spec import AgentSpec

# These send only sums and counts, so with rewards in 0…1 a negative number can only be a fault.
# That holds in a fixed world: an arm that is lost takes 1 from û.
_NONNEGATIVE = "a2c-ucb", "relay-thompson", "adaptive-thompson", "kin-thompson"
# The run, epoch and round.
Head = tuple[int, int, int]


class _Shares:
    def __init__(self, spec: AgentSpec) -> None:
        blueprint, bounded = spec.blueprint, spec.reward_sigma is None
        self._spec = spec
        # Its neighbours in this round.
        self.senders = spec.in_neighbours if blueprint.parts else ()
        self._receivers = spec.out_neighbours if blueprint.parts else ()
        self._nonnegative = bounded and spec.policy in _NONNEGATIVE and not spec.view
        growing = any(isinstance(part, RunningSums) for part in blueprint.parts)
        self._any_size = growing or not (bounded and blueprint.built_in)

    def _numbers(self, data: bytes, length: int) -> Floats:
        return decode_values(data, length, nonnegative=self._nonnegative, any_size=self._any_size)


class SteadyShares(_Shares):
    """Everything goes to every out-neighbour in every round."""

    kind = Share

    def __init__(self, spec: AgentSpec, player: Player) -> None:
        super().__init__(spec)
        senders, receivers, self._length = (
            spec.in_neighbours,
            spec.out_neighbours,
            spec.share_length(),
        )
        moves, counts = spec.graph_moves and bool(self._length), (len(senders), len(receivers))
        position = Position(spec.index, spec.network_size, *counts, spec.neighbour_degrees, moves)
        links = None
        if spec.links and self._length:
            links = InLinks(spec.links, spec.seed, np.array(senders), spec.index, self._length)
        self.exchange = (
            MovingExchange(player, position, links, senders, receivers)
            if moves
            else Exchange(player, position, links)
        )

    def move(self, view: View) -> None:
        if isinstance(self.exchange, MovingExchange):
            self.exchange.move(view)
            self.senders, self._receivers = view.senders, view.receivers

    def push(self, head: Head) -> list[Send]:
        values, receivers = self.exchange.share(head[2]), self._receivers
        if len(values) > 1:
            return [((to,), Share(*head, x)) for to, x in zip(receivers, values, strict=True)]
        return [(receivers, Share(*head, values[0]))] if receivers else []

    def read(self, sender: int, share: Share) -> Floats:
        return self._numbers(share.values, self._length)

    def hear(self, t: int, shares: Mapping[int, Any], speakers: Sequence[int]) -> None:
        self.exchange.hear(t, [shares[sender] for sender in speakers])

    def counts(self) -> bytes:
        """The coordinator can work them out."""
        return b""


class SelectiveShares(_Shares):
    """Only the out-neighbours for whom there is something get a message."""

    kind = Excerpt

    def __init__(self, spec: AgentSpec, player: Player) -> None:
        super().__init__(spec)
        self._player, both = player, (spec.out_neighbours, spec.in_neighbours)
        self._out, self._into = (Side(np.zeros(len(x), np.int64), np.array(x)) for x in both)
        self._link_of = {sender: link for link, sender in enumerate(spec.in_neighbours)}
        self.exchange = SelectiveExchange(player, self._out, self._into, spec.links, spec.lossy)
        known = spec.neighbour_degrees, spec.ranks, spec.receiver_degrees
        self._take(View((), (), spec.in_neighbours, spec.out_neighbours, *known))

    def move(self, view: View) -> None:
        if self._spec.graph_moves:
            self._take(view)

    def push(self, head: Head) -> list[Send]:
        mail, ends = self.exchange.send(head[2]), self.exchange.ends
        if not any(mail):
            return []
        # Equal messages are encoded once.
        receivers: dict[Excerpt, list[int]] = {}
        for link in sorted({link for one in mail if one for link in one.link.tolist()}):
            parts = [
                one.only(one.link == link).encoded(end.cells) if one else (b"", b"")
                for one, end in zip(mail, ends, strict=True)
            ]
            excerpt = Excerpt(*head, *zip(*parts, strict=True))
            receivers.setdefault(excerpt, []).append(self._spec.out_neighbours[link])
        return [(tuple(to), excerpt) for excerpt, to in receivers.items()]

    def read(self, sender: int, excerpt: Excerpt) -> Mail:
        ends, mail = self.exchange.ends, Mail()
        if not len(excerpt.cells) == len(excerpt.values) == len(ends):
            raise Dropped(MISSHAPEN)
        for end, addresses, data in zip(ends, excerpt.cells, excerpt.values, strict=True):
            if len(addresses) % ADDRESS.itemsize:
                raise Dropped(MISSHAPEN)
            cells = np.frombuffer(addresses, ADDRESS).astype(np.int64)
            if data and not addresses:
                cells = np.arange(end.cells)
            elif addresses and (cells[-1] >= end.cells or (cells[1:] <= cells[:-1]).any()):
                raise Dropped(OUT_OF_RANGE)
            values = self._numbers(data, len(cells) * end.width).reshape(-1, end.width)
            link = np.full(len(cells), self._link_of[sender])
            mail.append(Entries(link, cells, values) if data else None)
        return mail

    def hear(self, t: int, shares: Mapping[int, Any], speakers: Sequence[int]) -> None:
        mail = Mail()
        for part in range(len(self.exchange.ends)):
            some = [entries for sender in speakers if (entries := shares[sender][part])]
            mail.append(Entries(*map(np.concatenate, zip(*some, strict=True))) if some else None)
        self._player.hear(t, self.exchange.receive(t, mail))

    def counts(self) -> bytes:
        """Of what was sent to it."""
        return pack(self.exchange.post.traffic)

    def _take(self, view: View) -> None:
        self.senders = view.senders
        links = np.searchsorted(self._out.others, view.receivers)
        ranks, receiver_degrees = np.full((2, len(self._out.others)), ABSENT)
        ranks[links], receiver_degrees[links] = view.ranks or 0, view.receiver_degrees or 0
        degrees = np.full(len(self._into.others), ABSENT)
        degrees[np.searchsorted(self._into.others, view.senders)] = view.degrees or 0
        self.exchange.move(Present(ranks != ABSENT, ranks, receiver_degrees, degrees))
