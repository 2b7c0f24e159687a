"""Following an arm through a good or a bad spell. No I/O, no clock.

The rule takes an arm's rewards for independent, as the simulator draws them. Real servers have
spells, so the latest rewards say more about the next than old ones do. An arm's drift is a moving
average of how far its rewards lay from their mean. It is added to the arm's draw as far as drifts
have foretold rewards so far, which for independent rewards is not at all. Failures play no part.
"""

import ctypes
import math
from collections.abc import Sequence

# The newest reward's weight in its arm's drift.
_WEIGHT = 0.5
# With each report all drifts shrink by this, so an arm that was left in a bad spell is tried again.
_SHRINK = 0.99
# The regression remembers about a thousand reports.
_MEMORY = 0.999


class Drift(ctypes.Structure):
    """One arm's, as it stood after that many of the agent's reports."""

    _fields_ = (("value", ctypes.c_double), ("reports", ctypes.c_int64))


class Forecast(ctypes.Structure):
    """A regression, over all arms, of each reward's distance y from its mean on the drift x."""

    xy: float
    xx: float
    xy_variance: float
    reports: int
    _fields_ = (
        ("xy", ctypes.c_double),
        ("xx", ctypes.c_double),
        ("xy_variance", ctypes.c_double),
        ("reports", ctypes.c_int64),
    )

    @property
    def slope(self) -> float:
        """Less one standard error, and within 0…1."""
        surely = self.xy - math.sqrt(self.xy_variance)
        return surely / max(self.xx, surely) if surely > 0 else 0.0

    def shifted(self, draws: list[float], drifts: Sequence[Drift]) -> list[float]:
        slope, reports = self.slope, self.reports
        if not slope:
            return draws
        return [
            draw + slope * drift.value * _SHRINK ** (reports - drift.reports)
            for draw, drift in zip(draws, drifts, strict=True)
        ]

    def learn(self, drift: Drift, y: float) -> None:
        x = drift.value * _SHRINK ** (self.reports - drift.reports)
        self.xy_variance = _MEMORY**2 * self.xy_variance + (x * y) ** 2
        self.xx = _MEMORY * self.xx + x * x
        self.xy = _MEMORY * self.xy + x * y
        self.reports += 1
        drift.reports, drift.value = self.reports, x + _WEIGHT * (y - x)
