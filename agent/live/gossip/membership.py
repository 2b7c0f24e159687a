"""Who is in a fleet that forms by itself, and to whom this member sends. No I/O, no clock.

Presence is by gossiped heartbeats (van Renesse, Minsky and Hayden, Middleware 1998), and the links
are those of Rapid's K rings (Suresh and others, USENIX ATC 2018).
docs/explanation/live-design.md has more.
"""

import random
from collections.abc import Collection, Iterable

from ....wire.messages import Beats, Dropped
from .beats import LEFT, Beat, as_beats, checked_beats, size_of
from .outbox import ENVELOPE, Bucket
from .rings import RINGS, Rings

# One for each ring, and one to look for members that this one does not know of.
LINKS = RINGS + 1
MOST_MEMBERS = 1500
TOO_MANY_BEATS = f"heartbeats of more than {MOST_MEMBERS:,} members"
# In bytes a second on each link, for heartbeats and for other news. So all of a member's links
# together stay within the usual budget.
BEATS_BUDGET, NEWS_BUDGET = 16_000, 32_000
# Times are in seconds. A member is forgotten when its latest heartbeat is this old.
FORGET_AFTER = 45.0
# Heartbeats slow down as the fleet grows, so that it makes this many a second.
_FLEETS_BEATS, _SHORTEST_PERIOD, _LONGEST_PERIOD = 100, 1.0, 10.0
# A link has this long to come up. Its member is then passed over, each time for twice as long.
_LINK_PATIENCE, _FIRST_BACKOFF, _LONGEST_BACKOFF = 3.0, 5.0, 300.0
# About this many members at a time look for others, and do so for a day after they lose one.
_SEARCHERS, _SEARCH_FOR = 4, 86_400.0
_FEWEST_LOST = 32


