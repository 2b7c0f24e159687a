"""A round of selective sharing: who speaks, what they send, and what is then heard."""

from functools import partial
from typing import Any

import numpy as np

from ...base.arrays import Flags, pack, ranks_of, unpack_into
from ..draws import Purpose, derive, streams, uniform
from ..links import Links
from ..player import Decision, Player
from ..relay import Relay
from ..running_sums import RunningSums
from ..sharing import Average, Heard, Maximum, Neighbours, PushSum, Sharing, WeightedAverage
from ..wiring import ABSENT, Present, Receivers, Side
from . import ends
from .announcements import RelayEnd
from .entries import Mail
from .post import Post

_ENDS: dict[type[Sharing], type[ends.End]] = {
    PushSum: ends.PushSumEnd,
    RunningSums: ends.RunningSumsEnd,
    Average: ends.AverageEnd,
    WeightedAverage: ends.WeightedAverageEnd,
    Maximum: ends.MaximumEnd,
    Neighbours: ends.NeighboursEnd,
    Relay: RelayEnd,
}


class SelectiveExchange:
    def __init__(
        self, player: Player, out: Side, into: Side, links: Links | None, lossy: bool
    ) -> None:
        """`links` are the in-links, and `lossy` says whether any link at all loses messages."""
        self._player, self._out, cohort = player, out, player.cohort
        self.ends = [
            next(end for way, end in _ENDS.items() if isinstance(part, way))(
                part, player, out, into, lossy
            )
            for part in player.blueprint.parts
        ]
        self.post = Post(cohort, into, links, self.ends)
        self._arrays = [*self.post.memory, *(array for end in self.ends for array in end.memory)]
        self._decides = any(part.when or part.passes_on for part in player.blueprint.parts)
        # Those of the last round, for the check of a user's policy.
        self.receivers: Receivers | None = None
        self.decisions = [Decision(None, None)] * len(self.ends)
        self._asking = streams(cohort.seed, Purpose.ASKING, out.others, cohort.runs)

    def move(self, present: Present) -> None:
        """To the links of the round that begins."""
        out, sending = self._out, present.sending
        self._present, self._sending = present, sending[:, None, None]
        places = np.full(len(sending), ABSENT)
        places[sending] = ranks_of(out.rows[sending])
        numbers = np.where(sending, out.others, ABSENT), places
        self._agent, self._place = (out.spread(one[:, None], ABSENT) for one in numbers)
        self._agent.flags.writeable = self._place.flags.writeable = False

    def send(self, t: int) -> Mail:
        """Its links are numbered as the out-links are."""
        out, mail = self._out, []
        if self._decides:
            asks = partial(self._asks, t, self._present) if "asks" in self._player.needs else None
            self.receivers = Receivers(self._agent, self._place, asks)
            self.decisions = self._player.decide(t, self.receivers)
        for end, (when, passes_on) in zip(self.ends, self.decisions, strict=True):
            gate = self._sending
            if when is not None:
                by_slot = np.broadcast_to(when, out.shape + when.shape[2:])
                gate = gate & by_slot[out.slots, out.rows]
            mail.append(end.send(t, gate, None if passes_on is None else passes_on[0]))
        return mail

    def receive(self, t: int, sent: Mail) -> list[Heard]:
        """From what was sent on the in-links in this round, to what each way of sharing gives."""
        mail, degrees = self.post.deliver(t, sent, self._present.degrees)
        heard = [end.receive(t, one, degrees) for end, one in zip(self.ends, mail, strict=True)]
        return [
            one if callable(one) else one.reshape(end.heard_shape)
            for end, one in zip(self.ends, heard, strict=True)
        ]

    def memory(self) -> list[Any]:
        return [pack(self._arrays), self.post.held_back()]

    def restore(self, memory: list[Any]) -> None:
        unpack_into(self._arrays, memory[0])
        self.post.hold_back(memory[1])

    def _asks(self, t: int, present: Present) -> Flags:
        """Every sender works out its receiver's draw of one in-neighbour, so no request travels."""
        draws = uniform(derive(self._asking, t)) * present.receiver_degrees[:, None]
        asked = (draws.astype(np.int64) == present.ranks[:, None]) & present.sending[:, None]
        return self._out.spread(asked, False)  # type: ignore[no-any-return]
