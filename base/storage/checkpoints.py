"""Numbered checkpoints in a folder. One that is returned is exactly what was saved.

A file is MAGIC, a format byte, the SHA-256 of the rest, and msgpack [owner, number, content].
"""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgpack

from ..checks.errors import InputError
from .files import write_atomically, writing

log = logging.getLogger(__name__)

_MAGIC = b"A2CK"
_HEAD = len(_MAGIC) + 1 + 32


class Checkpoints:
    def __init__(self, folder: Path, owner: str, format_: int = 1) -> None:
        """It saves in that format, and loads older ones too."""
        self._folder, self._owner, self._format = folder, owner, format_
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        found = (path.stem for path in folder.glob("*.ckpt"))
        self.numbers = sorted({int(stem) for stem in found if stem.isdecimal()})
        self._passed_over: set[int] = set()
        for number in list(self.numbers):
            self.load(number)

    def save(self, number: int, content: dict[str, Any]) -> None:
        body = msgpack.packb([self._owner, number, content])
        version = bytes([self._format])
        digest = hashlib.sha256(version + body).digest()
        write_atomically(self.path(number), _MAGIC + version + digest + body)
        self.numbers = sorted({*self.numbers, number})

    def load(self, number: int) -> dict[str, Any] | None:
        """The content, or None after striking a damaged checkpoint off the list."""
        path = self.path(number)
        try:
            data = path.read_bytes()
        except OSError:
            data = b""
        version, digest, body = data[4:5], data[5:_HEAD], data[_HEAD:]
        if data.startswith(_MAGIC) and digest == hashlib.sha256(version + body).digest():
            if not 1 <= version[0] <= self._format:
                raise InputError(f"{path} has format {version[0]}: upgrade a2c-ucb to read it")
            with self.reading(number):
                owner, saved_as, content = msgpack.unpackb(body)
                if (owner, saved_as) == (self._owner, number):
                    return dict(content)
        log.warning("checkpoint %s is damaged or not this role's, and is passed over", path)
        self.pass_over(number)
        return None

    @contextmanager
    def reading(self, number: int) -> Iterator[None]:
        """For a block that takes a checkpoint apart. A checksum shows only that it is as saved."""
        try:
            yield
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"{self.path(number)} has a good checksum, but not the content that a2c-ucb saves "
                f"({error!r:.200}). Move it away to go on without it"
            ) from None

    def pass_over(self, number: int) -> None:
        """Strike a checkpoint off the list. Its file stays until `keep` reaches it."""
        self.numbers = [other for other in self.numbers if other != number]
        self._passed_over.add(number)

    def keep(self, first: int = 0, last: float = float("inf")) -> None:
        """Delete the checkpoints outside first…last."""
        for number in self._passed_over.union(self.numbers):
            if not first <= number <= last:
                with writing(self.path(number)):
                    self.path(number).unlink(missing_ok=True)
                self.pass_over(number)
                self._passed_over.remove(number)

    def path(self, number: int) -> Path:
        return self._folder / f"{number:012d}.ckpt"
