"""The sums that are kept of each arm's reports, and how they fade."""

from collections.abc import Iterable, Sequence
from itertools import chain

from ....base.arrays import Floats
from .spec import LiveSpec

# Totals have a column for each arm and these rows. The excused are the failures of an outage.
ROWS = 4
COUNT, SUM, SQUARES, EXCUSED = range(ROWS)
_UNKNOWN_ARMS = 32


def fade(age: Floats | float, half_life: float | None) -> Floats | float:
    return 0.5 ** (age / half_life) if half_life else 1.0


def mean_value(totals: Sequence[float], spec: LiveSpec) -> float | None:
    """One arm's, in the unit of the reports, and without outages unless there is nothing else."""
    if not totals[COUNT]:
        return None
    mean = totals[SUM] and totals[SUM] / max(totals[COUNT] - totals[EXCUSED], totals[SUM])
    worst, best = spec.scale or (0.0, 1.0)
    return worst + mean * (best - worst)


def arms_to_keep(spec: LiveSpec, latest_first: Iterable[str]) -> tuple[str, ...]:
    """The bundle's, and a few more, since it may be older than one that the totals come from."""
    arms = tuple(dict.fromkeys(chain(spec.known_arms, latest_first)))
    return arms[: len(spec.known_arms) + _UNKNOWN_ARMS]
