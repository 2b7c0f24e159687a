"""What is sent in a round: a list of entries, each on one link, in one run, for one cell."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Flags, Floats, Ints, to_bytes

# An entry names its cell in these bytes, unless its message has every cell.
ADDRESS = np.dtype("<u4")


class Entries(NamedTuple):
    """In the order of their links, and then of their places."""

    link: Ints
    # Cell × runs + run.
    place: Ints
    # A row of numbers for each entry.
    values: Floats

    def only(self, kept: Flags) -> "Entries":
        return Entries(self.link[kept], self.place[kept], self.values[kept])

    def encoded(self, cells: int) -> tuple[bytes, bytes]:
        """The addresses and the numbers of one link's message, in one run."""
        addresses = b"" if len(self.place) == cells else self.place.astype(ADDRESS).tobytes()
        return addresses, to_bytes(self.values)


# For each way of sharing, its entries if there are any.
Mail = list[Entries | None]


def message_bytes(entries: Ints, cells: int, width: int) -> Ints:
    """The lengths of what `encoded` gives for messages with these numbers of entries."""
    return entries * (8 * width + ADDRESS.itemsize * (entries < cells))


def places_of(chosen: Flags) -> tuple[Ints, Ints]:
    """From links × cells × runs, to the link and place of each flag that is set."""
    return np.divmod(np.flatnonzero(chosen), chosen[0].size)
