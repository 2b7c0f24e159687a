"""What a role is to the socket loop: messages and the time go in, and messages come out."""

import logging
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable

from .messages import STALE, Message, Send
from .sockets import TICK

log = logging.getLogger(__name__)

# Turns a peer's number into words such as "agent 3 at edge-3:7402".
Describe = Callable[[int], str]
# Stands for "whoever has connected to us" in `Machine.expects`.
CALLERS = 0


class Machine(ABC):
    """Time is in seconds from 0 at the machine's making."""

    def __init__(self) -> None:
        self.done = False
        # Whether `tick` has work to do at once.
        self.busy = False
        # Whose message is next, if that is known. Blocking on one socket beats polling them all.
        self.expects: int | None = None
        # The seconds between two calls of `tick`.
        self.period = TICK
        self.dropped = Counter[str]()

    @abstractmethod
    def receive(self, sender: int, message: Message, now: float) -> list[Send]:
        """Raises Dropped, before changing anything, if the message is not to be acted on."""

    @abstractmethod
    def tick(self, now: float) -> list[Send]:
        """Called once in each `period`."""

    def connected(self) -> None:  # noqa: B027
        """A link has come up, so its peer may have missed what was sent before."""

    def farewell(self, failure: str) -> list[Send]:
        """What to say before exiting on a failure."""
        return []

    def other_protocol(self, sender: int, cause: str) -> list[Send]:
        """The answer to a peer of another protocol version."""
        return []

    def count_drop(self, reason: str, source: str) -> None:
        if reason != STALE and not self.dropped[reason]:
            log.warning("dropped, from %s: %s. More of these are only counted", source, reason)
        self.dropped[reason] += 1
