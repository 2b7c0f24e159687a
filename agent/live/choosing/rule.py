"""What a rule for choosing must do. The chooser sees to outages, deadlines and totals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence


class Rule(ABC):
    """It is made for one table, and keeps there whatever the agent's other processes must see.

    Each request is `started`, and under a deadline `ended`. Its reward may come after that.
    """

    # Arms that it would overlook, and wants to have tried.
    untried: Collection[int] = ()

    @abstractmethod
    def pick(self, arms: Sequence[int], now: float) -> int:
        """The best of these."""

    @abstractmethod
    def learn(self, arm: int, reward: float | None, busy: float) -> None:
        """A reward of None is a failure. The table's totals do not have this report yet."""

    def started(self, arm: int) -> float:
        """A request is in flight. Returns how busy that makes the arm, for `learn`."""
        return 1.0

    def ended(self, arm: int) -> None:  # noqa: B027
        """A request is no longer in flight."""

    def prolonged(self, arm: int) -> None:  # noqa: B027
        """A request stays in flight past its deadline."""

    def cancelled(self, arm: int, seconds: float) -> None:  # noqa: B027
        """A request was given up after this long, and has no reward."""

    def forgive(self, arm: int) -> None:  # noqa: B027
        """The arm works again, and its latest failures were an outage."""

    def tend(self, in_flight: Iterable[int], now: float) -> float:
        """Do what is due by the clock, given the arm of each request that this process awaits.

        It is the first call, and returns the time from which it must be called again.
        """
        return math.inf
