"""Members' spans to and from a message. They travel with their age, not with a time of day."""

import struct
from collections.abc import Mapping, Sequence

from ....base.checks.limits import NAME_LENGTH
from ....wire.codec import decode_values
from ....wire.messages import MISSHAPEN, OUT_OF_RANGE, Dropped, News
from ..choosing.totals import COUNT, ROWS, SUM
from .spans import MOST_SPANS, Span

# A span's first, last, version, age, revision, members_since, and number of arms.
_NUMBERS = 7
_HEAD = struct.Struct(f"<{_NUMBERS}d")
_ARM_BYTES = 8 * ROWS
Entries = Mapping[str, Sequence[Span]]


def size_of(member: str, spans: Sequence[Span], named: set[str]) -> int:
    """In bytes, nearly. A message names each arm once, and `named` keeps track of those."""
    size = 0
    for span in spans:
        size += len(member.encode()) + 3 + _HEAD.size + (_ARM_BYTES + 2) * len(span.arms)
        if not named.issuperset(span.arms):
            size += sum(len(arm.encode()) + 3 for arm in span.arms if arm not in named)
            named.update(span.arms)
    return size


def as_news(entries: Entries, scale: tuple[float, ...], now: float) -> News:
    spans = [span for own in entries.values() for span in own]
    numbers: dict[str, int] = {}
    columns: list[int] = []
    failing: list[int] = []
    for span in spans:
        if ejected := set(span.failing):
            failing += [i for i, arm in enumerate(span.arms, len(columns)) if arm in ejected]
        columns += [numbers.setdefault(arm, len(numbers)) for arm in span.arms]
    return News(
        scale=scale,
        agents=tuple(member for member, own in entries.items() for _ in own),
        heads=b"".join(_head(span, now) for span in spans),
        arms=tuple(numbers),
        columns=tuple(columns),
        failing=tuple(failing),
        totals=b"".join(span.totals for span in spans),
    )


def _head(span: Span, now: float) -> bytes:
    times = span.first, span.last, span.version, max(now - span.at, 0)
    return _HEAD.pack(*times, span.revision, span.members_since, len(span.arms))


def from_news(news: News, now: float) -> Entries:
    """Raises Dropped unless all of it is sound."""
    _check(news)
    names, failing, end = tuple(news.arms[k] for k in news.columns), set(news.failing), 0
    entries: dict[str, list[Span]] = {}
    for member, head in zip(news.agents, _HEAD.iter_unpack(news.heads), strict=True):
        first, last, version, age, revision, members_since, width = head
        start, end = end, end + int(width)
        span = Span(
            int(first),
            int(last),
            int(version),
            names[start:end],
            news.totals[_ARM_BYTES * start : _ARM_BYTES * end],
            now - age,
            int(revision),
            int(members_since),
            tuple(names[i] for i in range(start, end) if i in failing) if failing else (),
        )
        entries.setdefault(member, []).append(span)
    if any(len(spans) > MOST_SPANS for spans in entries.values()):
        raise Dropped(MISSHAPEN)
    return entries


def _check(news: News) -> None:
    heads = decode_values(news.heads, _NUMBERS * len(news.agents), nonnegative=True)
    totals = decode_values(news.totals, ROWS * len(news.columns), nonnegative=True)
    first, last, *_, widths = heads.reshape(-1, _NUMBERS).T
    if widths.sum() != len(news.columns) or (widths % 1).any():
        raise Dropped(MISSHAPEN)
    if (
        (first > last).any()
        or (totals[SUM::ROWS] > totals[COUNT::ROWS]).any()
        or not set(news.columns).issubset(range(len(news.arms)))
        or any(len(name) > NAME_LENGTH for name in (*news.agents, *news.arms))
    ):
        raise Dropped(OUT_OF_RANGE)
