"""Which process holds each role's seat, and who is holding the run up.

A new process takes the seat at once, so a restart is quick. If the one it displaced then echoes a
beat from after that moment, both are alive: the old one gets its seat back and the new is refused.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

from ..base.checks.errors import some
from ..wire.machine import Describe
from ..wire.member import HEARTBEAT
from ..wire.messages import ENVIRONMENT, STALE, Dropped, Hello

SILENCE = 3 * HEARTBEAT


class Admission(Enum):
    KNOWN = auto()
    NEW = auto()
    DISPLACED = auto()
    REFUSED = auto()


@dataclass
class Seat:
    hello: Hello
    heard_at: float
    taken_at_beat: int


class Roster:
    def __init__(self, agents: int, first_beat: int, describe: Describe) -> None:
        self.members = (ENVIRONMENT, *range(agents))
        self.seats: dict[int, Seat] = {}
        self._beat, self._describe = first_beat, describe
        self._refused: deque[tuple[int, int]] = deque(maxlen=1000)

    def next_beat(self) -> int:
        self._beat += 1
        return self._beat

    def admit(self, member: int, hello: Hello, now: float) -> Admission:
        seat = self.seats.get(member)
        if seat and seat.hello.incarnation == hello.incarnation:
            if hello.serial <= seat.hello.serial:
                raise Dropped(STALE)
            seat.hello, seat.heard_at = hello, now
            return Admission.KNOWN
        if (member, hello.incarnation) in self._refused:
            return Admission.REFUSED
        if seat and hello.echo:
            if not seat.taken_at_beat < hello.echo <= self._beat:
                return Admission.DISPLACED
            self._refused.append((member, seat.hello.incarnation))
        self.seats[member] = Seat(hello, now, self._beat)
        return Admission.NEW

    def common_checkpoints(self, own: Iterable[int]) -> list[int]:
        """The rounds that the coordinator and every agent can go back to."""
        held = (seat.hello.checkpoints for member, seat in self.seats.items() if member >= 0)
        return sorted({0, *set(own).intersection(*held)})

    def missing(self, now: float, silence: float = SILENCE) -> list[int]:
        seats = self.seats
        return [m for m in self.members if m not in seats or now - seats[m].heard_at > silence]

    def working_on(self) -> str:
        """The slow call that the reward server is making, if any."""
        seat = self.seats.get(ENVIRONMENT)
        return seat.hello.note if seat and seat.hello.phase == "playing" else ""

    def holdup(self, now: float, silence: float) -> str:
        if missing := self.missing(now, silence):
            return self.listed(missing)
        if self.working_on():
            return self.working_on()
        hellos = {m: seat.hello for m, seat in self.seats.items() if m >= 0}
        slowest = min(hello.round for hello in hellos.values())
        behind = {m: hello.waiting for m, hello in hellos.items() if hello.round == slowest}
        links = [(peer, m) for m, waiting in behind.items() for peer in waiting if peer >= 0]
        if links:
            words = (f"{self._describe(a)} to reach {self._describe(b)}" for a, b in links)
            return some(words, most=5)
        unheard = [m for m in self.seats[ENVIRONMENT].hello.waiting if m in behind]
        if unheard:
            return f"{self.listed(unheard)} to reach {self._describe(ENVIRONMENT)}"
        return self._describe(ENVIRONMENT)

    def listed(self, members: Iterable[int]) -> str:
        return some(map(self._describe, members))
