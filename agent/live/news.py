"""Members' spans to and from a message. They travel with their age, not with a time of day."""

import struct
from collections.abc import Mapping, Sequence

import numpy as np

from ...common.limits import NAME_LENGTH
from ...wire.codec import decode_values
from ...wire.messages import MISSHAPEN, OUT_OF_RANGE, Dropped, News
from .spans import COUNT, MOST_SPANS, ROWS, SUM, Span

# A row starts with a span's first, last, version and age, and goes on with its totals.
_HEAD = struct.Struct("<4d")
Entries = Mapping[str, Sequence[Span]]


def size_of(member: str, spans: int, arms: int) -> int:
    """In bytes, at most."""
    return spans * (len(member.encode()) + 3 + _HEAD.size + 8 * ROWS * arms)


def as_news(entries: Entries, now: float) -> News:
    rows = [(member, span) for member, spans in entries.items() for span in spans]
    values = (
        _HEAD.pack(span.first, span.last, span.version, max(now - span.at, 0)) + span.totals
        for _, span in rows
    )
    return News(tuple(member for member, _ in rows), b"".join(values))


def from_news(news: News, arms: int, now: float) -> Entries:
    """Raises Dropped unless all of it is sound."""
    heads, width = _HEAD.size // 8, _HEAD.size // 8 + ROWS * arms
    values = decode_values(news.values, len(news.agents) * width, nonnegative=True)
    head, totals = np.hsplit(values.reshape(-1, width), [heads])
    by_row = totals.reshape(-1, ROWS, arms)
    if (
        (head[:, 0] > head[:, 1]).any()
        or (by_row[:, SUM] > by_row[:, COUNT]).any()
        or any(len(member) > NAME_LENGTH for member in news.agents)
    ):
        raise Dropped(OUT_OF_RANGE)
    entries: dict[str, list[Span]] = {}
    for i, (first, last, version, age) in enumerate(head.tolist()):
        data = news.values[8 * (i * width + heads) : 8 * (i + 1) * width]
        span = Span(int(first), int(last), int(version), data, now - age)
        entries.setdefault(news.agents[i], []).append(span)
    if any(len(spans) > MOST_SPANS for spans in entries.values()):
        raise Dropped(MISSHAPEN)
    return entries
