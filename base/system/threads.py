"""The system's own threads, locks and waits, even in a program that gevent has patched.

gevent turns threads into greenlets that take turns. libzmq never gives up its turn, so a greenlet
that waited for it would stop the whole program.
"""

from __future__ import annotations

import importlib
import os
import select
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any

from ..checks.errors import RunError


def unpatched(module: str, name: str) -> Any:
    """Looked up at each use, since a server may patch after it has imported us."""
    if monkey := sys.modules.get("gevent.monkey"):
        return monkey.get_original(module, name)
    return getattr(importlib.import_module(module), name)


def start_thread(work: Callable[..., object], *arguments: object) -> None:
    """The thread does not keep the program from exiting."""
    try:
        unpatched("_thread", "start_new_thread")(work, arguments)
    except RuntimeError as error:
        raise RunError(f"cannot start a thread: {error}") from None


def new_lock() -> threading.RLock:
    """A signal handler that takes it again does not hang."""
    return unpatched("_thread", "RLock")()  # type: ignore[no-any-return]


def close_descriptor(descriptor: int) -> None:
    """At once. gevent would put that off, and with it the release of a lock."""
    unpatched("os", "close")(descriptor)


def sleep(seconds: float) -> None:
    unpatched("time", "sleep")(seconds)


class Flag:
    """An event that is set once. It is a pipe, so a loop can wait for it beside its sockets."""

    def __init__(self) -> None:
        self.is_set = False
        self._read, self._write = os.pipe()
        for end in (self._read, self._write):
            # Exit handlers still set flags, and the process's end closes the pipe anyway.
            weakref.finalize(self, close_descriptor, end).atexit = False

    def fileno(self) -> int:
        return self._read

    def set(self) -> None:
        self.is_set = True
        os.write(self._write, b"!")

    def wait(self, seconds: float) -> bool:
        poller = unpatched("select", "poll")()
        poller.register(self._read, select.POLLIN)
        poller.poll(1000 * seconds)
        return self.is_set
