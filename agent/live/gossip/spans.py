"""What one member reported between two readings of its own clock. No I/O, no clock.

A span covers the time of every report in it. So spans that do not overlap share no report, and
their totals can be added. Everything here keeps that true, whatever was lost or restored and
however wrong the clock was, and so nothing is ever counted twice.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import compress, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, from_bytes, to_bytes
from ..choosing.spec import LiveSpec
from ..choosing.table import ArmTable
from ..choosing.totals import COUNT, ROWS, arms_to_keep, fade

MICROSECONDS = 1_000_000
# Others join a member's spans only if it has failed to, since it knows best what is missing.
MOST_SPANS = 8


class Span(NamedTuple):
    # In microseconds. They are compared only with the same member's, so clocks need not agree.
    first: int
    last: int
    # It rises with every report, and never fades.
    version: int
    # The arms that it has reports on. Members of different revisions number their arms differently.
    arms: tuple[str, ...]
    # Arm after arm, as they had faded by `last`.
    totals: bytes
    # When `last` was, by the uptime of whoever holds the span.
    at: float
    # These two are from the member's bundle.
    revision: int = 0
    members_since: int = 0
    # The arms that it had ejected.
    failing: tuple[str, ...] = ()


def packed(arms: Sequence[str], totals: Floats) -> tuple[tuple[str, ...], bytes]:
    """A span's arms and totals, from rows × arms."""
    tried = totals[COUNT] > 0
    return tuple(compress(arms, tried.tolist())), to_bytes(totals.T[tried])


def latest_span(table: ArmTable, now: float) -> Span:
    """The one that is still growing, which holds the reports in the table."""
    spec, first = table.spec, table.header.first
    last = first + int((now - table.header.began_at) * MICROSECONDS)
    arms, totals = packed(table.arms, table.totals(now))
    ejected = {table.arms[k] for k in spec.own_arms if table.health[k].ejected}
    failing = tuple(arm for arm in arms if arm in ejected) if ejected else ()
    bundle = spec.revision, spec.members_since
    return Span(first, last, table.reports, arms, totals, now, *bundle, failing)


def age_of(spans: Sequence[Span], now: float) -> float:
    """Seconds since the newest of them."""
    return max(now - max(span.at for span in spans), 0)


def faded(
    spans: Sequence[Span], arms: Sequence[str], now: float, half_life: float | None
) -> Floats:
    """Spans × rows × these arms."""
    # One more column takes all other arms, and is cut off.
    column = {arm: k for k, arm in enumerate(arms)}
    columns = [column.get(arm, -1) for span in spans for arm in span.arms]
    owners = np.repeat(np.arange(len(spans)), [len(span.arms) for span in spans])
    totals = np.zeros((len(spans), ROWS, len(arms) + 1))
    totals[owners, :, columns] = from_bytes(b"".join(s.totals for s in spans)).reshape(-1, ROWS)
    ages = np.maximum(now - np.array([span.at for span in spans]), 0)
    return totals[:, :, :-1] * fade(ages[:, None, None], half_life)


def summed(
    members: Sequence[Sequence[Span]], arms: Sequence[str], now: float, half_life: float | None
) -> tuple[Floats, Floats]:
    """The faded totals of each span, and of each member."""
    totals = faded([span for spans in members for span in spans], arms, now, half_life)
    return totals, np.add.reduceat(totals, np.cumsum([0, *map(len, members[:-1])]))


def fullest(spans: Iterable[Span]) -> tuple[Span, ...]:
    """Of the sets of these spans that do not overlap, the one with the most reports, in order.

    This is weighted interval scheduling. A tie goes to the set that covers more time, so that a
    joined span replaces its parts, and a span replaces its earlier self.
    """
    ordered = sorted(spans, key=lambda s: (s.last, s.first, s.version, s.arms, s.totals))
    ends = [span.last for span in ordered]
    # The best set among the first 0, 1, 2, … spans, with its reports and its length.
    best: list[tuple[int, int, tuple[Span, ...]]] = [(0, 0, ())]
    for span in ordered:
        reports, length, earlier = best[bisect_left(ends, span.first)]
        with_it = reports + span.version, length + span.last - span.first + 1, (*earlier, span)
        best.append(max(best[-1], with_it, key=itemgetter(0, 1)))
    return best[-1][2]


def thinned(spans: Sequence[Span], most: int, spec: LiveSpec) -> tuple[Span, ...]:
    """Join neighbours until `most` are left. The latest may still grow, and stays as it is.

    The widest gaps stay open: a lost disk or a restored backup leaves one, and the reports that
    belong in it may yet come back from the fleet.
    """
    if len(spans) <= most:
        return tuple(spans)
    *past, latest = spans
    gaps = sorted(range(1, len(past)), key=lambda i: past[i - 1].last - past[i].first)
    cuts = [0, *sorted(gaps[: most - 2]), len(past)]
    return (*(_joined(past[start:end], spec) for start, end in pairwise(cuts)), latest)


def _joined(spans: Sequence[Span], spec: LiveSpec) -> Span:
    at, version = max(span.at for span in spans), sum(span.version for span in spans)
    arms = arms_to_keep(spec, (arm for span in reversed(spans) for arm in span.arms))
    totals = packed(arms, faded(spans, arms, at, spec.half_life).sum(axis=0))
    bundle = spans[-1].revision, spans[-1].members_since
    return Span(spans[0].first, spans[-1].last, version, *totals, at, *bundle)
