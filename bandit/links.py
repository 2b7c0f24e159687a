"""Links that lose and delay messages as the seed says.

Processes still send every share, and the receiver holds it back or throws it away. So a modelled
loss never makes anyone wait, and a share that is really missing is always a fault to recover from.
"""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ..base.arrays import Flags, Floats, Ints
from ..base.checks import limits
from ..base.storage.versioned import Record
from .draws import Purpose, derive, streams, uniform

Delivery = Annotated[float, Field(gt=0, le=1, strict=True)]
Outage = Annotated[float, Field(ge=1, le=limits.ROUNDS, strict=True)]
Delay = Annotated[int, Field(ge=0, le=limits.DELAY, strict=True)]


class Links(Record):
    # The fraction of messages that arrive: one for all links, or one for each.
    delivery: tuple[Delivery, ...] = Field((1.0,), min_length=1)
    # The mean length in rounds of a run of losses. Without it, losses are independent.
    outage: Outage | None = None
    delay: Delay = 0

    @property
    def lossy(self) -> bool:
        return min(self.delivery) < 1

    def only(self, links: Ints) -> "Links":
        if len(self.delivery) == 1:
            return self
        return self.model_copy(update={"delivery": tuple(self.delivery[i] for i in links)})


class LossModel:
    """Which links are up, round after round. A link's draws follow from its two ends alone."""

    def __init__(
        self, links: Links, seed: int, senders: Ints, receivers: Ints, runs: range = range(1)
    ) -> None:
        self._keys = derive(streams(seed, Purpose.LINK, receivers, runs), senders[:, None])
        self._delivery, self._outage = np.array(links.delivery)[:, None], links.outage
        self._up: Flags = np.ones(self._keys.shape, bool)
        # The messages lost so far in each run.
        self.lost: Ints = np.zeros(len(runs), np.int64)
        self.memory: list[Any] = [self._up, self.lost]

    def step(self, t: int, used: Ints | slice = slice(None)) -> Flags:
        """Links × runs: whether a message sent in round t will arrive. Ask once a round.

        Only the links that are `used` carry one.
        """
        luck, delivery = uniform(derive(self._keys, t)), self._delivery
        if self._outage is None or t == 1:
            up = luck < delivery
        else:
            fails = (1 - delivery) / (delivery * self._outage)
            up = np.where(self._up, luck >= fails, luck < 1 / self._outage)
        self._up[...] = up
        self.lost += np.count_nonzero(~up[used], axis=0)
        return up


class DelayLine:
    def __init__(self, delay: int, shape: tuple[int, ...], dtype: type = float) -> None:
        self.slots: Any = np.zeros((delay, *shape), dtype)

    def swap(self, t: int, new: Any) -> Any:
        """Take round t's value, and give back that of `delay` rounds before: zeros, at first."""
        if not len(self.slots):
            return new
        slot = self.slots[t % len(self.slots)]
        old, slot[...] = slot.copy(), new
        return old


class InLinks:
    """The links into one agent. `Network` is the same for all agents at once."""

    def __init__(self, links: Links, seed: int, senders: Ints, receiver: int, length: int) -> None:
        self.delay = links.delay
        self._losses = LossModel(links, seed, senders, np.full_like(senders, receiver))
        self._up = DelayLine(links.delay, senders.shape, bool)
        self._shares = DelayLine(links.delay, (len(senders), length))
        self.memory = [*self._losses.memory, self._up.slots, self._shares.slots]

    def deliver(self, t: int, sent: Sequence[Floats]) -> list[Floats | None]:
        """From the shares sent in round t, to those that arrive in it."""
        up, shares = self._up.swap(t, self._losses.step(t)[:, 0]), self._shares.swap(t, sent)
        return [share if arrives else None for share, arrives in zip(shares, up, strict=True)]
