"""Keeping a state folder usable by its owner, when root writes in it.

A web server may open the agent as root, and then run its workers as the user who has the bundle.
"""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ....base.storage.files import WriteError, writing

_ROOT = 0


@contextmanager
def opening(path: Path) -> Iterator[None]:
    """Name the file of a state folder, and the cure if it is another user's."""
    with writing(path):
        try:
            yield
        except PermissionError as error:
            raise WriteError(
                f"cannot write {path}: {error.strerror}. This process runs as user {os.geteuid()}. "
                "Give the bundle and its state folder to that user, as with chown -R"
            ) from None


def hand_to_owner(*paths: Path) -> None:
    """What is root's goes to the owner of its folder, and to all others who may write there."""
    if hasattr(os, "geteuid") and os.geteuid() == _ROOT:
        for path in paths:
            # A file system may have no owners. Whoever is then refused is told so.
            with suppress(OSError):
                _hand_over(path, path.parent.stat())


def _hand_over(path: Path, folder: os.stat_result) -> None:
    # That user could put a link here, to be given some other file of root's.
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        own = os.fstat(descriptor)
        is_folder = stat.S_ISDIR(own.st_mode)
        if own.st_uid == _ROOT and (is_folder or own.st_nlink == 1):
            os.fchown(descriptor, folder.st_uid, folder.st_gid)
            if not folder.st_mode & stat.S_ISVTX:
                # The permissions of the group, and of others, if they can write in the folder.
                rights = sum(bits for bits in (0o070, 0o007) if folder.st_mode & bits & 0o022)
                os.fchmod(descriptor, own.st_mode | rights & (0o777 if is_folder else 0o666))
    finally:
        os.close(descriptor)
