"""News from a member with another timeout, on this one's scale. Longer times are clipped to it."""

import numpy as np

from ....base.arrays import to_bytes
from ....wire.codec import decode_values
from ....wire.messages import MISSHAPEN, Dropped, Load, News
from ..choosing.spec import LiveSpec
from ..choosing.totals import ROWS
from .lines import checked_rows

# Of two timeouts, each of which is from a millisecond to a day.
_WIDEST_RATIO = 1e8
OTHER_SCALE = "totals with another worst and best"


def rescaled(news: News | Load, spec: LiveSpec) -> News | Load:
    """Raises Dropped unless both scales are times from 0, as those of agents with no bundle are."""
    ratio = news.scale[0] / spec.scale[0] if spec.wary and news.scale[1:] == (0,) else 0
    if not 1 / _WIDEST_RATIO <= ratio <= _WIDEST_RATIO:
        raise Dropped(OTHER_SCALE)
    if isinstance(news, News):
        return news._replace(scale=spec.scale, totals=_totals(news, ratio))
    if len(news.sums) % 2:
        raise Dropped(MISSHAPEN)
    rows = np.array(checked_rows(news)).reshape(-1, 7)
    count, excess = rows[:, 4], rows[:, 5]
    # Where all reports are failures, they stay so.
    rows[:, 5] = np.where(excess == count, count, np.minimum(excess * ratio, count))
    sums = np.array(news.sums).reshape(-1, 2) * (ratio, 1)
    return news._replace(scale=spec.scale, lines=to_bytes(rows), sums=tuple(sums.ravel().tolist()))


def _totals(news: News, ratio: float) -> bytes:
    """A reward is 1 less a time. The failures of an outage have a reward of 0 on any scale."""
    values = decode_values(news.totals, ROWS * len(news.columns), nonnegative=True)
    count, total, squares, excused = values.reshape(-1, ROWS).T
    timed = np.maximum(count - excused, total)
    times, times_squared = ratio * (timed - total), ratio**2 * (timed - 2 * total + squares)
    total = np.maximum(timed - times, 0)
    squares = np.clip(timed - 2 * times + times_squared, 0, total)
    return to_bytes(np.array([count, total, squares, excused]).T)
