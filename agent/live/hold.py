"""A process's hold on an agent's state folder and its board: alone, or shared with others.

All locks between processes are flocks, which the system lets go of when their holder dies.
"""

import os
import time
import zlib
from contextlib import ExitStack
from mmap import mmap
from pathlib import Path

from ...common.errors import InputError, RunError
from ...common.storage import locked, make_folder, writing
from ...common.threads import new_lock, sleep
from ...wire.bundle import Bundle
from ..spec import AgentSpec
from .board import LAYOUT, Board, board_size

_TURN_PATIENCE = 10.0


def _started_twice(bundle: Bundle) -> str:
    return (
        f"{bundle.started_twice}. For several processes to use one bundle, "
        "each must open it with LiveAgent.open(bundle, shared=True)"
    )


class Hold:
    """For one process. `with hold as board` keeps every other thread off the board."""

    def __init__(self, bundle: Bundle, spec: AgentSpec) -> None:
        self._threads, self._held = new_lock(), ExitStack()
        try:
            self.board = Board(self._claim(bundle, spec), len(spec.arms), spec.half_life)
        except BaseException:
            self._held.close()
            raise

    def _claim(self, bundle: Bundle, spec: AgentSpec) -> bytearray | mmap:
        self._held.enter_context(locked(bundle.state, _started_twice(bundle)))
        return bytearray(board_size(len(spec.arms)))

    def __enter__(self) -> Board:
        self._threads.acquire()
        return self.board

    def __exit__(self, *_: object) -> None:
        self._threads.release()

    def may_speak(self) -> bool:
        """Once this is true it stays so, and is true of no other process."""
        return True

    def release(self) -> None:
        """From here on the board is a private copy."""
        with self._threads:
            self.board = self.board.copy()
            self._held.close()

    def release_in_fork(self) -> None:
        """The thread that had the board, if any, is not in this process."""
        self._threads = new_lock()
        self.release()


class SharedHold(Hold):
    """For any number of processes. They map one board, and one of them at a time is the speaker."""

    def _claim(self, bundle: Bundle, spec: AgentSpec) -> mmap:
        make_folder(bundle.state)
        self._path, size = bundle.state / "board", board_size(len(spec.arms))
        with writing(self._path):
            self._turn, self._speaker, presence = (
                _Flock(path, self._held)
                for path in (self._path, bundle.state / "speaker", bundle.state)
            )
            self._take_turn()
            # It has a descriptor of its own: a map keeps a copy, which would keep a lock on it.
            with self._path.open("r+b") as file:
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

    def __enter__(self) -> Board:
        self._threads.acquire()
        try:
            self._take_turn()
        except BaseException:
            self._threads.release()
            raise
        return self.board

    def __exit__(self, *_: object) -> None:
        self._turn.let_go()
        self._threads.release()

    def may_speak(self) -> bool:
        return self._speaker.take()

    def _take_turn(self) -> None:
        deadline = time.monotonic() + _TURN_PATIENCE
        while not self._turn.take():
            if time.monotonic() > deadline:
                raise RunError(
                    f"gave up waiting for the process that has locked {self._path}. "
                    "It may have been stopped, as by Ctrl-Z or a debugger"
                )
            sleep(0.0001)


def _fingerprint(spec: AgentSpec) -> bytes:
    """Of all that gives the numbers on a board their meaning."""
    meaning = LAYOUT, spec.name, spec.arms, spec.worst, spec.best, spec.half_life
    return zlib.crc32(ascii(meaning).encode()).to_bytes(8)


class _Flock:
    """Once `held` has closed it, it guards nothing, and may always be taken."""

    def __init__(self, path: Path, held: ExitStack) -> None:
        import fcntl

        self._fcntl, flags = fcntl, os.O_RDONLY if path.is_dir() else os.O_RDWR | os.O_CREAT
        self._descriptor: int | None = os.open(path, flags, 0o666)
        held.callback(self._close)

    def take(self, *, shared: bool = False) -> bool:
        try:
            self._flock(self._fcntl.LOCK_SH if shared else self._fcntl.LOCK_EX)
        except BlockingIOError:
            return False
        return True

    def let_go(self) -> None:
        self._flock(self._fcntl.LOCK_UN)

    def _flock(self, operation: int) -> None:
        if self._descriptor is not None:
            self._fcntl.flock(self._descriptor, operation | self._fcntl.LOCK_NB)

    def _close(self) -> None:
        """Without unlocking: after a fork the lock is still the parent's."""
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)
