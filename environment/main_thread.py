"""Leaving the main thread to the user's code, which the simulator runs there too.

SQLite connections, signal handlers and event loops all belong to one thread. So the socket loop
moves to another, where it goes on saying hello however long a call takes.
"""

import logging
import os
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

from ..base.checks.errors import RunError
from ..base.system.threads import Flag

log = logging.getLogger(__name__)

# How long either thread waits for the other at the end.
_PATIENCE = 3.0
# A signal may be delivered to any thread, and the main one acts on it only when it wakes.
_NAP = 0.25


class MainThread:
    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], float], Future[float]] | None]
        self._calls = queue.SimpleQueue()
        self._failure: Exception | None = None
        self._free = threading.Event()

    def submit(self, call: Callable[[], float]) -> Future[float]:
        result: Future[float] = Future()
        self._calls.put((call, result))
        return result

    def serve(self, loop: Callable[[], None], stop: Flag) -> None:
        """Make the calls that `loop` submits, until it ends. `stop` ends it on Ctrl-C."""
        thread = threading.Thread(target=self._run, args=(loop,), name="sockets", daemon=True)
        thread.start()
        try:
            self._make_calls()
        finally:
            self._free.set()
            stop.set()
            thread.join(_PATIENCE)
        if self._failure:
            raise self._failure

    def _make_calls(self) -> None:
        while True:
            with suppress(queue.Empty):
                if (job := self._calls.get(timeout=_NAP)) is None:
                    return
                call, result = job
                try:
                    result.set_result(call())
                except RunError as error:
                    result.set_exception(error)

    def _run(self, loop: Callable[[], None]) -> None:
        try:
            loop()
        except Exception as error:
            self._failure = error
        self._calls.put(None)
        if not self._free.wait(_PATIENCE):
            # The user's code is stuck, and nothing can take a thread back from it.
            if self._failure:
                log.error("%s", self._failure)
            os._exit(1 if self._failure else 0)
