"""Lines of load, to and from a message. They travel with their age, not with a time of day."""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ....base.checks.limits import NAME_LENGTH
from ....wire.codec import decode_values
from ....wire.messages import MISSHAPEN, OUT_OF_RANGE, Dropped, Load

# A line's stamp, age, hops, requests in flight, and its reports' count, excess and busyness.
_ROW = struct.Struct("<7d")
NO_REPORTS = 0.0, 0.0, 0.0
# A member and an arm.
Key = tuple[str, str]


class Line(NamedTuple):
    """One member's requests in flight to one arm, and its reports since its previous line."""

    # When it was made, on its member's clock and on ours. The second misses the time in transit.
    stamp: float
    at: float
    hops: float
    in_flight: int
    reports: tuple[float, ...]


def size_of(key: Key) -> int:
    """In bytes, nearly."""
    return _ROW.size + len("".join(key).encode()) + 4


def as_load(
    scale: tuple[float, ...],
    lines: Sequence[tuple[Key, Line]],
    sums: Mapping[str, tuple[float, float]],
    now: float,
) -> Load:
    return Load(
        scale=scale,
        agents=tuple(member for (member, _), _ in lines),
        arms=tuple(arm for (_, arm), _ in lines),
        lines=b"".join(
            _ROW.pack(one.stamp, now - one.at, one.hops, one.in_flight, *one.reports)
            for _, one in lines
        ),
        summed_arms=tuple(sums),
        sums=tuple(value for pair in sums.values() for value in pair),
    )


def checked_rows(news: Load) -> list[tuple[float, ...]]:
    """Each line's numbers. Raises Dropped unless the whole message is sound."""
    if len(news.agents) != len(news.arms) or len(news.sums) != 2 * len(news.summed_arms):
        raise Dropped(MISSHAPEN)
    decode_values(news.lines, len(news.agents) * _ROW.size // 8, nonnegative=True)
    rows = list(_ROW.iter_unpack(news.lines))
    if (
        any(excess > count or count > busy for *_, count, excess, busy in rows)
        or not all(0 <= value < 2**64 for value in news.sums)
        or max(map(len, news.agents + news.arms + news.summed_arms), default=0) > NAME_LENGTH
    ):
        raise Dropped(OUT_OF_RANGE)
    return rows
