"""`least-wait`: the arm at which a request is expected to end soonest, given those in flight."""

from collections import Counter
from collections.abc import Iterable, Sequence
from math import exp

import numpy as np

from .load import MEMORY_OF_ALL, ArmLoad
from .rule import Rule
from .table import ArmTable
from .totals import fade

# An arm's floor fades to 0 over this many choices of other arms, plus its backoff. So one that
# began slowly is tried again. Each long gap adds to the backoff, and regular use wears it away.
_RETRY, _BACKOFF_GAIN, _BACKOFF_KEPT = 50, 3, 0.98
# The longest backoff is this many choices for each arm, so that retries stay under 1% of all.
_LONGEST_BACKOFF = 300
# A request changes only its own arm's cost. The others' are renewed after this many choices.
_REPRICE = 50
# Or new devices, to which all arms look alike, would all begin with the same one.
_TIE_BREAK = 1e-12
_CENSUS_SECONDS = 1.0


class LeastWait(Rule):
    def __init__(self, table: ArmTable, random: np.random.Generator) -> None:
        self._loads, self._fleet, self._costs = table.loads, table.header.load, table.costs
        self._spec, self._random = table.spec, random
        # The last census that this process has been counted in. At first it has missed them all.
        self._census = -2

    def pick(self, arms: Sequence[int], now: float) -> int:
        fleet = self._fleet
        if fleet.choices >= fleet.reprice_at:
            self._reprice()
        else:
            self._loads[fleet.unpriced].price(fleet)
        costs: list[float] = self._costs.tolist()
        if len(arms) == len(costs):
            return costs.index(min(costs))
        return min(arms, key=costs.__getitem__)

    def started(self, arm: int) -> float:
        load, fleet = self._loads[arm], self._fleet
        fleet.choices = choices = fleet.choices + 1
        load.backoff = _BACKOFF_KEPT * load.backoff + _BACKOFF_GAIN * (choices - load.chosen_at)
        load.chosen_at, load.optimism, load.changed = choices, 1.0, True
        load.own += 1
        # `pick` has just priced the last one.
        fleet.unpriced = arm
        busy: float = load.own + fleet.others_weight * load.others
        return busy

    def ended(self, arm: int) -> None:
        self._changing(arm).own -= 1

    def prolonged(self, arm: int) -> None:
        """The other members would stop counting it, so they are told again."""
        self._changing(arm)

    def learn(self, arm: int, reward: float | None, busy: float) -> None:
        load, fleet = self._changing(arm), self._fleet
        excess = load.excess_of(None if reward is None else 1.0 - reward)
        load.add(1.0, excess, busy, fleet.usual)
        fleet.reports += 1.0
        load.new_count += 1.0
        load.new_excess += excess
        load.new_busy += busy

    def cancelled(self, arm: int, seconds: float) -> None:
        """Or callers who give up before the timeout would all be sent to a server that hangs."""
        worst, best = self._spec.scale
        self._changing(arm).took_at_least(min((1000 * seconds - best) / (worst - best), 1))

    def forgive(self, arm: int) -> None:
        load = self._loads[arm]
        load.floor = load.successes = load.excess = load.busy = load.backoff = load.afresh_from = 0

    def tend(self, in_flight: Iterable[int], now: float) -> float:
        """A killed process cannot take its requests back, so each second has a census.

        Every process that is alive claims its own, and at its end the others are struck off.
        """
        fleet = self._fleet
        if now >= fleet.census_at + _CENSUS_SECONDS:
            self._end_census(now)
        if behind := fleet.census - self._census:
            self._census, fleet.reprice_at = fleet.census, 0
            for arm, count in Counter(in_flight).items():
                load = self._loads[arm]
                if behind == 1:
                    load.unclaimed -= count
                else:
                    load.own, load.changed = load.own + count, True
        return float(fleet.census_at + _CENSUS_SECONDS)

    def _end_census(self, now: float) -> None:
        fleet = self._fleet
        left = float(fade(now - fleet.census_at, self._spec.half_life))
        for load in self._loads:
            if load.unclaimed:
                load.own, load.changed = load.own - load.unclaimed, True
            load.unclaimed = load.own
            if left < 1:
                load.optimism *= left
                load.excess *= left
                load.busy *= left
        fleet.census, fleet.census_at = fleet.census + 1, now

    def _changing(self, arm: int) -> ArmLoad:
        """One arm's price is put off until it is needed, which saves a tenth of a call's time."""
        load, fleet = self._loads[arm], self._fleet
        if fleet.unpriced != arm:
            self._loads[fleet.unpriced].price(fleet)
            fleet.unpriced = arm
        load.changed = True
        return load

    def _reprice(self) -> None:
        fleet = self._fleet
        choices, left = fleet.choices, exp(-fleet.reports / MEMORY_OF_ALL)
        fleet.reports, fleet.reprice_at = 0, choices + _REPRICE
        longest = _LONGEST_BACKOFF * len(self._spec.own_arms)
        for load in self._loads:
            load.excess *= left
            load.busy *= left
            faded = (choices - load.chosen_at) / (_RETRY + min(load.backoff, longest))
            load.optimism = min(load.optimism, max(1 - faded, 0))
            load.price(fleet)
        self._costs += _TIE_BREAK * self._random.random(len(self._costs))
