"""Files that are there whole or not at all, and folders that one process holds at a time."""

import errno
import logging
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..checks.errors import HOW_TO_RESUME, InputError, RunError
from ..system.threads import close_descriptor, sleep

log = logging.getLogger(__name__)

# A process that was just killed lets go of its lock within moments.
_LOCK_PATIENCE = 2.0
# A sync that fails so has lost data. Any other failure means that the folder cannot be synced,
# as on Windows and in many shared folders.
_LOSSES = errno.EIO, errno.ENOSPC, errno.EDQUOT


class WriteError(RunError):
    """Nothing already stored has been harmed, so a run can go on once the cause is mended."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file in any failure to write it."""
    try:
        yield
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def resumable() -> Iterator[None]:
    """Add the way to go on to any failure to write."""
    try:
        yield
    except WriteError as error:
        raise RunError(f"{error}{HOW_TO_RESUME}") from error


def write_atomically(path: Path, content: bytes | Iterable[bytes], mode: int = 0o666) -> None:
    draft = path.with_name(f".{path.name}.tmp")
    with writing(path):
        try:
            with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                file.writelines([content] if isinstance(content, bytes) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        except OSError:
            draft.unlink(missing_ok=True)
            raise
        sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make the names in it outlast a power cut, where the file system can."""
    try:
        with _opened(folder) as descriptor:
            os.fsync(descriptor)
    except OSError as error:
        if error.errno in _LOSSES:
            raise


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        close_descriptor(descriptor)


def make_folder(folder: Path, mode: int = 0o777) -> None:
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
    except OSError as error:
        kind = WriteError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
        raise kind(f"cannot make the folder {folder}: {error.strerror}") from error


@contextmanager
def locked(folder: Path, complaint: str) -> Iterator[None]:
    """Hold the folder until the block ends or the process dies."""
    make_folder(folder)
    with ExitStack() as held:
        try:
            _lock(held.enter_context(_opened(folder)), complaint)
        except (ImportError, OSError):
            log.warning("%s cannot be locked here, so see that no other command uses it", folder)
        yield


def _lock(descriptor: int, complaint: str) -> None:
    import fcntl

    deadline = time.monotonic() + _LOCK_PATIENCE
    while True:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise InputError(complaint) from None
            sleep(0.05)
