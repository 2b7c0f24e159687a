"""What a live agent knows: a few spans of each member, itself included. No I/O, no clock."""

import math
from collections.abc import Iterable, Sequence
from enum import IntEnum

import numpy as np

from ..choosing.posterior import sums_of
from ..choosing.spec import LiveSpec
from ..choosing.table import Digest
from ..choosing.totals import SUM
from .spans import MOST_SPANS, Span, age_of, fullest, summed, thinned


class Difference(IntEnum):
    NONE = 0
    # Only the member's latest span has changed, as is usual.
    LATEST = 1
    ALL = 2


def _latest_change(old: Span, new: Span) -> Difference:
    same = old.version == new.version and old.revision == new.revision
    return Difference.NONE if same else Difference.LATEST


class Ledger:
    def __init__(self, spec: LiveSpec, now: float) -> None:
        self.spec, self._members, self._began_at = spec, set(spec.members), now
        self.entries: dict[str, tuple[Span, ...]] = {}

    def lists(self, member: str) -> bool:
        """Whether the bundle has it for a member."""
        return member in self._members or member == self.spec.name or not self._members

    def keep_only(self, members: Iterable[str]) -> set[str]:
        """List these in place of the bundle's. Returns those whose spans that drops."""
        self._members = {self.spec.name, *members}
        for member in (gone := self.entries.keys() - self._members):
            del self.entries[member]
        return gone

    def admits(self, member: str, spans: Sequence[Span]) -> bool:
        """One that is not listed has joined at a later revision, or else has been revoked."""
        return self.lists(member) or spans[-1].members_since > self.spec.members_since

    def merge(self, member: str, spans: Sequence[Span], most: int = MOST_SPANS) -> Difference:
        """Repeats and order do no harm."""
        before = self.entries.get(member, ())
        if 0 < len(before) <= most and len(spans) == 1 and spans[0].first == before[-1].first:
            # Nearly all news is of this kind, and needs no search among the spans.
            old, new = before[-1], spans[0]
            if (new.version, new.last) > (old.version, old.last):
                self.entries[member] = (*before[:-1], new)
            return _latest_change(old, self.entries[member][-1])
        after = self.entries[member] = thinned(fullest([*before, *spans]), most, self.spec)
        if not before or before[:-1] != after[:-1] or before[-1].first != after[-1].first:
            return Difference.ALL
        return _latest_change(before[-1], after[-1])

    def ages(self, now: float) -> dict[str, float]:
        """Seconds for which there has been no news of each other member. Any thread may ask."""
        ages = dict.fromkeys(self.spec.members, now - self._began_at)
        ages |= {member: age_of(spans, now) for member, spans in self.entries.copy().items()}
        return {member: age for member, age in ages.items() if member != self.spec.name}

    def digest(self, arms: Sequence[str], now: float) -> Digest:
        """Everything but this agent's latest span, which the table holds, summed for choosing."""
        *past, latest = self.entries[self.spec.name]
        nothing = latest._replace(arms=(), totals=b"")
        others = (spans for member, spans in self.entries.items() if member != self.spec.name)
        totals, by_member = summed([(nothing, *past), *others], arms, now, self.spec.half_life)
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
