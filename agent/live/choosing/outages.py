"""Which arms are failing, and when to try them again. No I/O, no clock."""

import ctypes
from collections.abc import Sequence

# This many failures in a row are an outage, and the arm is ejected.
EJECT_AFTER = 5
# In seconds. The wait for the next retry is as long as the outage so far, and so it doubles.
_SHORTEST_WAIT, _LONGEST_WAIT = 1.0, 25.0
# Failures that are fewer seconds apart than this get one line in the log.
_LATELY = 60.0
# Or a device that chooses once a minute would spend every choice on a dead arm.
CHOICES_FOR_EACH_RETRY = 10


class ArmHealth(ctypes.Structure):
    """One arm's. It is a C structure so that processes can share it."""

    _fields_ = (
        ("failures", ctypes.c_int64),  # in a row
        ("failing_since", ctypes.c_double),
        ("retry_at", ctypes.c_double),
        ("back_at", ctypes.c_double),  # when its last outage ended
    )

    @property
    def ejected(self) -> bool:
        return bool(self.failures >= EJECT_AFTER)

    def has_lately_failed(self, now: float) -> bool:
        return bool(self.failures or (self.failing_since and now < self.failing_since + _LATELY))

    def succeed(self, now: float) -> None:
        if self.ejected:
            self.back_at = now
        self.failures = 0

    def fail(self, sent_at: float, now: float) -> None:
        """Until it is ejected the arm is retried at once, to tell an outage from bad luck.

        Otherwise a few failures could lower its estimate so far that it was never tried again.
        An outage is timed from `sent_at`, or retries would pile up on a server that hangs.
        """
        self.failures += 1
        if self.failures <= EJECT_AFTER:
            self.failing_since = sent_at
            self.retry_at = now + _SHORTEST_WAIT if self.ejected else now

    def retry(self, now: float) -> None:
        self.retry_at = now + min(max(now - self.failing_since, _SHORTEST_WAIT), _LONGEST_WAIT)


def due_for_retry(health: Sequence[ArmHealth], arms: Sequence[int], now: float) -> int | None:
    """The one of these arms whose retry has waited longest."""
    due = (k for k in arms if health[k].retry_at <= now)
    return min(due, key=lambda k: health[k].retry_at, default=None)
