"""The time limit of one exchange, which runs only while nothing moves.

One patrol looks at all of them, since an `asyncio.timeout` each costs a twentieth of a request.
"""

import asyncio
import time
from collections.abc import Awaitable
from typing import TypeVar

_Result = TypeVar("_Result")
_PATROL_SECONDS = 0.1
_watching: dict["Watchdog", asyncio.Task[object]] = {}


async def patrol() -> None:
    """It must run for any watchdog to work."""
    while True:
        await asyncio.sleep(_PATROL_SECONDS)
        now = time.monotonic()
        for watchdog in [one for one in _watching if one.deadline <= now]:
            _watching.pop(watchdog).cancel()


class Watchdog:
    """A block that raises TimeoutError once the caller or the server has been silent too long.

    An upload and its answer may be under way at once, and either keeps the other alive.
    """

    deadline: float

    def __init__(self, for_server: float, for_caller: float) -> None:
        self.for_server, self._for_caller = for_server, for_caller
        self._callers_turns = 0
        self.blames_caller = False

    def __enter__(self) -> None:
        task = asyncio.current_task()
        assert task is not None
        self._task = _watching[self] = task
        self._moved()

    def __exit__(self, *_: object) -> None:
        # If the caller has hung up as well, the task stays cancelled.
        if _watching.pop(self, None) is None and not self._task.uncancel():
            raise TimeoutError

    async def on_caller(self, step: Awaitable[_Result]) -> _Result:
        """Wait for something that is up to the caller."""
        self._callers_turns += 1
        self._moved()
        try:
            return await step
        finally:
            self._callers_turns -= 1
            self._moved()

    def _moved(self) -> None:
        if self in _watching:
            self.blames_caller = self._callers_turns > 0
            patience = self._for_caller if self.blames_caller else self.for_server
            self.deadline = time.monotonic() + patience
