"""A lock between processes, which the system lets go of when its holder dies."""

import ctypes
import errno
import os
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from ....base.checks.errors import RunError
from ....base.system.threads import close_descriptor, sleep
from .owner import opening

_PATIENCE = 10.0


class Flock:
    """`held` closes it without unlocking it, since after a fork the lock is still the parent's."""

    def __init__(self, path: Path, held: ExitStack) -> None:
        from fcntl import LOCK_EX, LOCK_NB, LOCK_SH, LOCK_UN

        with opening(path):
            flags = os.O_RDONLY if path.is_dir() else os.O_RDWR | os.O_CREAT
            descriptor = os.open(path, flags, 0o666)
        held.callback(close_descriptor, descriptor)
        # `fcntl.flock` would hand the GIL to another thread just as the lock is won, and every
        # other process would wait for that thread.
        flock = partial(ctypes.PyDLL(None, use_errno=True).flock, descriptor)
        self._path, self._flock = path, flock
        self._alone, self._shared = LOCK_EX | LOCK_NB, LOCK_SH | LOCK_NB
        # Every call of a shared agent makes these two, so they do without Python and errno.
        bare = ctypes.PyDLL(None).flock
        self.try_take = partial(bare, descriptor, self._alone)
        self.let_go = partial(bare, descriptor, LOCK_UN)

    def take(self, *, shared: bool = False) -> bool:
        if self._flock(self._shared if shared else self._alone) == 0:
            return True
        if (cause := ctypes.get_errno()) != errno.EWOULDBLOCK:
            raise RunError(f"cannot lock {self._path}: {os.strerror(cause)}. Use a local disk")
        return False

    def wait(self) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not self.take():
            if time.monotonic() > deadline:
                raise RunError(
                    f"gave up waiting for the process that has locked {self._path}. "
                    "It may have been stopped, as by Ctrl-Z or a debugger"
                )
            sleep(0.0001)
