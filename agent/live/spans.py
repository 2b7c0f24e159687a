"""What one member reported between two readings of its own clock. No I/O, no clock.

A span covers the time of every report in it. So spans that do not overlap share no report, and
their totals can be added. Everything here keeps that true, whatever was lost or restored and
however wrong the clock was, and so nothing is ever counted twice.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ...bandit.arrays import Floats, from_bytes, to_bytes

# Totals have a column for each arm and these rows. The excused are the failures of an outage.
ROWS = 4
COUNT, SUM, SQUARES, EXCUSED = range(ROWS)
MICROSECONDS = 1_000_000
# Others join a member's spans only if it has failed to, since it knows best what is missing.
MOST_SPANS = 8


class Span(NamedTuple):
    # In microseconds. They are compared only with the same member's, so clocks need not agree.
    first: int
    last: int
    # It rises with every report, and never fades.
    version: int
    # As they had faded by `last`.
    totals: bytes
    # When `last` was, on the monotonic clock of whoever holds the span.
    at: float


def fade(age: Floats | float, half_life: float | None) -> Floats | float:
    return 0.5 ** (age / half_life) if half_life else 1.0


def faded(spans: Sequence[Span], now: float, half_life: float | None) -> Floats:
    """Spans × rows × arms."""
    totals = from_bytes(b"".join(span.totals for span in spans)).reshape(len(spans), ROWS, -1)
    ages = np.maximum(now - np.array([span.at for span in spans]), 0)
    return totals * fade(ages[:, None, None], half_life)


def fullest(spans: Iterable[Span]) -> tuple[Span, ...]:
    """Of the sets of these spans that do not overlap, the one with the most reports, in order.

    This is weighted interval scheduling. A tie goes to the set that covers more time, so that a
    joined span replaces its parts, and a span replaces its earlier self.
    """
    ordered = sorted(spans, key=lambda span: (span.last, span.first, span.version, span.totals))
    ends = [span.last for span in ordered]
    # The best set among the first 0, 1, 2, … spans, with its reports and its length.
    best: list[tuple[int, int, tuple[Span, ...]]] = [(0, 0, ())]
    for span in ordered:
        reports, length, earlier = best[bisect_left(ends, span.first)]
        with_it = reports + span.version, length + span.last - span.first + 1, (*earlier, span)
        best.append(max(best[-1], with_it, key=itemgetter(0, 1)))
    return best[-1][2]


def thinned(spans: Sequence[Span], most: int, half_life: float | None) -> tuple[Span, ...]:
    """Join neighbours until `most` are left. The latest may still grow, and stays as it is.

    The widest gaps stay open: a lost disk or a restored backup leaves one, and the reports that
    belong in it may yet come back from the fleet.
    """
    if len(spans) <= most:
        return tuple(spans)
    *past, latest = spans
    gaps = sorted(range(1, len(past)), key=lambda i: past[i - 1].last - past[i].first)
    cuts = [0, *sorted(gaps[: most - 2]), len(past)]
    return (*(_joined(past[start:end], half_life) for start, end in pairwise(cuts)), latest)


def _joined(spans: Sequence[Span], half_life: float | None) -> Span:
    at, version = max(span.at for span in spans), sum(span.version for span in spans)
    totals = faded(spans, at, half_life).sum(axis=0)
    return Span(spans[0].first, spans[-1].last, version, to_bytes(totals), at)
