"""The model behind `least-wait`: how long a request to an arm will take. It rests on experiments.

A request's time is this device's own distance from the server, its *floor*, plus an *excess* that
grows with how *busy* the server is. The second part is the same for everyone, so it is shared.
Times are on the scale from 0 at `best` to 1 at `worst`.
docs/explanation/least-wait.md has the formulas.
"""

import ctypes
from math import exp

# An arm's sums remember about this many of its reports, and this many reports on any arm.
MEMORY, MEMORY_OF_ALL = 50.0, 500.0
# A sum of this much more busyness, with no excess, makes a long-unused arm look idle again.
_PRIOR = 0.5
# The floor drops at once. It rises by these parts of the gap: 0.6, 0.3, 0.2, … down to 0.05.
_FIRST_RISE, _LEAST_RISE = 0.6, 0.05
# Each further request costs at least this part of the floor, even if none has had to wait so far.
_LEAST_STEP = 0.1
# Three failures in a row, by anyone, are an outage. The next success begins the sums afresh.
# The others' reports weigh a little less than 1.
_OUTAGE = 2.5
# In usual times: the most that a report's excess counts for, and the step of an unknown arm.
_MOST_EXCESS, _FIRST_STEP = 20, 2
# Keeps the costs of arms that answer at `best` apart by their requests in flight.
_TINY = 1e-9


class FleetLoad(ctypes.Structure):
    """What holds for all arms."""

    others_weight: float
    usual: float
    _fields_ = (
        ("others_weight", ctypes.c_double),  # of the other members' requests in flight
        ("usual", ctypes.c_double),  # the mean time of a success, or 0 unless wary.py measures it
        ("successes", ctypes.c_double),  # those behind `usual`
        ("reports", ctypes.c_double),  # since the sums of all arms last faded
        ("choices", ctypes.c_int64),
        ("reprice_at", ctypes.c_int64),  # the number of choices at which all costs are stale
        ("unpriced", ctypes.c_int64),  # the one arm whose cost may be out of date before that
        ("census", ctypes.c_int64),  # see LeastWait.tend
        ("census_at", ctypes.c_double),
    )


class ArmLoad(ctypes.Structure):
    """Its flags are as wide as its numbers, since NumPy cannot view a structure with padding."""

    own: int
    others: float
    floor: float
    successes: float
    afresh_from: float
    excess: float
    busy: float
    failures: float
    optimism: float
    _fields_ = (
        # Requests in flight: this agent's, those of them that no process has claimed in this
        # census, the other members', and further ones that they claim and are not believed.
        ("own", ctypes.c_int64),
        ("unclaimed", ctypes.c_int64),
        ("others", ctypes.c_double),
        ("doubted", ctypes.c_double),
        ("floor", ctypes.c_double),
        ("successes", ctypes.c_double),
        ("afresh_from", ctypes.c_double),  # the successes from which the sums may be overruled
        ("has_failed", ctypes.c_int64),  # in its latest report
        # Fading sums over reports, of the excess and of how busy the arm was for each.
        ("excess", ctypes.c_double),
        ("busy", ctypes.c_double),
        ("failures", ctypes.c_double),  # in a row, among those reports
        # The part of the floor that counts, which falls while the arm is not chosen.
        ("optimism", ctypes.c_double),
        ("chosen_at", ctypes.c_int64),
        ("backoff", ctypes.c_double),
        ("cost", ctypes.c_double),
        # What the fleet has yet to be told.
        ("changed", ctypes.c_int64),
        ("new_count", ctypes.c_double),
        ("new_excess", ctypes.c_double),
        ("new_busy", ctypes.c_double),
    )

    def expected_wait(self, others_weight: float) -> float:
        """For one more request, without the optimism that makes an agent try an arm again."""
        ahead = self.own + others_weight * self.others
        return self.floor + self.excess / self.busy + ahead * self._step()

    def price(self, fleet: FleetLoad) -> None:
        """An arm that nobody has tried is given few requests at a time."""
        own, busy, wait = self.own, self.busy, self.optimism * self.floor
        ahead = own + fleet.others_weight * self.others
        if busy:
            wait += self.excess / (busy + _PRIOR) + _TINY
        if ahead:
            wait += ahead * (self._step() if busy else _FIRST_STEP * fleet.usual or 1.0)
        # An own request in flight stands for those of other devices, which see the same.
        self.cost = wait * (1 + own) + self.has_failed

    def _step(self) -> float:
        return max(self.excess / self.busy, _LEAST_STEP * self.floor)

    def took_at_least(self, time: float) -> None:
        self.floor += _LEAST_RISE * max(time - self.floor, 0)

    def excess_of(self, time: float | None) -> float:
        """Move the floor by one of this agent's requests. All of a failure, None, is excess."""
        floor, self.has_failed = self.floor, time is None
        if time is None:
            self.took_at_least(1.0)
            return 1.0
        self.successes = successes = self.successes + 1
        if time <= floor:
            self.floor = time
            return 0.0
        rise = _FIRST_RISE / successes
        self.floor = floor = floor + (rise if rise > _LEAST_RISE else _LEAST_RISE) * (time - floor)
        return time - floor

    def add(self, count: float, excess: float, busy: float, usual: float) -> None:
        """Take in reports. Their excess equals their count only if all are failures."""
        left = exp(-count / MEMORY)
        if excess == count:
            self.failures += count
        elif self.failures:
            left, self.failures = 0.0 if self.failures >= _OUTAGE else left, 0
        if usual and self.failures < _OUTAGE:
            # Or under a long timeout, stray errors would drown the servers' real differences.
            excess = min(excess, count * _MOST_EXCESS * usual)
        self.excess = left * self.excess + excess
        self.busy = left * self.busy + busy
