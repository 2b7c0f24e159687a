"""trace.csv, written as the run goes."""

import os
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..bandit.situation import NO_PULL
from ..base.checks.errors import HOW_TO_RESUME, RunError
from ..base.storage.files import writing
from ..scenario.model import Scenario

HEADER = b"round,agent,arm,reward\n"
_BUFFER = 2**16


def csv_cell(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if any(c in text for c in ',"\r\n') else text


class TraceFormat:
    def __init__(self, scenario: Scenario) -> None:
        self._agents = [csv_cell(name) for name in scenario.agents]
        self._arms = [csv_cell(name) for name in scenario.arms]

    def lines(self, round_: int, arms: Sequence[int], rewards: Sequence[float]) -> list[str]:
        """One for each agent, which is empty if it made no pull."""
        names, number = self._arms, str(round_)
        return [
            f"{number},{agent},{names[arm]},{reward!r}\n" if arm != NO_PULL else ""
            for agent, arm, reward in zip(self._agents, arms, rewards, strict=True)
        ]


class TraceWriter:
    """Knows the length and checksum of what it has written, so that a checkpoint can name them."""

    def __init__(self, path: Path, scenario: Scenario) -> None:
        self._path, self._format = path, TraceFormat(scenario)
        with writing(path):
            self._file = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "r+b", 0)
        self._buffer = bytearray()
        self.length = self.checksum = 0

    def holds(self, length: int, checksum: int) -> bool:
        """Whether the file starts with exactly what a checkpoint says."""
        running = position = 0
        # By name, since the file that is open may have been replaced.
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            while chunk := file.read(min(2**20, length - position)):
                running, position = zlib.crc32(chunk, running), position + len(chunk)
        return (position, running) == (length, checksum)

    def require_untouched(self) -> None:
        """A spreadsheet or an editor may have saved over the file while it was being written."""
        if not self.holds(self.length, self.checksum) or self._path.stat().st_size != self.length:
            raise RunError(f"{self._path} was changed or removed during the run{HOW_TO_RESUME}")

    def rewind(self, length: int = 0, checksum: int = 0) -> None:
        with writing(self._path):
            self._file.truncate(length)
            self._file.seek(length)
        self._buffer = bytearray(b"" if length else HEADER)
        self.length, self.checksum = length, checksum

    def add(self, round_: int, arms: Sequence[int], rewards: Sequence[float]) -> None:
        self._buffer += "".join(self._format.lines(round_, arms, rewards)).encode()
        if len(self._buffer) > _BUFFER:
            self.flush()

    def flush(self, *, sync: bool = False) -> None:
        with writing(self._path):
            while self._buffer:
                written = self._file.write(self._buffer)
                self.checksum = zlib.crc32(self._buffer[:written], self.checksum)
                self.length += written
                del self._buffer[:written]
            if sync:
                os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()
