"""Choosing an arm from the table, and putting the outcome in it. No I/O, no clock."""

import math
from collections import OrderedDict
from collections.abc import Sequence

import numpy as np

from .outages import CHOICES_FOR_EACH_RETRY, due_for_retry
from .rule import floors, posterior
from .table import ArmTable, ArmTotals
from .totals import COUNT, SUM

# The rule costs many times as much as a draw. So a busy agent keeps its posterior until the fleet
# has news, an arm's reports have grown by this share, or this many seconds have passed.
_GROWTH = 0.02
_KEEP_SECONDS = 0.1
# NumPy makes this many draws in the time of about ten calls.
_DRAWS_AT_ONCE = 256
# Among arms on the same floor, the draw decides.
_TIE_BREAK = 1e-9


class Ticket:
    """A choice that is yet to be settled."""

    __slots__ = ("arm", "at", "timeout")

    def __init__(self, arm: str, at: float, timeout: float) -> None:
        """A timeout of 0 is none."""
        self.arm, self.at, self.timeout = arm, at, timeout


class LiveChooser:
    """Each call is given the table, since a new bundle brings a new one."""

    def __init__(self, table: ArmTable, random: np.random.Generator) -> None:
        self._random = random
        # The oldest first, and only under a timeout.
        self._outstanding: OrderedDict[Ticket, None] = OrderedDict()
        self._turn_to(table)

    def choose(self, table: ArmTable, arms: Sequence[int], now: float) -> Ticket:
        if self._outstanding or table is not self._table:
            self.expire(table, now)
        spec, scores = self._spec, self._forecast.shifted(self._draw(now), self._own_drifts)
        if self._header.has_failures or self._untried:
            arms = self._around_failures(arms, now)
        if arms is spec.own_arms:
            arm = arms[scores.index(max(scores))]
        else:
            arm = max(arms, key=dict(zip(spec.own_arms, scores, strict=True)).__getitem__)
        ticket = Ticket(table.arms[arm], now, spec.timeout or 0.0)
        if ticket.timeout:
            self._outstanding[ticket] = None
        return ticket

    def settle(self, table: ArmTable, ticket: Ticket, reward: float | None, now: float) -> None:
        """A reward of None is a failure. A ticket that has timed out is settled already."""
        if self._outstanding or table is not self._table:
            self.expire(table, now)
        if ticket.timeout:
            if ticket not in self._outstanding:
                return
            del self._outstanding[ticket]
        if reward is None:
            self._fail(ticket, now)
            return
        if (arm := table.numbers.get(ticket.arm)) is None:
            return
        totals = table.own_totals[arm]
        if totals.successes:
            self._forecast.learn(table.drifts[arm], reward - totals.sum / totals.successes)
        self._add(totals, reward, now)
        totals.successes += 1
        totals.suspect = 0
        table.health[arm].succeed(now)

    def expire(self, table: ArmTable, now: float) -> None:
        if table is not self._table:
            self._turn_to(table)
        while self._outstanding:
            oldest = next(iter(self._outstanding))
            if now - oldest.at < oldest.timeout:
                return
            del self._outstanding[oldest]
            self._fail(oldest, now)

    def _turn_to(self, table: ArmTable) -> None:
        self._spec = spec = table.spec
        # Tickets expire in their order, so none may outlast the timeout of those that follow.
        for ticket in self._outstanding:
            ticket.timeout = min(ticket.timeout, spec.timeout or ticket.timeout)
        self._header, self._forecast = table.header, table.header.forecast
        self._own_drifts = [table.drifts[k] for k in spec.own_arms]
        self._keep_seconds = min(_KEEP_SECONDS, (spec.half_life or np.inf) / 100)
        # The posterior of the agent's own arms, and rows of draws from it that are yet to be used.
        self._shapes = np.ones((2, len(spec.own_arms)))
        self._draws: list[list[float]] = []
        self._stale_at, self._changes = -np.inf, 0
        # New arms are tried once whatever their draws, which seldom beat a well-known fast arm.
        self._untried = {k for k in spec.own_arms if spec.arms[k] in spec.new_arms}
        # Last, so that all this is done again if a signal handler's exception breaks in.
        self._table = table

    def _add(self, totals: ArmTotals, reward: float, now: float) -> None:
        totals.add(reward, now, self._spec.half_life)
        # At each of the first 50 reports, at every second one of the next 50, and so on.
        if totals.reports % math.ceil(_GROWTH * totals.reports) == 0:
            self._header.changes += 1

    def _fail(self, ticket: Ticket, now: float) -> None:
        """It counts as a reward of 0, which is excused if it proves to be part of an outage."""
        if (arm := self._table.numbers.get(ticket.arm)) is None:
            return
        totals, health = self._table.own_totals[arm], self._table.health[arm]
        self._add(totals, 0.0, now)
        if ticket.at < health.back_at:
            totals.excused += 1
            return
        self._header.has_failures = True
        health.fail(now)
        totals.suspect += 1
        never_worked = not (totals.sum or self._table.digest(now).past[SUM, arm])
        if health.ejected or never_worked:
            totals.excused += totals.suspect
            totals.suspect = 0

    def _around_failures(self, arms: Sequence[int], now: float) -> Sequence[int]:
        header, health = self._header, self._table.health
        header.has_failures = any(health[k].failures for k in self._spec.own_arms)
        header.choices_since_retry += 1
        if header.choices_since_retry >= CHOICES_FOR_EACH_RETRY:
            doubtful = [k for k in arms if health[k].failures or k in self._untried]
            due = due_for_retry(health, doubtful, now)
            if due is not None:
                health[due].retry(now)
                header.choices_since_retry = 0
                return [due]
        # If all are ejected, any may be the first to come back.
        working = [k for k in arms if not health[k].ejected]
        return working or [int(self._random.choice(arms))]

    def _draw(self, now: float) -> list[float]:
        if now >= self._stale_at or self._changes != self._header.changes:
            self._stale_at, self._changes = now + self._keep_seconds, self._header.changes
            digest, in_use = self._table.digest(now), len(self._spec.arms)
            own = digest.past + self._table.totals(now)
            self._untried = {k for k in self._untried if not own[COUNT, k]}
            shapes = posterior(self._spec, own[:, :in_use], digest.others[:, :in_use])
            self._shapes, self._draws = np.take(shapes, self._spec.own_arms, axis=1), []
        if not self._draws:
            a, b = self._shapes
            draws = self._random.beta(a, b, (1 + _DRAWS_AT_ONCE // len(a), len(a)))
            if self._spec.policy == "adaptive-thompson":
                draws = np.maximum(draws, floors(a, b)) + _TIE_BREAK * draws
            self._draws = draws.tolist()
        return self._draws.pop()
