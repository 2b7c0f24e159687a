"""The ways in which messages are combined, as one agent does it.

Sums run in one fixed order, so the result is the same to the bit as the simulator's.
"""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from .arrays import Floats, Ints


class Sharing(Enum):
    """What a policy hears in return for its message."""

    NONE = auto()  # nothing
    SUM = auto()  # the sum of its own message and its in-neighbours'
    SUM_AND_MAX = auto()  # likewise, but the largest in place of the sum for the second half
    RELAY = auto()  # the sum, over all other agents, of the newest message passed on from each


def keep_newest(table: Floats, rows: Ints, incoming: Floats) -> Ints:
    """Merge rows that start with a version, and say which changed. Repeats and order do no harm."""
    newer = incoming[:, 0] > table[rows, 0]
    changed: Ints = rows[newer]
    table[changed] = incoming[newer]
    return changed


def share_length(sharing: Sharing, message_length: int, network_size: int) -> int:
    """How many numbers travel along an edge in a round."""
    if sharing is Sharing.RELAY:
        return network_size * (1 + message_length)
    return 0 if sharing is Sharing.NONE else message_length


class Exchange:
    """One agent's end of a way of sharing."""

    def __init__(self, sharing: Sharing, message_length: int, network_size: int, index: int):
        self._relays, self._takes_max = sharing is Sharing.RELAY, sharing is Sharing.SUM_AND_MAX
        self._index = index
        origins = network_size if self._relays else 0
        self._origins = np.arange(origins)
        self.table: Floats = np.zeros((origins, 1 + message_length))

    def share(self, round_: int, message: Floats) -> Floats:
        """What goes to each out-neighbour."""
        if not self._relays:
            return message
        self.table[self._index, 0] = round_
        self.table[self._index, 1:] = message
        return self.table

    def combine(self, message: Floats, shares: Sequence[Floats]) -> Floats:
        """What is heard, given the in-neighbours' shares in canonical order."""
        if self._relays:
            for share in shares:
                keep_newest(self.table, self._origins, share.reshape(self.table.shape))
            others = self.table[:, 1:].copy()
            others[self._index] = 0
            # Unlike sum, cumsum promises its order.
            return np.cumsum(others, axis=0)[-1]  # type: ignore[no-any-return]
        heard = message
        for share in shares:
            heard = heard + share
        if self._takes_max:
            half = len(message) // 2
            heard[half:] = np.max([message, *shares], axis=0)[half:]
        return heard
