"""How far news of load is to be believed. No I/O, no clock.

News is worth little once much happens while it is under way: devices that acted on it would all
rush to a server that is no longer idle. The others' reports a second, times their age on arrival,
is the number of reports under way (Little's law).
"""

from math import exp

# Trust is a half with this many reports under way.
_CALM = 10.0
# In seconds. The rate of reports is a mean over about this long.
_WINDOW = 2.0
# The weight of the newest cycle, and the seconds beyond which a link was down and not slow.
_NEWEST_CYCLE, _SLOWEST = 0.1, 1.0


class Trust:
    def __init__(self, now: float) -> None:
        self._under_way, self._as_of = 0.0, now
        # The seconds that a message takes on a link.
        self.transit = 0.0

    def at(self, now: float) -> float:
        """From 0 to 1."""
        self._under_way *= exp((self._as_of - now) / _WINDOW)
        self._as_of = now
        return 1 / (1 + (self._under_way / _CALM) ** 2)

    def hear(self, reports: float, held: float, hops: float) -> None:
        """Each member adds up how long it has held the news. None can time a one-way link."""
        self._under_way += reports * (held + hops * self.transit) / _WINDOW

    def time_cycle(self, in_transit: float, hops: float) -> None:
        """But an agent's own news comes back to it, and it can time that on its own clock."""
        self.transit += _NEWEST_CYCLE * (min(max(in_transit, 0) / hops, _SLOWEST) - self.transit)
