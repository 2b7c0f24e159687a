"""What travels along the edges."""

from typing import NamedTuple, Self

import numpy as np

from ..base.arrays import Ints

COUNTS = "messages", "bytes", "lost_messages", "lost_bytes"


class Traffic(NamedTuple):
    # Runs × COUNTS.
    totals: Ints
    # Noted rounds × 2: the messages and bytes so far, summed over the runs.
    curve: Ints

    @classmethod
    def zeros(cls, runs: int, marks: int) -> Self:
        return cls(np.zeros((runs, len(COUNTS)), np.int64), np.zeros((marks, 2), np.int64))