class Membership:
    def __init__(self, name: str, draw: random.Random, time_of_day: float, now: float) -> None:
        """Set `address` and `seeds` before the first `tend`, and whenever they change."""
        self.name, self.address = name, ""
        self.seeds: Collection[str] = ()
        # The addresses to send to, and those of them that are its successors on the rings.
        self.links: list[str] = []
        self.neighbours: list[str] = []
        # The address of another member that has this one's name, and the name of one that gives
        # this one's address.
        self.namesake = self.usurper = ""
        self._draw, self._bucket = draw, Bucket(BEATS_BUDGET, now)
        self._clock_offset, self._began_at = time_of_day - now, now
        self._own = self._at_own_address = Beat(name, 0.0, now)
        # By address: each other member's latest. Those that are not silent are on the rings.
        self._beats: dict[str, Beat] = {}
        self._rings, self._unsent = Rings(), dict[str, None]()
        # By address: since when it has been lost, and its link down; until when, and for how long,
        # it is passed over.
        self._lost: dict[str, float] = {}
        self._down_since: dict[str, float] = {}
        self._backoffs: dict[str, tuple[float, float]] = {}
        self._searches: list[str] = []
        self._beat_at = self._sweep_at = self._search_at = now

    def present(self, now: float) -> dict[str, float]:
        """The name of each other member, and the age of its heartbeat. Any thread may ask."""
        beats = sorted(self._beats.copy().values(), key=lambda beat: beat.at)
        return {
            one.name: max(now - one.at, 0) for one in beats if one.name not in (LEFT, self.name)
        }

    def hear(self, news: Beats, now: float) -> bool:
        """Whether it tells of another member. Raises Dropped, and changes nothing, if unsound."""
        heard, known = checked_beats(news, self._beats, now), self._beats
        if len(known) + sum(address not in known for address in heard) > MOST_MEMBERS:
            heard = {address: beat for address, beat in heard.items() if address in known}
            if not heard:
                raise Dropped(TOO_MANY_BEATS)
        for address, beat in heard.items():
            if address != self.address and now - beat.at < FORGET_AFTER:
                self._take(address, beat)
            elif address == self.address and beat.name not in (LEFT, self.name):
                self._at_own_address = beat
        return news.addresses not in ((), (self.address,))

    def tend(self, down: Collection[str], now: float) -> None:
        """Bring `links` up to date, given those of them that are not connected."""
        if now >= self._sweep_at:
            self._sweep_at = now + _SHORTEST_PERIOD
            self._sweep(now)
        self._note_links(down, now)
        self.neighbours = ahead = self._rings.successors(
            self.address, lambda one: one not in self._backoffs or now >= self._backoffs[one][0]
        )
        if now >= self._search_at or not (ahead or self._searches):
            self._search_at = now + _LINK_PATIENCE
            self._searches = self._next_searches(down, is_alone=not ahead)
        self.links = list(dict.fromkeys(ahead + self._searches))[:LINKS]

    def connected(self) -> None:
        """The new neighbour may never have heard of this member."""
        self._unsent[self.address] = None

    def next_news(self, now: float, *, final: bool = False) -> Beats | None:
        """The final news says that this member has left, whatever the budget."""
        if final or now >= self._beat_at:
            self._beat_at = now + self._period()
            stamp = max(now + self._clock_offset, self._own.stamp + 0.001)
            self._own = Beat(LEFT if final else self.name, stamp, now)
            self._unsent = {self.address: None} | ({} if final else self._unsent)
        (bucket := self._bucket).fill(now)
        taken: dict[str, Beat] = {}
        for address in self._unsent:
            if bucket.credit <= 0 and not final:
                break
            taken[address] = beat = self._beats.get(address, self._own)
            bucket.credit -= size_of(address, beat) + (ENVELOPE if len(taken) == 1 else 0)
        for address in taken:
            del self._unsent[address]
        return as_beats(taken, now) if taken else None

    def _period(self) -> float:
        return min(max(len(self._beats) / _FLEETS_BEATS, _SHORTEST_PERIOD), _LONGEST_PERIOD)

    def _take(self, address: str, beat: Beat) -> None:
        self._beats[address], self._unsent[address] = beat, None
        if beat.name == LEFT:
            # It may start again with no seed, as the first member of a fleet does.
            self._rings.discard(address)
            self._lost[address] = beat.at
        elif address not in self._rings:
            self._rings.add(address)
            self._lost.pop(address, None)
            self._backoffs.pop(address, None)

    def _sweep(self, now: float) -> None:
        silent_since, self.namesake = now - 3 * self._period() - 2, ""
        # A heartbeat from before this member began may be of its earlier self.
        rival_since = max(silent_since, self._began_at + _LONGEST_PERIOD / 2)
        other = self._at_own_address
        self.usurper = other.name if other.at > rival_since else ""
        for address, beat in list(self._beats.items()):
            if beat.at >= silent_since:
                if beat.name == self.name and beat.at > rival_since:
                    self.namesake = address
                continue
            if address in self._rings:
                self._rings.discard(address)
                self._lost[address] = now
            if beat.at <= now - FORGET_AFTER:
                del self._beats[address]
                self._unsent.pop(address, None)
                self._backoffs.pop(address, None)
        # A random few are dropped, so that those beyond a partition outlast the many that die.
        lost = [address for address, since in self._lost.items() if now - since < _SEARCH_FOR]
        most = max(len(self._beats), _FEWEST_LOST)
        if len(lost) > most or len(lost) < len(self._lost):
            kept = self._draw.sample(lost, min(len(lost), most))
            self._lost = {address: self._lost[address] for address in kept}

    def _note_links(self, down: Collection[str], now: float) -> None:
        self._down_since = {one: self._down_since.get(one, now) for one in down}
        for address in self.links:
            if address not in down:
                self._backoffs.pop(address, None)
            elif address in self._rings and now - self._down_since[address] >= _LINK_PATIENCE:
                until, last = self._backoffs.get(address, (now, _FIRST_BACKOFF / 2))
                if now >= until:
                    wait = min(2 * last, _LONGEST_BACKOFF)
                    self._backoffs[address] = now + wait, wait

    def _next_searches(self, down: Collection[str], *, is_alone: bool) -> list[str]:
        """Seeds and lost members get equal turns. One that is alone keeps those that answer."""
        if not is_alone and self._draw.random() * (len(self._rings) + 1) > _SEARCHERS:
            return []
        found = [one for one in self._searches if is_alone and one not in down]
        pools = [self._shuffled(one, found) for one in (self.seeds, self._lost)]
        while len(found) < (LINKS if is_alone else 1) and (pools := [*filter(None, pools)]):
            found.append(self._draw.choice(pools).pop())
        return found

    def _shuffled(self, addresses: Iterable[str], but: list[str]) -> list[str]:
        fresh = [
            one for one in addresses if one not in self._rings and one not in (self.address, *but)
        ]
        return self._draw.sample(fresh, len(fresh))
