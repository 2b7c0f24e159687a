"""The time limit of one exchange, which runs only while nothing moves."""

import asyncio
from collections.abc import Awaitable
from typing import Self, TypeVar

_Result = TypeVar("_Result")


class Watchdog:
    """A block that raises TimeoutError once the caller or the server has been silent too long.

    An upload and its answer may be under way at once, and either keeps the other alive.
    """

    def __init__(self, for_server: float, for_caller: float) -> None:
        self.for_server, self._for_caller = for_server, for_caller
        self._callers_turns = 0
        self.blames_caller = False
        self._timeout: asyncio.Timeout | None = None

    async def __aenter__(self) -> Self:
        self._timeout = await asyncio.timeout_at(self._new_deadline()).__aenter__()
        return self

    async def __aexit__(self, *outcome: object) -> None:
        timeout, self._timeout = self._timeout, None
        await timeout.__aexit__(*outcome)  # type: ignore[union-attr, arg-type]

    def _moved(self) -> None:
        if self._timeout and not self._timeout.expired():
            self._timeout.reschedule(self._new_deadline())

    async def on_caller(self, step: Awaitable[_Result]) -> _Result:
        """Wait for something that is up to the caller."""
        self._callers_turns += 1
        self._moved()
        try:
            return await step
        finally:
            self._callers_turns -= 1
            self._moved()

    def _new_deadline(self) -> float:
        self.blames_caller = self._callers_turns > 0
        patience = self._for_caller if self.blames_caller else self.for_server
        return asyncio.get_running_loop().time() + patience
