"""Choosing an arm by the bundle's rule, and putting the outcome in the table. No I/O, no clock.

Outages, deadlines and totals are the same under every rule, and so they are here.
"""

import logging
import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .least_wait import LeastWait
from .outages import CHOICES_FOR_EACH_RETRY, EJECT_AFTER, due_for_retry
from .rule import Rule
from .table import ArmTable
from .thompson import Thompson
from .totals import SUM
from .wary import WaryLeastWait

log = logging.getLogger(__name__)


@dataclass
class Hold:
    """Keeps a choice in flight past its deadline, for a caller that has time limits of its own."""

    # What is learnt at the second deadline, so that a long stream does not put that off.
    reward: float | None = None
    # Of a failure, for the log.
    cause: str = ""


class Choice:
    """One decision, to be reported at most once."""

    __slots__ = ("_at", "_busy", "_hold", "_maker", "_reported", "_void", "arm")
    _maker: object

    def __init__(self, arm: str, at: float, busy: float) -> None:
        self.arm, self._at, self._busy = arm, at, busy
        # Nothing is learnt from a void one: it has timed out, been cancelled, or been learnt from.
        self._reported = self._void = False
        self._hold: Hold | None = None

    def __repr__(self) -> str:
        return f"Choice(arm={self.arm!r})"


class LiveChooser:
    """Each call is given the table, since a new bundle brings a new one."""

    _table: ArmTable
    _patience: float

    def __init__(self, table: ArmTable, random: np.random.Generator) -> None:
        self._random = random
        # This process's, each since when, the oldest first. Without a deadline none is kept.
        self._in_flight: OrderedDict[Choice, float] = OrderedDict()
        self._turn_to(table)

    def choose(self, table: ArmTable, arms: Sequence[int], now: float) -> Choice:
        if now >= self._due_at or table is not self._table:
            self.expire(table, now)
        rule = self._rule
        if self._header.has_failures or rule.untried:
            arms = self._around_failures(arms, now)
        arm = rule.pick(arms, now)
        choice = Choice(table.arms[arm], now, rule.started(arm))
        if self._patience != math.inf:
            self._in_flight[choice] = now
        return choice

    def settle(self, table: ArmTable, choice: Choice, reward: float | None, now: float) -> None:
        """A reward of None is a failure. A void choice is only ended."""
        if now >= self._due_at or table is not self._table:
            self.expire(table, now)
        self._end(choice)
        if choice._void or (arm := table.numbers.get(choice.arm)) is None:
            return
        if reward is None:
            self._fail(arm, choice, now)
        else:
            self._succeed(arm, choice, reward, now)

    def cancel(self, table: ArmTable, choice: Choice, now: float) -> None:
        choice._void = True
        self.settle(table, choice, None, now)
        if (arm := table.numbers.get(choice.arm)) is not None:
            self._rule.cancelled(arm, now - choice._at)

    def expire(self, table: ArmTable, now: float) -> None:
        """Do all that is due by the clock."""
        if table is not self._table:
            self._turn_to(table)
        awaited = (table.numbers[choice.arm] for choice in self._in_flight)
        rule_due_at, since = self._rule.tend(awaited, now), now
        while self._in_flight:
            oldest, oldest_since = next(iter(self._in_flight.items()))
            if now < oldest_since + self._patience:
                since = oldest_since
                break
            if oldest._hold:
                self._prolong(oldest, oldest._hold.reward, now)
                continue
            self._end(oldest)
            if self._spec.timeout and not oldest._void:
                oldest._void = True
                if (arm := table.numbers.get(oldest.arm)) is not None:
                    self._fail(arm, oldest, now)
        self._due_at = min(rule_due_at, since + self._patience)

    def leave(self, table: ArmTable, now: float) -> None:
        """The process is closing, so its requests will never be reported."""
        self.expire(table, now)
        for choice in list(self._in_flight):
            self._end(choice)

    def _turn_to(self, table: ArmTable) -> None:
        self._spec, self._header, self._due_at = table.spec, table.header, -math.inf
        least_wait = WaryLeastWait if table.spec.wary else LeastWait
        self._rule: Rule = (least_wait if table.spec.balances else Thompson)(table, self._random)
        self._patience = table.spec.patience
        for choice in [one for one in self._in_flight if one.arm not in table.numbers]:
            del self._in_flight[choice]
        # Last, so that all this is done again if a signal handler's exception breaks in.
        self._table = table

    def _end(self, choice: Choice) -> None:
        if self._in_flight.pop(choice, None) is not None:
            self._rule.ended(self._table.numbers[choice.arm])

    def _prolong(self, choice: Choice, reward: float | None, now: float) -> None:
        arm, self._in_flight[choice] = self._table.numbers[choice.arm], now
        self._in_flight.move_to_end(choice)
        self._rule.prolonged(arm)
        # By the first deadline, an answer may have stalled and not yet have been given up.
        if reward is not None and not choice._void and now >= choice._at + 2 * self._patience:
            choice._void = True
            self._succeed(arm, choice, reward, now)

    def _succeed(self, arm: int, choice: Choice, reward: float, now: float) -> None:
        totals, health = self._table.own_totals[arm], self._table.health[arm]
        if health.failures:
            if self._is_outage(arm, now):
                self._rule.forgive(arm)
            if health.ejected:
                log.info("%s works again, and returns to use", choice.arm)
            health.succeed(now)
            totals.suspect = 0
        self._rule.learn(arm, reward, choice._busy)
        totals.add(reward, now, self._spec.half_life)
        totals.successes += 1

    def _fail(self, arm: int, choice: Choice, now: float) -> None:
        """It counts as a reward of 0, which is excused if it proves to be part of an outage."""
        totals, health = self._table.own_totals[arm], self._table.health[arm]
        is_over = choice._at < health.back_at
        if not (is_over or health.ejected):
            self._rule.learn(arm, None, choice._busy)
        totals.add(0.0, now, self._spec.half_life)
        if is_over:
            totals.excused += 1
            return
        self._header.has_failures = True
        if choice._hold and not health.has_lately_failed(now):
            log.info("%s has failed: %s", choice.arm, choice._hold.cause)
        health.fail(choice._at, now)
        totals.suspect += 1
        if self._is_outage(arm, now):
            totals.excused += totals.suspect
            totals.suspect = 0
        if health.failures == EJECT_AFTER:
            cause = f". The last: {choice._hold.cause}" if choice._hold else ""
            log.warning(
                "%s is ejected after %d failures in a row%s", choice.arm, EJECT_AFTER, cause
            )

    def _is_outage(self, arm: int, now: float) -> bool:
        """Failures before an arm's first success are one too."""
        table = self._table
        if table.health[arm].ejected:
            return True
        return not (table.own_totals[arm].sum or table.digest(now).past[SUM, arm])

    def _around_failures(self, arms: Sequence[int], now: float) -> Sequence[int]:
        header, health = self._header, self._table.health
        header.has_failures = any(health[k].failures for k in self._spec.own_arms)
        header.choices_since_retry += 1
        if header.choices_since_retry >= CHOICES_FOR_EACH_RETRY:
            doubtful = [k for k in arms if health[k].failures or k in self._rule.untried]
            due = due_for_retry(health, doubtful, now)
            if due is not None:
                health[due].retry(now)
                header.choices_since_retry = 0
                return [due]
        # If all are ejected, any may be the first to come back.
        working = [k for k in arms if not health[k].ejected]
        return working or [int(self._random.choice(arms))]
