"""Keeping one member's absurd numbers from taking a server out of use. No I/O, no clock.

What a member says of an arm counts for at most twice what another says, this agent included.
"""

import math
from collections import OrderedDict, defaultdict
from collections.abc import Collection

_FACTOR = 2
# This many requests in flight are believed of anyone.
_USUAL_IN_FLIGHT = 2
# The latest reports of this many other members are kept for each arm.
_WITNESSES = 8


class SecondOpinion:
    def __init__(self, memory: float) -> None:
        """Another member's report is forgotten after `memory` seconds. One's own never is."""
        self._memory = memory
        # By arm: the mean excess of the latest reports, and for the others' also when they came.
        self._own: dict[str, float] = {}
        self._others = defaultdict[str, OrderedDict[str, tuple[float, float]]](OrderedDict)

    def keep_only(self, arms: Collection[str]) -> None:
        for opinions in (self._own, self._others):
            for arm in opinions.keys() - arms:
                del opinions[arm]

    def note_own(self, arm: str, count: float, excess: float) -> None:
        self._own[arm] = excess / count

    def excess(self, member: str, arm: str, count: float, excess: float, now: float) -> float:
        """As much of it as is believed. That is all of it, if nobody else has an opinion."""
        witnesses = self._others[arm]
        witnesses.pop(member, None)
        opinions = [mean for mean, at in witnesses.values() if now - at < self._memory]
        opinions += [self._own[arm]] if arm in self._own else []
        witnesses[member] = excess / count, now
        if len(witnesses) > _WITNESSES:
            witnesses.popitem(last=False)
        return min(excess, count * _FACTOR * max(opinions, default=math.inf))


def doubted_in_flight(others: list[int], own: int) -> int:
    """How many of the others' requests are not believed."""
    *rest, most = sorted([0, *others])
    return max(most - _FACTOR * max([own, *rest[-1:]]) - _USUAL_IN_FLIGHT, 0)
