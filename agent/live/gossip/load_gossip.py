"""Passing news of load between the table and the neighbours, for `least-wait`. No I/O, no clock.

A newer line replaces an older one of its member and arm, and each is passed on once. They are soft
state: one that is lost is not sent again, and all are soon forgotten.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Callable

from ....wire.messages import Dropped, Load
from ..choosing.spec import LiveSpec
from ..choosing.table import ArmTable
from .lines import NO_REPORTS, Key, Line, as_load, checked_rows, size_of
from .outbox import ENVELOPE, Bucket
from .second_opinion import SecondOpinion, doubted_in_flight
from .trust import Trust

# The seconds between two calls of `next_news`.
PERIOD = 0.1
# A line is kept at least this long, so that a late copy of it is known for one.
_KEEP = 10.0
_MOST_LINES = 100_000
TOO_MANY_LINES = f"news of load on more than {_MOST_LINES:,} members and arms"


class LoadGossip:
    def __init__(
        self,
        spec: LiveSpec,
        with_table: Callable[[Callable[[ArmTable], None]], None],
        budget: float,
        time_of_day: float,
        now: float,
    ) -> None:
        self._spec, self._with_table, self._bucket = spec, with_table, Bucket(budget, now)
        self._patience, self._keep = spec.patience, max(spec.patience, _KEEP)
        self._heeds_others = not spec.alone
        # Stamps are compared only with the same member's. The time of day outlasts a restart.
        self._clock_offset, self._first_stamp = time_of_day - now, time_of_day
        self._lines: dict[Key, Line] = {}
        # The other members' lines whose requests are taken to be in flight.
        self._counted: dict[Key, Line] = {}
        self._unsent: OrderedDict[Key, None] = OrderedDict()
        self._forget_at, self._owes_sums, self.trust = now, False, Trust(now)
        # By arm: each other member's requests in flight, and reports not yet in the table.
        self._others = defaultdict[str, dict[str, int]](dict)
        self._unposted: dict[str, list[tuple[str, tuple[float, ...]]]] = {
            arm: [] for arm in spec.arms
        }
        self._neighbours_sums: dict[str, tuple[float, float]] = {}
        self._to_announce: set[str] = set()
        self._doubts = SecondOpinion(self._keep) if spec.wary else None

    def change_arms(self, spec: LiveSpec) -> None:
        """The table is a new one, with other arms and no requests in flight."""
        self._spec, self._unposted = spec, {arm: [] for arm in spec.arms} | self._unposted
        if self._doubts:
            self._doubts.keep_only(spec.arms)

    def hear(self, news: Load, now: float) -> None:
        """Raises Dropped, and changes nothing, unless all of it is sound."""
        rows = checked_rows(news)
        if len(self._lines) + len(rows) > _MOST_LINES:
            raise Dropped(TOO_MANY_LINES)
        for member, arm, row in zip(news.agents, news.arms, rows, strict=True):
            known = self._lines.get((member, arm))
            if member == self._spec.name:
                self._hear_own(arm, known, row, now)
            elif (known is None or row[0] > known.stamp) and row[1] < self._keep:
                self._hear_other((member, arm), row, now)
        if news.sums:
            pairs = zip(news.sums[::2], news.sums[1::2], strict=True)
            self._neighbours_sums.update(zip(news.summed_arms, pairs, strict=True))

    def catch_up(self) -> None:
        """A new neighbour is told what is in flight, and may start from this agent's sums."""
        self._owes_sums = True
        for key, line in self._lines.items():
            if line.in_flight and key not in self._unsent:
                self._lines[key], self._unsent[key] = line._replace(reports=NO_REPORTS), None

    def next_news(self, now: float, *, final: bool = False) -> Load | None:
        """The final news has this agent's own lines, whatever the budget."""
        self._expire(now)
        sums: dict[str, tuple[float, float]] = {}
        (bucket := self._bucket).fill(now)

        def exchange(table: ArmTable) -> None:
            self._take_own(table, now)
            self._post(table, now)
            if self._owes_sums and bucket.credit > 0:
                self._owes_sums = False
                loads = zip(self._spec.arms, table.loads, strict=False)
                sums.update((arm, (one.excess, one.busy)) for arm, one in loads if one.busy)

        self._with_table(exchange)
        keys = [key for key in self._unsent if key[0] == self._spec.name] if final else []
        size = ENVELOPE + sum(len(arm.encode()) + 21 for arm in sums)
        while self._unsent and not final and bucket.credit > size - ENVELOPE:
            keys.append(key := self._unsent.popitem(last=False)[0])
            size += size_of(key)
        if not (keys or sums):
            return None
        bucket.credit -= size
        return as_load(self._spec.scale, [(key, self._lines[key]) for key in keys], sums, now)

    def _hear_other(self, key: Key, row: tuple[float, ...], now: float) -> None:
        stamp, age, hops, in_flight, count = row[:5]
        self._lines[key] = line = Line(stamp, now - age, hops + 1, int(in_flight), row[4:])
        self._unsent[key] = None
        self._count(key, line)
        if count:
            self.trust.hear(count, age + PERIOD, line.hops)
            self._unposted[key[1]].append((key[0], line.reports))

    def _hear_own(self, arm: str, known: Line | None, row: tuple[float, ...], now: float) -> None:
        """It has come round a cycle, or is stale: from a link that was down, or a past start."""
        stamp, age, hops = row[:3]
        if (ahead := stamp - (now + self._clock_offset)) > 0:
            # The clock has been set back.
            self._clock_offset += ahead + PERIOD
            self._first_stamp = stamp + PERIOD
        if known is None or known.stamp <= stamp < self._first_stamp:
            self._to_announce.add(arm)
        elif stamp >= self._first_stamp:
            self.trust.time_cycle(-ahead - age, hops + 1)

    def _count(self, key: Key, line: Line | None) -> None:
        """Count this line's requests in flight, in place of those of the one before it."""
        member, arm = key
        self._counted.pop(key, None)
        self._others[arm].pop(member, None)
        if line and line.in_flight:
            self._counted[key], self._others[arm][member] = line, line.in_flight
        self._unposted.setdefault(arm, [])

    def _expire(self, now: float) -> None:
        """Every request in a line began before it, and so its member has given up on it by now."""
        given_up = now - self._patience
        for key in [key for key, line in self._counted.items() if line.at <= given_up]:
            self._count(key, None)
        if now >= self._forget_at:
            self._forget_at = now + _KEEP
            for key in [key for key, line in self._lines.items() if line.at <= now - self._keep]:
                del self._lines[key]
                self._unsent.pop(key, None)

    def _post(self, table: ArmTable, now: float) -> None:
        fleet, trust = table.header.load, self.trust.at(now) * self._heeds_others
        fleet.others_weight = trust / 2
        for arm, (excess, busy) in self._neighbours_sums.items():
            load = table.load_of(arm)
            if load and self._heeds_others and not load.busy:
                load.excess, load.busy, fleet.reprice_at = excess, busy, 0
        for arm, reports in self._unposted.items():
            if load := table.load_of(arm):
                for member, (count, excess, busy) in reports:
                    if self._doubts:
                        excess = self._doubts.excess(member, arm, count, excess, now)
                    load.add(trust * count, trust * excess, trust * busy, fleet.usual)
                    fleet.reports += trust * count
                load.others, fleet.reprice_at = sum(self._others[arm].values()), 0
                if self._doubts:
                    claims = list(self._others[arm].values())
                    load.doubted = doubted_in_flight(claims, load.own)
                    load.others -= load.doubted
            if not self._others[arm]:
                del self._others[arm]
        self._neighbours_sums, self._unposted = {}, {}

    def _take_own(self, table: ArmTable, now: float) -> None:
        for arm in {*table.changed_loads(), *self._to_announce}:
            if load := table.load_of(arm):
                # A signal handler's exception can leave these too low until the next census.
                own, busy = max(load.own, 0), max(load.new_busy, load.new_count)
                reports = load.new_count, load.new_excess, busy
                if self._doubts and load.new_count:
                    self._doubts.note_own(arm, load.new_count, load.new_excess)
                load.new_count = load.new_excess = load.new_busy = load.changed = 0
                line = Line(now + self._clock_offset, now, 0, own, reports)
                self._lines[self._spec.name, arm], self._unsent[self._spec.name, arm] = line, None
        self._to_announce.clear()
