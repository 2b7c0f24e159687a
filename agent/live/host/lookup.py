"""A name that is looked up again and again, without ever being waited for."""

import logging
import time
from collections.abc import Iterable

from ....base.system.threads import sleep, start_thread
from ....wire.address import Address

log = logging.getLogger(__name__)

# In seconds.
_EVERY, _FIRST_PATIENCE = 2.0, 2.0


class Lookup:
    def __init__(self, address: Address) -> None:
        self.address = address
        self._found = [address] if address.is_literal else []
        self._due_at = float("inf") if address.is_literal else 0.0
        # The second says why the latest look-up failed, if it did.
        self.has_ended, self.problem = address.is_literal, ""

    def found(self) -> list[Address]:
        """The addresses of the last look-up that had any. This begins the next, if one is due."""
        if time.monotonic() >= self._due_at:
            self._due_at = float("inf")
            try:
                start_thread(self._look_up)
            except BaseException:
                self._due_at = 0.0
                raise
        return self._found

    def _look_up(self) -> None:
        try:
            # Sorted, since a name server turns its list at each answer.
            self._found = sorted(self.address.resolve())
            if self.problem:
                log.info("the name '%s' resolves now", self.address.host)
            self.problem = ""
        except OSError as error:
            kept = "Its last addresses are kept" if self._found else "The agent keeps trying"
            problem = f"the name '{self.address.host}' does not resolve: {error}. {kept}"
            if not self.problem:
                log.warning("%s", problem)
            self.problem = problem
        self.has_ended, self._due_at = True, time.monotonic() + _EVERY


def await_first_answers(lookups: Iterable[Lookup]) -> None:
    """So that the first request has its servers. A name server that is slow is not waited for."""
    lookups, deadline = list(lookups), time.monotonic() + _FIRST_PATIENCE
    for lookup in lookups:
        lookup.found()
    for lookup in lookups:
        while not lookup.has_ended and time.monotonic() < deadline:
            sleep(0.002)
        if not lookup.has_ended:
            log.warning("still waiting for the look-up of '%s'", lookup.address.host)
