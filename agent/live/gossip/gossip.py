"""Passing totals between the table, the ledger and the neighbours. No I/O, no clock."""

import math
from collections.abc import Callable, Iterable
from functools import partial

from ....base.checks import limits
from ....wire.messages import Dropped, Load, News
from ..choosing.spec import LiveSpec
from ..choosing.table import ArmTable
from .ledger import Difference, Ledger
from .load_gossip import LoadGossip
from .news import Entries, as_news, from_news
from .outbox import Outbox
from .scales import rescaled
from .spans import MICROSECONDS, Span, latest_span

# In bytes a second.
USUAL_BUDGET = 250_000
# A gap among an agent's past spans stays open until the fleet has had this many seconds to fill it.
_SETTLING = 60.0
# With nothing to send for this many seconds, it still lets its neighbours know that it is there.
_LONGEST_SILENCE = 1.0
TOO_MANY_MEMBERS = f"news of more than {limits.AGENTS:,} members"


class Gossip:
    def __init__(
        self,
        spec: LiveSpec,
        with_table: Callable[[Callable[[ArmTable], None]], None],
        saved: Entries,
        time_of_day: float,
        now: float,
    ) -> None:
        """The table is held only for moments, since every choice waits for it."""
        self._with_table, self._settled_at, self._sent_at = with_table, math.inf, now
        # Each rises with any change of its kind, so that a caller can tell what it has not saved.
        self.own_changes = self.other_changes = 0
        self._posted, self._clock_offset = -1, time_of_day - now
        ends = (span.last + 1 for span in saved.get(spec.name, ()))
        self._first = max([int(time_of_day * MICROSECONDS), 1, *ends])
        self.ledger: Ledger
        self.load: LoadGossip | None
        self._begin(spec, saved, now)

    def revise(self, spec: LiveSpec, now: float) -> None:
        """Go on under the bundle that the table has been given."""
        self.other_changes += 1
        self._begin(spec, self.ledger.entries, now)

    def change_arms(self, spec: LiveSpec) -> None:
        """Go on with a table that differs only in its arms, and lose no news."""
        self._spec = self.ledger.spec = spec
        self.other_changes += 1
        if self.load:
            self.load.change_arms(spec)

    def keep_only(self, members: Iterable[str]) -> None:
        """In a fleet that forms by itself, these are the others that are present."""
        for member in self.ledger.keep_only(members):
            self._outbox.forget(member)
            self.other_changes += 1

    def hear(self, news: News | Load, now: float) -> None:
        if news.scale != self._spec.scale:
            news = rescaled(news, self._spec)
        if isinstance(news, Load):
            # Otherwise the sender has a revision with another policy.
            if self.load:
                self.load.hear(news, now)
            return
        entries = from_news(news, now)
        newcomers = sum(member not in self.ledger.entries for member in entries)
        if len(self.ledger.entries) + newcomers > limits.AGENTS:
            raise Dropped(TOO_MANY_MEMBERS)
        self._settled_at = min(self._settled_at, now + _SETTLING)
        for member, spans in entries.items():
            if self.ledger.admits(member, spans) and (change := self.ledger.merge(member, spans)):
                self._outbox.note(member, change)
                self.other_changes += 1

    def catch_up(self) -> None:
        self._outbox.catch_up(len(self.ledger.entries))
        if self.load:
            self.load.catch_up()

    def sync(self, now: float) -> None:
        """Take the table's reports into the ledger, and post what else is known in the table."""
        self._with_table(partial(self._take_reports, now=now))
        if self._posted != self.other_changes or self._spec.half_life:
            digest = self.ledger.digest(self._arms, now)
            self._with_table(lambda table: table.post(digest, now))
            self._posted = self.other_changes

    def next_news(self, now: float, *, final: bool = False) -> News | None:
        """The final news has this agent's own spans, whatever the budget."""
        entries = dict(self._outbox.take(self.ledger.entries, now))
        if final:
            entries[self._spec.name] = self.ledger.entries[self._spec.name]
        if not entries and now - self._sent_at < _LONGEST_SILENCE:
            return None
        self._sent_at = now
        return as_news(entries, self._spec.scale, now)

    def _begin(self, spec: LiveSpec, known: Entries, now: float) -> None:
        """Members that the bundle does not list are forgotten. A newcomer will be heard again."""
        ledger = Ledger(spec, now)
        for member in filter(ledger.lists, known):
            ledger.merge(member, known[member])
        self._spec, self.ledger = spec, ledger
        # Totals and load get a half each, so that neither can starve the other.
        budget, self.load = (spec.budget or USUAL_BUDGET) / (2 if spec.balances else 1), None
        self._outbox = Outbox(budget, now)
        if spec.balances:
            self.load = LoadGossip(spec, self._with_table, budget, now + self._clock_offset, now)
        self.sync(now)

    def _take_reports(self, table: ArmTable, now: float) -> None:
        self._arms = table.arms
        if not table.header.first:
            table.begin_span(self._first, now)
        span = latest_span(table, now)
        self._record(span, now)
        latest = self.ledger.entries[self._spec.name][-1]
        if (latest.first, latest.last, latest.version) != (span.first, span.last, span.version):
            # The fleet knows a later span of this agent, so its clock has been set back.
            table.begin_span(max(latest.last, span.last) + 1, now)
            self._record(latest_span(table, now), now)

    def _record(self, span: Span, now: float) -> None:
        most = 2 if now >= self._settled_at else 3
        change = self.ledger.merge(self._spec.name, [span], most)
        self._outbox.note(self._spec.name, change)
        if change and span.version:
            self.own_changes += 1
        if change is Difference.ALL:
            self.other_changes += 1
