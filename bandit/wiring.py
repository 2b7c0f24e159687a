"""The links of the agents that a player plays, and what a policy is told of their far ends."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Flags, Ints, ranks_of

# In place of a number, for a link that does not exist in a round.
ABSENT = -1


class Side:
    """All the links that ever lead out of the agents, or all that lead into them."""

    def __init__(self, rows: Ints, others: Ints) -> None:
        # For each link: its agent's row, the agent at its far end, and its place among its agent's.
        self.rows, self.others, self.slots = rows, others, ranks_of(rows)
        self.shape = int(self.slots.max()) + 1, int(rows.max()) + 1

    def spread(self, values: Any, filler: int) -> Any:
        """From links × runs to slots × agents × 1 × runs."""
        table = np.full((*self.shape, 1, values.shape[1]), filler, values.dtype)
        table[self.slots, self.rows, 0] = values
        return table


class Present(NamedTuple):
    """The links of one round."""

    # For each out-link: whether it exists, and, if the policy needs "asks", its place among its
    # receiver's in-links and their number.
    sending: Flags
    ranks: Ints
    receiver_degrees: Ints
    # For each in-link: ABSENT, or its sender's in-degree if the policy weighs its links.
    degrees: Ints


@dataclass(frozen=True, eq=False)
class Receivers:
    """What `when` is told of the out-neighbours, as slots × agents × 1 × runs."""

    agent: Ints
    place: Ints
    _draw: Callable[[], Flags] | None

    @property
    def asks(self) -> Flags:
        if self._draw is None:
            raise AttributeError(name="asks")
        return self._draw()

    def __eq__(self, other: object) -> bool:
        raise TypeError("compare to.agent or to.place, and not `to` itself")

    def of(self, cells: tuple[slice, slice]) -> "Receivers":
        draw = (lambda: self.asks[cells]) if self._draw else None
        return Receivers(self.agent[cells], self.place[cells], draw)
