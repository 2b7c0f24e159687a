"""What a live agent knows: a few spans of each member, itself included. No I/O, no clock."""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from .board import Digest
from .rule import sums_of
from .spans import MOST_SPANS, SUM, Span, faded, fullest, thinned


class Change(IntEnum):
    NONE = 0
    # Only the member's latest span has new reports, as is usual.
    LATEST = 1
    ALL = 2


class Ledger:
    def __init__(self, name: str, half_life: float | None) -> None:
        self._name, self._half_life = name, half_life
        self.entries: dict[str, tuple[Span, ...]] = {}

    def merge(self, member: str, spans: Sequence[Span], most: int = MOST_SPANS) -> Change:
        """Repeats and order do no harm."""
        before = self.entries.get(member, ())
        if 0 < len(before) <= most and len(spans) == 1 and spans[0].first == before[-1].first:
            # Nearly all news is of this kind, and needs no search among the spans.
            old, new = before[-1], spans[0]
            if (new.version, new.last) > (old.version, old.last):
                self.entries[member] = (*before[:-1], new)
            return Change.LATEST if new.version > old.version else Change.NONE
        after = self.entries[member] = thinned(fullest([*before, *spans]), most, self._half_life)
        if not before or before[:-1] != after[:-1] or before[-1].first != after[-1].first:
            return Change.ALL
        return Change.LATEST if before[-1].version != after[-1].version else Change.NONE

    def ages(self, now: float) -> dict[str, float]:
        """Seconds since the newest news of each other member. Any thread may ask."""
        return {
            member: max(now - max(span.at for span in spans), 0)
            for member, spans in self.entries.copy().items()
            if member != self._name
        }

    def digest(self, now: float) -> Digest:
        """Everything but this agent's latest span, which the board holds, summed for choosing."""
        *past, latest = self.entries[self._name]
        nothing = latest._replace(totals=bytes(len(latest.totals)))
        others = (spans for member, spans in self.entries.items() if member != self._name)
        members = [(nothing, *past), *others]
        totals = faded([span for spans in members for span in spans], now, self._half_life)
        starts = np.cumsum([0, *map(len, members[:-1])])
        by_member = np.add.reduceat(totals, starts)
        # Summed exactly, so that members who know the same reports give the very same estimates.
        fleet, columns = by_member.sum(axis=0), totals[:, SUM].T.tolist()
        fleet[SUM] = [math.fsum(column) for column in columns]
        rounding = [math.fsum([*one, -sum_]) for one, sum_ in zip(columns, fleet[SUM], strict=True)]
        return Digest(
            past=by_member[0],
            others=np.sum(sums_of(by_member[1:].swapaxes(0, 1)), axis=1),
            fleet=fleet,
            rounding=np.array(rounding),
        )
