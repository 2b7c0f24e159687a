"""Choosing an arm from the board, and putting the outcome on it. No I/O, no clock."""

import math
from collections import OrderedDict
from collections.abc import Sequence

import numpy as np

from ..spec import AgentSpec
from .board import Board, Tally
from .outages import CHOICES_FOR_EACH_RETRY, due_for_retry
from .rule import floors, posterior
from .spans import SUM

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

    __slots__ = ("arm", "at")

    def __init__(self, arm: int, at: float) -> None:
        self.arm, self.at = arm, at


class Chooser:
    def __init__(self, spec: AgentSpec, board: Board, random: np.random.Generator) -> None:
        self._spec, self._board, self._random = spec, board, random
        self._header, self._forecast = board.header, board.header.forecast
        self._own_drifts = [board.drifts[k] for k in spec.own_arms]
        self._keep_seconds = min(_KEEP_SECONDS, (spec.half_life or np.inf) / 100)
        # The posterior of the agent's own arms, and rows of draws from it that are yet to be used.
        self._shapes = np.ones((2, len(spec.own_arms)))
        self._draws: list[list[float]] = []
        self._stale_at, self._revision = -np.inf, 0
        # The oldest first, and only under a timeout.
        self._outstanding: OrderedDict[Ticket, None] = OrderedDict()

    def choose(self, arms: Sequence[int], now: float) -> Ticket:
        if self._outstanding:
            self.expire(now)
        if self._header.has_failures:
            arms = self._around_failures(arms, now)
        own, scores = self._spec.own_arms, self._forecast.shifted(self._draw(now), self._own_drifts)
        if arms is own:
            ticket = Ticket(own[scores.index(max(scores))], now)
        else:
            ticket = Ticket(max(arms, key=dict(zip(own, scores, strict=True)).__getitem__), now)
        if self._spec.timeout:
            self._outstanding[ticket] = None
        return ticket

    def settle(self, ticket: Ticket, reward: float | None, now: float) -> None:
        """A reward of None is a failure. A ticket that has timed out is settled already."""
        if self._spec.timeout:
            self.expire(now)
            if ticket not in self._outstanding:
                return
            del self._outstanding[ticket]
        if reward is None:
            self._fail(ticket, now)
            return
        tally = self._board.tallies[ticket.arm]
        if tally.successes:
            usual = tally.sum / tally.successes
            self._forecast.learn(self._board.drifts[ticket.arm], reward - usual)
        self._add(tally, reward, now)
        tally.successes += 1
        tally.suspect = 0
        self._board.health[ticket.arm].succeed(now)

    def expire(self, now: float) -> None:
        while self._outstanding and self._spec.timeout:
            oldest = next(iter(self._outstanding))
            if now - oldest.at < self._spec.timeout:
                return
            del self._outstanding[oldest]
            self._fail(oldest, now)

    def _add(self, tally: Tally, reward: float, now: float) -> None:
        tally.add(reward, now, self._spec.half_life)
        # At each of the first 50 reports, at every second one of the next 50, and so on.
        if tally.reports % math.ceil(_GROWTH * tally.reports) == 0:
            self._header.revision += 1

    def _fail(self, ticket: Ticket, now: float) -> None:
        """It counts as a reward of 0, which is excused if it proves to be part of an outage."""
        tally, health = self._board.tallies[ticket.arm], self._board.health[ticket.arm]
        self._add(tally, 0.0, now)
        if ticket.at < health.back_at:
            tally.excused += 1
            return
        self._header.has_failures = True
        health.fail(now)
        tally.suspect += 1
        never_worked = not (tally.sum or self._board.digest(now).past[SUM, ticket.arm])
        if health.ejected or never_worked:
            tally.excused += tally.suspect
            tally.suspect = 0

    def _around_failures(self, arms: Sequence[int], now: float) -> Sequence[int]:
        header, health = self._header, self._board.health
        header.has_failures = any(health[k].failures for k in self._spec.own_arms)
        header.choices_since_retry += 1
        if header.choices_since_retry >= CHOICES_FOR_EACH_RETRY:
            due = due_for_retry(health, arms, now)
            if due is not None:
                health[due].retry(now)
                header.choices_since_retry = 0
                return [due]
        # If all are ejected, any may be the first to come back.
        working = [k for k in arms if not health[k].ejected]
        return working or [int(self._random.choice(arms))]

    def _draw(self, now: float) -> list[float]:
        if now >= self._stale_at or self._revision != self._header.revision:
            self._stale_at, self._revision = now + self._keep_seconds, self._header.revision
            digest = self._board.digest(now)
            shapes = posterior(self._spec, digest.past + self._board.totals(now), digest.others)
            self._shapes, self._draws = np.take(shapes, self._spec.own_arms, axis=1), []
        if not self._draws:
            a, b = self._shapes
            draws = self._random.beta(a, b, (1 + _DRAWS_AT_ONCE // len(a), len(a)))
            if self._spec.policy == "adaptive-thompson":
                draws = np.maximum(draws, floors(a, b)) + _TIE_BREAK * draws
            self._draws = draws.tolist()
        return self._draws.pop()
