"""Files that are there whole or not at all, and folders that one process holds at a time."""

import errno
import fcntl
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import HOW_TO_RESUME, InputError, RunError

# A process that was just killed lets go of its lock within moments.
_LOCK_PATIENCE = 2.0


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
def resumable(cure: str = HOW_TO_RESUME) -> Iterator[None]:
    """Add the way to go on to any failure to write."""
    try:
        yield
    except WriteError as error:
        raise RunError(f"{error}{cure}") from error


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
        with _opened(path.parent) as folder:
            os.fsync(folder)


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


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
    deadline = time.monotonic() + _LOCK_PATIENCE
    with _opened(folder) as descriptor:
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise InputError(complaint) from None
                time.sleep(0.05)
        yield
