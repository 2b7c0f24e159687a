"""The links into some agents, which count what is sent on them, and lose and delay it."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.arrays import Flags, Ints, from_bytes, to_bytes
from ...base.marks import curve_rounds
from ..links import DelayLine, Links, LossModel
from ..player import Cohort
from ..traffic import Traffic
from ..wiring import Side
from .ends import End
from .entries import Entries, Mail, message_bytes


class Post:
    def __init__(
        self, cohort: Cohort, into: Side, links: Links | None, ends: Sequence[End]
    ) -> None:
        self._ends, self._shape = ends, (len(into.rows), len(cohort.runs))
        self._marks = {t: i for i, t in enumerate(curve_rounds(cohort.rounds))}
        self.traffic = Traffic.zeros(len(cohort.runs), len(self._marks))
        self._losses, delay = None, links.delay if links else 0
        if links and links.lossy:
            receivers = cohort.agents[into.rows]
            self._losses = LossModel(links, cohort.seed, into.others, receivers, cohort.runs)
        self._under_way: deque[Mail] = deque([None] * len(ends) for _ in range(delay))
        self._degrees = DelayLine(delay, into.rows.shape, np.int64)
        losses = self._losses.memory if self._losses else []
        self.memory = [*self.traffic, self._degrees.slots, *losses]

    def deliver(self, t: int, sent: Mail, degrees: Ints) -> tuple[Mail, Ints]:
        """From what is sent in round t and that round's degrees, to what arrives in it."""
        up = self._losses.step(t) if self._losses else None
        if any(sent):
            sent = self._carry(sent, up)
        if t in self._marks:
            self.traffic.curve[self._marks[t]] = self.traffic.totals[:, :2].sum(axis=0)
        self._under_way.append(sent)
        return self._under_way.popleft(), self._degrees.swap(t, degrees)

    def held_back(self) -> list[list[bytes]]:
        """For a checkpoint: a row of link, place and values for each entry under way."""
        return [
            [to_bytes(np.column_stack(one)) if one else b"" for one in mail]
            for mail in self._under_way
        ]

    def hold_back(self, stored: Sequence[Sequence[bytes]]) -> None:
        self._under_way = deque(list(map(_entries_in, mail, self._ends)) for mail in stored)

    def _carry(self, sent: Mail, up: Flags | None) -> Mail:
        """Count it, and return what is not lost."""
        (links, runs), arriving = self._shape, list(sent)
        sizes = np.zeros(links * runs, np.int64)
        for i, (end, entries) in enumerate(zip(self._ends, sent, strict=True)):
            if entries:
                messages = entries.link * runs + entries.place % runs
                counts = np.bincount(messages, minlength=len(sizes))
                sizes += message_bytes(counts, end.cells, end.width)
                if up is not None:
                    arriving[i] = entries.only(up.ravel()[messages])
        both: Any = np.stack([sizes > 0, sizes], axis=1).reshape(links, runs, 2)
        self.traffic.totals[:, :2] += both.sum(axis=0)
        if up is not None:
            self.traffic.totals[:, 2:] += (both * ~up[:, :, None]).sum(axis=0)
        return arriving


def _entries_in(data: bytes, end: End) -> Entries | None:
    rows = from_bytes(data).reshape(-1, 2 + end.width)
    link, place = rows[:, :2].astype(np.int64).T
    return Entries(link, place, rows[:, 2:]) if data else None
