"""A process's hold on an agent's state folder and its board: alone, or shared with others.

All locks between processes are flocks, which the system lets go of when their holder dies.
"""

import ctypes
import errno
import os
import time
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from mmap import mmap
from pathlib import Path
from typing import TypeVar

from ...common.errors import InputError, RunError
from ...common.storage import locked, make_folder, writing
from ...common.threads import close_descriptor, new_lock, sleep
from ...wire.bundle import Bundle
from ..spec import AgentSpec
from .board import LAYOUT, Board, board_size

_TURN_PATIENCE = 10.0
_Result = TypeVar("_Result")


class Reentered(RunError):
    def __init__(self) -> None:
        super().__init__("a signal handler has called the agent in the middle of another call")


class Hold:
    """For a process that has the agent to itself."""

    def __init__(self, bundle: Bundle, spec: AgentSpec) -> None:
        self._threads, self._held, self._in_use = new_lock(), ExitStack(), False
        self._turn: _Flock | None = None
        try:
            self.board = Board(self._claim(bundle, spec), len(spec.arms), spec.half_life)
        except BaseException:
            self._held.close()
            raise

    def _claim(self, bundle: Bundle, spec: AgentSpec) -> bytearray | mmap:
        self._held.enter_context(locked(bundle.state, _started_twice(bundle)))
        return bytearray(board_size(len(spec.arms)))

    def with_board(self, work: Callable[[Board], _Result]) -> _Result:
        """Do the work while every other thread and process keeps off the board.

        This is no context manager, since an exception from a signal handler can strike on the way
        into any Python function, `__exit__` included, and would leave the board locked for good.
        """
        with self._threads:
            if self._in_use:
                raise Reentered
            try:
                self._in_use = True
                if self._turn and not self._turn.take():
                    self._turn.wait()
                return work(self.board)
            finally:
                self._in_use = False
                if self._turn:
                    self._turn.let_go()

    def may_speak(self) -> bool:
        """Once this is true it stays so, and is true of no other process."""
        return True

    def release(self) -> None:
        """From here on the board is a private copy."""
        with self._threads:
            self.board, self._turn = self.board.copy(), None
            self._held.close()

    def release_in_fork(self) -> None:
        """The thread that had the board, if any, is not in this process."""
        self._threads, self._in_use = new_lock(), False
        self.release()


class SharedHold(Hold):
    """For any number of processes. They map one board, and one of them at a time is the speaker."""

    def _claim(self, bundle: Bundle, spec: AgentSpec) -> mmap:
        make_folder(bundle.state)
        path, size = bundle.state / "board", board_size(len(spec.arms))
        with writing(path):
            self._turn, self._speaker, presence = (
                _Flock(one, self._held) for one in (path, bundle.state / "speaker", bundle.state)
            )
            self._turn.wait()
            # It has a descriptor of its own: a map keeps a copy, which would keep a lock on it.
            with path.open("r+b") as file:
                if presence.take():
                    file.write(_fingerprint(spec).ljust(size, b"\0"))
                    file.seek(0)
                if not presence.take(shared=True):
                    raise InputError(_started_twice(bundle))
                if file.read(8) != _fingerprint(spec):
                    raise InputError(
                        f"{bundle.state} is in use by processes with another bundle or another "
                        "release of a2c-ucb. Stop them all before you start this one"
                    )
                memory = mmap(file.fileno(), size)
            self._turn.let_go()
        return memory

    def may_speak(self) -> bool:
        return self._speaker.take()


def _started_twice(bundle: Bundle) -> str:
    return (
        f"{bundle.started_twice}. To have a bundle open more than once, every program must "
        "use LiveAgent.open(bundle, shared=True). `agent --serve` needs a bundle of its own"
    )


def _fingerprint(spec: AgentSpec) -> bytes:
    """Of all that gives the numbers on a board their meaning."""
    meaning = LAYOUT, spec.name, spec.arms, spec.worst, spec.best, spec.half_life
    return zlib.crc32(ascii(meaning).encode()).to_bytes(8)


class _Flock:
    """`held` closes it without unlocking it, since after a fork the lock is still the parent's."""

    def __init__(self, path: Path, held: ExitStack) -> None:
        from fcntl import LOCK_EX, LOCK_NB, LOCK_SH, LOCK_UN

        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR | os.O_CREAT, 0o666)
        held.callback(close_descriptor, descriptor)
        # `fcntl.flock` would hand the GIL to another thread just as the lock is won, and every
        # other process would wait for that thread.
        flock = partial(ctypes.PyDLL(None, use_errno=True).flock, descriptor)
        self._path, self._flock, self.let_go = path, flock, partial(flock, LOCK_UN)
        self._alone, self._shared = LOCK_EX | LOCK_NB, LOCK_SH | LOCK_NB

    def take(self, *, shared: bool = False) -> bool:
        if self._flock(self._shared if shared else self._alone) == 0:
            return True
        if (cause := ctypes.get_errno()) != errno.EWOULDBLOCK:
            raise RunError(f"cannot lock {self._path}: {os.strerror(cause)}. Use a local disk")
        return False

    def wait(self) -> None:
        deadline = time.monotonic() + _TURN_PATIENCE
        while not self.take():
            if time.monotonic() > deadline:
                raise RunError(
                    f"gave up waiting for the process that has locked {self._path}. "
                    "It may have been stopped, as by Ctrl-Z or a debugger"
                )
            sleep(0.0001)
