"""The memory that choosing and gossip meet in. No I/O, no clock.

Reports are added to it, and the gossip reads them from it and posts a digest of all else that is
known. It is one flat block, so that several processes can map it, and none takes a report with it
when it dies. Times are the host's uptime.
"""

import ctypes
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats
from .drift import Drift, Forecast
from .load import ArmLoad, FleetLoad
from .outages import ArmHealth
from .posterior import Sums
from .spec import LiveSpec
from .totals import ROWS, arms_to_keep, fade

# Raise it with any change below: during a reload, two releases may meet in one table.
LAYOUT = 5
_SUMS = len(Sums._fields)


class Digest(NamedTuple):
    """Rows × arms each, without the reports in the table."""

    # This agent's totals, and the rule's sums over the other members.
    past: Floats
    others: Floats
    # Everyone's totals, and what rounding has taken from their sums of rewards.
    fleet: Floats
    rounding: Floats


class Header(ctypes.Structure):
    _fields_ = (
        ("first", ctypes.c_int64),  # of the span, or 0 until it has begun
        ("began_at", ctypes.c_double),
        ("digest_at", ctypes.c_double),
        ("changes", ctypes.c_int64),  # rises when the posterior should be worked out again
        ("shed", ctypes.c_int64),  # the span's reports on arms that have left the table
        ("forecast", Forecast),
        ("load", FleetLoad),
        ("choices_since_retry", ctypes.c_int64),
        ("retry_debt", ctypes.c_double),  # see http/call.py
        ("has_failures", ctypes.c_bool),  # if not, no arm's latest report is a failure
        ("has_leader", ctypes.c_bool),  # some process will read the table again, and save it
        ("replaced", ctypes.c_bool),  # the table of another revision may have taken its place
    )


class ArmTotals(ctypes.Structure):
    """One arm's reports in the span."""

    _fields_ = (
        ("count", ctypes.c_double),
        ("sum", ctypes.c_double),
        ("squares", ctypes.c_double),
        ("excused", ctypes.c_double),
        ("successes", ctypes.c_double),
        ("suspect", ctypes.c_double),  # the latest failures, which an outage would excuse
        ("faded_at", ctypes.c_double),
        ("reports", ctypes.c_double),  # this and the next never fade
        ("clipped", ctypes.c_double),
    )

    faded_at: float

    def add(self, reward: float, now: float, half_life: float | None) -> None:
        """Wherever the process is killed, the sum is within the count, and a change is news."""
        self.reports += 1
        if half_life and self.count:
            left = fade(now - self.faded_at, half_life)
            self.successes *= left
            self.suspect *= left
            self.excused *= left
            self.squares *= left
            self.sum *= left
            self.count *= left
        self.faded_at = now
        self.count += 1
        self.sum += reward
        self.squares += reward * reward


class _Arm(ctypes.Structure):
    _fields_ = (("totals", ArmTotals), ("health", ArmHealth), ("drift", Drift), ("load", ArmLoad))


class ArmTable:
    def __init__(
        self, spec: LiveSpec, arms: Sequence[str] = (), memory: memoryview | None = None
    ) -> None:
        """`arms` begins with the bundle's, so that an arm has one number in both."""
        self.spec, self.arms, self._half_life = spec, arms or spec.known_arms, spec.half_life
        self.numbers = {arm: k for k, arm in enumerate(self.arms)}
        arm_size = ctypes.sizeof(_Arm) + 8 * (2 * ROWS + _SUMS + 1)
        self.memory = memory = memory or memoryview(
            bytearray(ctypes.sizeof(Header) + len(self.arms) * arm_size)
        )
        self.header = Header.from_buffer(memory)
        self._each = each = (_Arm * len(self.arms)).from_buffer(memory, ctypes.sizeof(Header))
        self.own_totals: list[ArmTotals] = [arm.totals for arm in each]
        self.health: list[ArmHealth] = [arm.health for arm in each]
        self.drifts: list[Drift] = [arm.drift for arm in each]
        self.loads: list[ArmLoad] = [arm.load for arm in each]
        # The same memory again, for work on all arms at once.
        self._own_totals = np.asarray(each)["totals"]
        self._loads = np.asarray(each)["load"]
        self.costs: Floats = self._loads["cost"]
        self._changed = self._loads["changed"]
        digest = np.frombuffer(memory, offset=ctypes.sizeof(Header) + ctypes.sizeof(each))
        self._rows = digest.reshape(-1, len(self.arms))
        self._digest = Digest(*np.split(self._rows, np.cumsum([ROWS, _SUMS, ROWS])))

    def copy(self) -> "ArmTable":
        return ArmTable(self.spec, self.arms, memoryview(bytearray(self.memory)))

    def revised(self, spec: LiveSpec) -> "ArmTable":
        """A table for another bundle, in which each arm has what it had under its name."""
        table = ArmTable(spec, arms_to_keep(spec, self.arms))
        table.memory[: ctypes.sizeof(Header)] = bytes(self.header)
        for old, arm in enumerate(self.arms):
            if (new := table.numbers.get(arm)) is None:
                table.header.shed += int(self.own_totals[old].reports)
            else:
                table._each[new], table._rows[:, new] = self._each[old], self._rows[:, old]
        # An arm that it may use again could be failing.
        table.header.has_failures = True
        table.header.load.unpriced = 0
        # Each process counts its requests again, and so does the gossip.
        for field in ("own", "unclaimed", "others", "doubted", "has_failed"):
            table._loads[field] = 0
        return table

    def begin_afresh(self, arm: int) -> None:
        """Forget the arm's health and load in a revised table, and keep its totals."""
        self._each[arm].health, self._each[arm].load = ArmHealth(), ArmLoad()

    def load_of(self, arm: str) -> ArmLoad | None:
        return self.loads[self.numbers[arm]] if arm in self.numbers else None

    def changed_loads(self) -> list[str]:
        """The arms of which the fleet has yet to be told something."""
        return [self.arms[k] for k in self._changed.nonzero()[0].tolist()]

    @property
    def reports(self) -> int:
        """How many there have been since the span began."""
        return int(self._own_totals["reports"].sum() + self.header.shed)

    def totals(self, now: float) -> Floats:
        rows = "count", "sum", "squares", "excused"
        totals: Floats = np.array([self._own_totals[row] for row in rows])
        totals *= fade(np.maximum(now - self._own_totals["faded_at"], 0), self._half_life)
        return totals

    def begin_span(self, first: int, now: float) -> None:
        """Reports that came before the first span are kept. Those of an earlier span are not."""
        if self.header.first:
            self._own_totals[:] = self.header.shed = 0
        self.header.began_at, self.header.first = now, first

    def post(self, digest: Sequence[Floats], now: float) -> None:
        for place, values in zip(self._digest, digest, strict=True):
            place[:] = values
        self.header.digest_at = now
        self.header.changes += 1

    def digest(self, now: float) -> Digest:
        """The totals are faded until now. The rule's sums are renewed too often to need it."""
        left = fade(max(now - self.header.digest_at, 0), self._half_life)
        past, others, fleet, rounding = self._digest
        return Digest(past * left, others.copy(), fleet * left, rounding[0] * left)
