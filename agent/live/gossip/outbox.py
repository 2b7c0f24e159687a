"""What to send next, within a budget of bytes. No I/O, no clock.

Members whose totals have changed wait in one queue, so none is passed over. Beside them all members
go out in turn, slowly. That mends any loss, and keeps the age of an idle member's news up to date.
"""

from collections import OrderedDict
from collections.abc import Sequence

from .ledger import Difference
from .news import Entries, size_of
from .spans import Span

# In bytes a second.
_TURNS_BUDGET = 3_600
# What msgpack, CURVE, ZMTP and TCP add to a message.
ENVELOPE = 160
# Credit is saved up for this many seconds, and to this many bytes, at most.
_BURST = 0.5
_LARGEST_BURST = 2**20


class Bucket:
    """A token bucket that may go into debt, so that an entry of any size gets through."""

    def __init__(self, rate: float, now: float) -> None:
        self._rate, self._most = rate, min(rate * _BURST, _LARGEST_BURST)
        self.credit, self._filled_at = self._most, now

    def fill(self, now: float) -> None:
        self.credit = min(self.credit + self._rate * (now - self._filled_at), self._most)
        self._filled_at = now


class Outbox:
    def __init__(self, budget: float, now: float) -> None:
        self._all, self._turns = Bucket(budget, now), Bucket(min(_TURNS_BUDGET, budget / 4), now)
        self._changed: OrderedDict[str, Difference] = OrderedDict()
        # Whose turn is next, and how many turns are to be hurried.
        self._turn = self._owed = 0

    def note(self, member: str, change: Difference) -> None:
        if change:
            self._changed[member] = max(change, self._changed.get(member, change))

    def forget(self, member: str) -> None:
        self._changed.pop(member, None)

    def catch_up(self, members: int) -> None:
        """Give every member a turn, as fast as the budget allows once the changes have gone."""
        self._owed = members

    def take(self, known: Entries, now: float) -> Entries:
        for bucket in (self._all, self._turns):
            bucket.fill(now)
        taken: dict[str, Sequence[Span]] = {}
        members, named = list(known), set[str]()

        def add(member: str, spans: Sequence[Span]) -> int:
            size = size_of(member, spans, named) + (0 if taken else ENVELOPE)
            taken[member] = spans
            self._changed.pop(member, None)
            self._all.credit -= size
            return size

        def add_in_turn() -> int:
            member = members[self._turn % len(members)]
            self._turn, self._owed = (self._turn + 1) % len(members), max(self._owed - 1, 0)
            return add(member, known[member])

        while self._turns.credit > 0 and len(taken) < len(members):
            self._turns.credit -= add_in_turn()
        while self._all.credit > 0 and self._changed:
            member, change = next(iter(self._changed.items()))
            add(member, known[member] if change is Difference.ALL else known[member][-1:])
        while self._all.credit > 0 and self._owed:
            add_in_turn()
        return taken
