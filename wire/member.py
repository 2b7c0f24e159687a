"""What agents and the reward server have in common: joining, obeying and leaving.

A member says its whole condition in every Hello and is told all it should do in every Order, so
any of them may be lost, repeated or late. Its epoch only ever rises.
"""

import logging
from abc import abstractmethod
from typing import NamedTuple

from ..base.checks.errors import HOW_TO_RESUME, RunError
from .machine import Describe, Machine
from .messages import COORDINATOR, STALE, Dropped, Hello, Message, Order, Phase, Send

log = logging.getLogger(__name__)

HEARTBEAT = 1.0
_FIRST_RESEND, _LAST_RESEND = 0.4, 2.0
# The coordinator gives up first, because it can tell everyone why.
_SLACK = 3.0
_LOG_EVERY = 30.0


class Standing(NamedTuple):
    """The part of a Hello that depends on the role."""

    round: int = 0
    waiting: tuple[int, ...] = ()
    note: str = ""
    state: bytes = b""


class Member(Machine):
    def __init__(self, incarnation: int, timeout: float, describe: Describe) -> None:
        super().__init__()
        self.run = self.epoch = 0
        self.phase: Phase = "idle"
        # Set by the role at each step forward; without one, `resend` is called.
        self.moved = False
        self._incarnation, self._timeout, self._describe = incarnation, timeout, describe
        self._serial = self._echo = 0
        self._told = False
        self._next_hello = self._heard_at = self._content_at = self._next_log = 0.0
        self._resend_at, self._resend_after = 0.0, _FIRST_RESEND
        self._holdup = ""

    @abstractmethod
    def enter(self, run: int) -> None:
        """Open what is stored for this run."""

    @abstractmethod
    def begin(self, order: Order) -> list[Send] | None:
        """Go back to the end of round `order.start`. None if that is not possible."""

    @abstractmethod
    def play(self, sender: int, message: Message) -> list[Send]:
        """Take a message of the current epoch."""

    @abstractmethod
    def resend(self) -> list[Send]:
        """Say again whatever a peer may still be waiting for."""

    @abstractmethod
    def standing(self) -> Standing: ...

    @abstractmethod
    def leave(self) -> None:
        """Let go of what is stored for this run, which has finished."""

    def checkpoints(self) -> tuple[int, ...]:
        return ()

    def prune(self, keep_from: int) -> None:
        """Delete older checkpoints."""

    def receive(self, sender: int, message: Message, now: float) -> list[Send]:
        if type(message) is Order and sender == COORDINATOR:
            return self._obey(message, now)
        if self.phase != "playing" or message[:2] != (self.run, self.epoch):
            raise Dropped(STALE)
        return self.play(sender, message)

    def tick(self, now: float) -> list[Send]:
        self._mind_deadline(now)
        sends = []
        if self.moved:
            self.moved, self._resend_after = False, _FIRST_RESEND
            self._resend_at = now + self._resend_after
        elif self.phase == "playing" and now >= self._resend_at:
            sends = self.resend()
            self._resend_after = min(2 * self._resend_after, _LAST_RESEND)
            self._resend_at = now + self._resend_after
        if now >= self._next_hello:
            self._next_hello = now + HEARTBEAT
            sends.append(self.hello())
        return sends

    def hello(self, failure: str = "") -> Send:
        self._serial += 1
        round_, waiting, note, state = self.standing() if self.phase == "playing" else Standing()
        return (COORDINATOR,), Hello(
            incarnation=self._incarnation,
            serial=self._serial,
            echo=self._echo,
            run=self.run,
            epoch=self.epoch,
            phase=self.phase,
            checkpoints=self.checkpoints()[-100:],
            round=round_,
            waiting=waiting[:1000],
            note=(failure or note)[:2000],
            dropped=self.dropped.total(),
            state=state,
        )

    def farewell(self, failure: str) -> list[Send]:
        if self._told:
            return []
        self.phase = "failed"
        return [self.hello(failure)]

    def other_protocol(self, sender: int, cause: str) -> list[Send]:
        # Once it has spoken our version, this is a bad message and not a bad release.
        if sender == COORDINATOR and not self._echo:
            raise self._give_up(
                f"{self._describe(sender)} speaks {cause}. Install one release on every host"
            )
        return []

    def _obey(self, order: Order, now: float) -> list[Send]:
        if order.incarnation != self._incarnation or order.run <= 0:
            raise Dropped(STALE)
        if order.command in ("abort", "refuse"):
            raise self._give_up(order.note)
        if not order.note or order.note != self._holdup:
            self._content_at = now
        if not self._echo:
            log.info("joined %s", self._describe(COORDINATOR))
        self._echo, self._heard_at, self._holdup = order.beat, now, order.note
        before = self.run, self.epoch, self.phase
        sends = None
        if order.run != self.run:
            self.run, self.phase = order.run, "idle"
            self.enter(order.run)
        if order.command == "finish":
            self.leave()
            self.phase, self.done = "leaving", True
        elif order.command == "play" and order.epoch > self.epoch:
            sends = self.begin(order)
            self.epoch, self.phase = order.epoch, "idle" if sends is None else "playing"
        elif order.command == "play" and order.epoch == self.epoch:
            self.prune(order.keep_from)
        changed = (self.run, self.epoch, self.phase) != before
        return [self.hello(), *(sends or ())] if changed else []

    def _mind_deadline(self, now: float) -> None:
        silent = now - self._heard_at > min(3 * HEARTBEAT, self._timeout) or not self._echo
        awaited = self._describe(COORDINATOR) if silent else self._holdup
        if now - self._heard_at > self._timeout or now - self._content_at > self._timeout + _SLACK:
            raise self._give_up(
                f"gave up after {self._timeout:g} s waiting for {awaited}{HOW_TO_RESUME}"
            )
        if not awaited:
            self._next_log = now
        elif now >= self._next_log:
            self._next_log = now + _LOG_EVERY
            log.info("waiting for %s", awaited)

    def _give_up(self, cause: str) -> RunError:
        """A failure that is no news to the coordinator, and must not end the others' run."""
        self._told = True
        return RunError(cause)
