"""A relay that sends only news. A cell is one origin's arm, and an entry is an announcement of it.

An origin announces an arm once its count is `growth` times the one that it last announced. An agent
that learns of an announcement owes it to each out-neighbour, until that link is open and it goes.
Over one-way links nobody can say what is missing, so in a network that loses messages it is owed
again 1, 3, 7, 15, … rounds later, until a newer one takes its place.
"""

import math

import numpy as np

from ...base.arrays import Flags, Floats, Ints
from ..relay import Relay
from ..sharing import Heard
from .ends import End
from .entries import Entries, places_of

_NEVER = np.iinfo(np.int32).max


def _above(count: Floats | float) -> Floats:
    """So that a count of 0 is not news again and again."""
    return np.nextafter(count, np.inf)


class RelayEnd(End):
    _way: Relay

    def _prepare(self) -> None:
        way, cohort, arms, runs = self._way, self._player.cohort, self._arms, self._runs
        if not all(state.per_arm for state in way.state):
            raise self._player.blueprint.mistake(
                "in a policy that may keep silent, a Relay takes only PerArm state"
            )
        growth, half_life = way.settings(cohort.given)
        self._growth, self._count = growth or 1, way.state.index(way.count or way.state[0])
        # A count that fades may never grow, so it is announced once the last has faded as much.
        # Rounding hides the last bits of the logarithm, which differ between processors.
        fading = half_life and self._growth > 1
        self._longest = round(half_life * math.log2(self._growth), 6) if fading else None
        agents = len(cohort.agents)
        self.cells, self.width = cohort.network_size * arms, 1 + len(way.state)
        self._own = np.arange(agents), cohort.agents
        self._states = np.moveaxis(self._held.reshape(agents, -1, arms, runs), 1, -1)
        shape = agents, cohort.network_size, arms, runs
        # The round of each announcement, and its values.
        self._table = np.zeros((*shape, self.width))
        self._rows = self._table.reshape(-1, self.width)
        # The rounds in which the agent first owed it, and next does.
        self._first, self._next = np.zeros((2, *shape), np.int32)
        self._owed = np.zeros((len(self._out.rows), *shape[1:]), bool)
        self._sums = np.zeros((agents, len(way.heard), arms, runs))
        # The least count of each own arm that is news.
        self._least = np.full((agents, arms, runs), _above(0.0))
        self._counts = self._states[..., self._count]
        self.memory = [self._table, self._first, self._next, self._owed, self._sums, self._least]
        # Most rounds have nothing to send, and this spares them the search.
        self._idle_until = 0

    def send(self, t: int, gate: Flags, passes_on: Flags | None) -> Entries | None:
        self._announce(t)
        if t < self._idle_until:
            return None
        due = self._next == t
        if self._lossy:
            self._next[due] += t - self._first[due] + 1
        if passes_on is not None:
            own = due[self._own]
            due &= passes_on[:, None]
            due[self._own] = own
        self._owed |= due[self._out.rows]
        going = self._owed if gate.all() else self._owed & gate[:, None]
        link, place = places_of(going)
        self._owed ^= going
        if not self._owed.any():
            soonest = (
                self._next.min(initial=_NEVER, where=self._next > t) if self._lossy else _NEVER
            )
            self._idle_until = int(soonest)
        sources = self._out.rows[link] * (self.cells * self._runs) + place
        return Entries(link, place, self._rows.take(sources, axis=0)) if len(link) else None

    def receive(self, t: int, arrived: Entries | None, degrees: Ints) -> Heard:
        if arrived:
            targets, versions = self._targets(arrived), self._rows[:, 0]
            news = np.flatnonzero(arrived.values[:, 0] > versions[targets])
            targets, values = targets[news], arrived.values.take(news, axis=0)
            # Two neighbours may bring announcements of different ages.
            np.maximum.at(versions, targets, values[:, 0])
            newest = values[:, 0] == versions[targets]
            self._rows[targets[newest]] = values[newest]
            self._first.reshape(-1)[targets] = self._next.reshape(-1)[targets] = t + 1
            if len(targets):
                self._idle_until = t
                if not self._way.apart:
                    self._add_up(targets)
        return self._each_origin if self._way.apart else self._sums.copy()

    def _each_origin(self) -> Floats:
        tables = self._table[..., 1:].transpose(1, 0, 4, 2, 3).copy()
        tables[self._own[::-1]] = 0
        return tables.reshape(*tables.shape[:2], -1)

    def _announce(self, t: int) -> None:
        if self._growth == 1:
            due = (self._states != self._table[self._own][..., 1:]).any(axis=-1)
        else:
            due = self._counts >= self._least
        if self._longest:
            last = self._table[self._own]
            due |= (t - last[..., 0] >= self._longest) & (
                self._counts != last[..., 1 + self._count]
            )
        if np.count_nonzero(due):
            rows, arms, runs = np.nonzero(due)
            cells, counts = (rows, self._own[1][rows], arms, runs), self._counts[due]
            self._table[*cells, 0], self._table[*cells, 1:] = t, self._states[due]
            self._first[cells] = self._next[cells] = self._idle_until = t
            self._least[due] = np.maximum(self._growth * counts, _above(counts))

    def _add_up(self, changed: Ints) -> None:
        """Anew over all the other origins, since adding differences would pile up rounding."""
        agents, origins, arms, runs, _ = self._table.shape
        stale = np.zeros((agents, arms * runs), bool)
        stale[changed // (self.cells * runs), changed % (arms * runs)] = True
        rows, places = np.nonzero(stale)
        sources = (rows * origins + np.arange(origins)[:, None]) * (arms * runs) + places
        known = self._rows.take(sources.ravel(), axis=0)
        terms = self._way.expanded(known[:, 1:], 1).reshape(origins, len(rows), -1)
        counts = known[:, 0].reshape(origins, -1) > 0
        counts[self._own[1][rows], np.arange(len(rows))] = False
        # Unlike sum, cumsum promises its order.
        sums = np.cumsum(np.where(counts[:, :, None], terms, 0.0), axis=0)[-1]
        self._sums.reshape(agents, -1, arms * runs)[rows, :, places] = sums
