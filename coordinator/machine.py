"""The coordinator: it takes the roles through the stages of a run, which stages.py lists."""

import logging
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base.checks.errors import HOW_TO_RESUME, RunError
from ..scenario.model import Scenario
from ..wire.codec import decode_values
from ..wire.machine import CALLERS, Describe, Machine
from ..wire.messages import (
    COORDINATOR,
    ENVIRONMENT,
    OUT_OF_RANGE,
    STALE,
    Command,
    Dropped,
    Hello,
    Message,
    Order,
    PullRecords,
    Query,
    RunStatus,
    Send,
)
from .recorder import Recorder
from .roster import SILENCE, Admission, Roster
from .stages import TRANSITIONS, Event, Stage
from .windows import Windows

log = logging.getLogger(__name__)

_GOODBYE_PATIENCE = 10.0
# A process with no checkpoints may be a second copy of one that has them.
_SETBACK_PATIENCE = 5.0
_LOG_EVERY = 5.0
_IN_EPOCH = Stage.STARTING, Stage.PLAYING


@dataclass(frozen=True)
class Pace:
    window: int
    checkpoint_seconds: float
    timeout: float


class CoordinatorMachine(Machine):
    def __init__(
        self, scenario: Scenario, recorder: Recorder, pace: Pace, beat: int, describe: Describe
    ) -> None:
        super().__init__()
        self.expects = CALLERS
        self._recorder, self._pace = recorder, pace
        self._windows = Windows(scenario, recorder, pace.window, pace.checkpoint_seconds)
        self._rounds = scenario.rounds
        self._describe, self._size = describe, len(scenario.agents)
        self._decode_state = partial(
            decode_values,
            length=recorder.ending_length,
            nonnegative=False,
            any_size=not scenario.blueprint.built_in,
        )
        self._roster = Roster(self._size, beat, describe)
        self._run, self._epoch = recorder.attempts.run, recorder.attempts.epoch
        self._stage = Stage.FINISHED if recorder.outcome else Stage.GATHERING
        self._start = self._keep_from = 0
        self._moved_at = self._next_log = 0.0
        self._holdup = ""
        self._left: set[int] = set()

    def receive(self, sender: int, message: Message, now: float) -> list[Send]:
        if type(message) is PullRecords and sender == ENVIRONMENT:
            return self._on_report(message, now)
        if type(message) is Hello and sender != COORDINATOR:
            return self._on_hello(sender, message, now)
        if type(message) is Query and sender == COORDINATOR:
            return [((sender,), self.status(now))]
        raise Dropped("unexpected")

    def tick(self, now: float) -> list[Send]:
        if self._stage is Stage.FINISHED:
            self.done = now - self._moved_at > min(_GOODBYE_PATIENCE, self._pace.timeout)
            return []
        self._mind_deadline(now)
        if self._stage is not Stage.GATHERING:
            self._recorder.flush()
            self._prune()
        return self._advance(now)

    def status(self, now: float) -> RunStatus:
        roster, recorder = self._roster, self._recorder
        joined = set(roster.members) - set(roster.missing(now))
        return RunStatus(
            round=recorder.round,
            rounds=self._rounds,
            recoveries=recorder.recoveries,
            dropped=self._all_dropped(),
            joined=tuple(sorted(joined)),
            waiting="" if self._stage is Stage.FINISHED else self._holdup,
        )

    def farewell(self, failure: str) -> list[Send]:
        if not failure.endswith(HOW_TO_RESUME):
            # The others are on other hosts, where a bare path would mislead.
            failure = f"{self._describe(COORDINATOR)} failed: {failure[:3000]}{HOW_TO_RESUME}"
        return [self._order(member, "abort", failure[-4000:]) for member in self._roster.seats]

    def other_protocol(self, sender: int, cause: str) -> list[Send]:
        # Anything in our own version lets the peer name the mismatch too.
        return [((sender,), Query())]

    def _move(self, event: Event) -> None:
        self._stage = TRANSITIONS[self._stage, event]

    def _on_report(self, report: PullRecords, now: float) -> list[Send]:
        if self._stage not in _IN_EPOCH or report[:2] != (self._run, self._epoch):
            raise Dropped(STALE)
        if self._windows.take(report, now):
            self._moved_at = now
        due = self._windows.due
        return [((ENVIRONMENT,), due)] if due else self._advance(now)

    def _on_hello(self, member: int, hello: Hello, now: float) -> list[Send]:
        if hello.state:
            self._decode_state(hello.state)
        if not 0 <= hello.epoch < 2**62:
            raise Dropped(OUT_OF_RANGE)
        before = self._roster.seats.get(member)
        round_before = before.hello.round if before else 0
        admission = self._roster.admit(member, hello, now)
        if admission is Admission.REFUSED:
            cause = f"{self._describe(member)} is started twice: another copy is already running"
            log.warning("%s", cause)
            return [self._order(member, "refuse", cause, hello)]
        if admission is Admission.DISPLACED:
            return [self._order(member, "wait", "", hello)]
        if self._stage is Stage.FINISHED:
            return self._see_off(member, hello)
        if hello.phase == "failed":
            raise RunError(f"{self._describe(member)} failed: {hello.note}{HOW_TO_RESUME}")
        if admission is Admission.NEW:
            log.info("%s has joined%s", self._describe(member), " again" if before else "")
            self._move(Event.PLACE_LOST)
            self._moved_at = now
        elif hello.epoch >= self._epoch and not self._in_epoch(hello):
            self._move(Event.PLACE_LOST)
        elif self._pace.window > 1 and hello.round > round_before:
            # A wide window may take longer than the timeout, and is no stall.
            self._moved_at = now
        if self._stage is Stage.STARTING and member == ENVIRONMENT and self._in_epoch(hello):
            self._move(Event.SERVER_READY)
            return self._tell_everyone()
        return self._advance(now) or [self._standing_order(member)]

    def _in_epoch(self, hello: Hello) -> bool:
        return (hello.run, hello.epoch, hello.phase) == (self._run, self._epoch, "playing")

    def _advance(self, now: float) -> list[Send]:
        """Start an epoch or end the run, if the time for either has come."""
        seats = self._roster.seats
        if self._stage is Stage.GATHERING:
            in_this_run = all(seat.hello.run == self._run for seat in seats.values())
            return self._begin_epoch(now) if in_this_run and not self._roster.missing(now) else []
        if self._stage is Stage.STARTING or self._windows.due:
            return []
        hellos = [seats[agent].hello for agent in range(self._size)]
        if not all(hello.state and self._in_epoch(hello) for hello in hellos):
            return []
        states = np.stack([self._decode_state(hello.state) for hello in hellos])
        self._recorder.finish(states, self._windows.rate, self._all_dropped())
        self._move(Event.ALL_RECORDED)
        self._moved_at = now
        return [self._order(member, "finish") for member in seats]

    def _begin_epoch(self, now: float) -> list[Send]:
        recorder = self._recorder
        start = self._roster.common_checkpoints(recorder.saved.numbers)[-1]
        if start < self._keep_from and now - self._moved_at < min(
            _SETBACK_PATIENCE, self._pace.timeout / 2
        ):
            return []
        epoch = 1 + max(self._epoch, *(seat.hello.epoch for seat in self._roster.seats.values()))
        if not recorder.begin(epoch, start):
            return []
        if recorder.recoveries:
            log.info("recovery %d: going on from round %d", recorder.recoveries, start + 1)
        self._windows.begin(self._run, epoch, start)
        self._move(Event.ALL_PRESENT)
        self._epoch, self._start = epoch, start
        self._keep_from, self._moved_at = 0, now
        return self._tell_everyone()

    def _prune(self) -> None:
        """Keep two checkpoints that everyone holds, in case the newer is damaged."""
        if all(self._in_epoch(seat.hello) for seat in self._roster.seats.values()):
            common = self._roster.common_checkpoints(self._recorder.saved.numbers)
            self._keep_from = max(self._keep_from, common[-2:][0])
            self._recorder.saved.keep(first=self._keep_from)

    def _see_off(self, member: int, hello: Hello) -> list[Send]:
        if hello.phase == "leaving":
            self._left.add(member)
            self.done = len(self._left) == len(self._roster.members)
            return []
        # One who has left and is back has come for the next run.
        return [self._order(member, "wait" if member in self._left else "finish")]

    def _mind_deadline(self, now: float) -> None:
        roster, timeout = self._roster, self._pace.timeout
        silence = min(SILENCE, timeout)
        missing = roster.missing(now, silence)
        if not missing and roster.working_on():
            self._moved_at = now
        stalled = bool(missing) or now - self._moved_at > silence / 2
        self._holdup = roster.holdup(now, silence / 2) if stalled or roster.working_on() else ""
        if now - self._moved_at > timeout:
            raise RunError(f"gave up after {timeout:g} s waiting for {self._holdup}{HOW_TO_RESUME}")
        if now >= self._next_log:
            self._next_log = now + _LOG_EVERY
            waiting = f", waiting for {self._holdup}" if self._holdup else ""
            log.info("round %d of %d%s", self._recorder.round, self._rounds, waiting)

    def _tell_everyone(self) -> list[Send]:
        return [self._standing_order(member) for member in self._roster.members]

    def _standing_order(self, member: int) -> Send:
        go = self._stage in (_IN_EPOCH if member == ENVIRONMENT else [Stage.PLAYING])
        note = "" if self._holdup == self._roster.working_on() else self._holdup
        return self._order(member, "play" if go else "wait", note)

    def _order(
        self, member: int, command: Command, note: str = "", to: Hello | None = None
    ) -> Send:
        return (member,), Order(
            incarnation=(to or self._roster.seats[member].hello).incarnation,
            beat=self._roster.next_beat(),
            command=command,
            run=self._run,
            epoch=self._epoch,
            start=self._start,
            recorded=self._recorder.attempts.recorded,
            keep_from=self._keep_from,
            note=note,
        )

    def _all_dropped(self) -> int:
        counts = (min(max(s.hello.dropped, 0), 2**40) for s in self._roster.seats.values())
        return self.dropped.total() + sum(counts)
