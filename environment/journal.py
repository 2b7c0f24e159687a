"""Every pull of one run, on disk before it is answered. SQLite, with a checksum on each row."""

import sqlite3
import struct
import zlib
from pathlib import Path
from typing import Any

from ..common.errors import RunError
from ..common.storage import WriteError

_FORMAT = 1


def _checksum(round_: int, agent: int, arm: int, reward: float) -> int:
    return zlib.crc32(struct.pack("<qqqd", round_, agent, arm, reward))


class Journal:
    """Used by one thread at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._database: sqlite3.Connection | None = None
        if (version := self._run("PRAGMA user_version")[0]) > _FORMAT:
            raise RunError(f"{path} has format {version}: upgrade a2c-ucb to read it")
        self._run("PRAGMA journal_mode = WAL")
        self._run("PRAGMA synchronous = FULL")
        self._run(
            "CREATE TABLE IF NOT EXISTS pulls (round INTEGER, agent INTEGER, arm INTEGER, "
            "reward REAL, checksum INTEGER, PRIMARY KEY (round, agent)) WITHOUT ROWID"
        )
        self._run(f"PRAGMA user_version = {_FORMAT}")

    def find(self, round_: int, agent: int, arm: int) -> float | None:
        query = "SELECT reward, checksum FROM pulls WHERE round = ? AND agent = ?"
        row = self._run(query, round_, agent)
        if row is None:
            return None
        if type(row[0]) is not float or row[1] != _checksum(round_, agent, arm, row[0]):
            raise RunError(
                f"the journal {self._path} is damaged, or has another arm, in round {round_}"
            )
        return row[0]

    def add(self, round_: int, agent: int, arm: int, reward: float) -> None:
        row = round_, agent, arm, reward
        self._run("INSERT INTO pulls VALUES (?, ?, ?, ?, ?)", *row, _checksum(*row))

    def require(self, after: int, through: int, agents: int) -> None:
        query = "SELECT count(*) FROM pulls WHERE round > ? AND round <= ?"
        if self._run(query, after, through)[0] < (through - after) * agents:
            raise RunError(
                f"the journal {self._path} lacks pulls of rounds {after + 1}…{through}, which were "
                "recorded and must not be made again. Restore it, or start a new run"
            )

    def close(self) -> None:
        if self._database:
            self._database.close()

    def delete(self) -> None:
        self.close()
        self._path.unlink(missing_ok=True)

    def _run(self, statement: str, *values: float) -> Any:
        try:
            self._database = self._database or sqlite3.connect(
                self._path, isolation_level=None, check_same_thread=False
            )
            return self._database.execute(statement, values).fetchone()
        except sqlite3.Error as error:
            raise WriteError(f"cannot use the journal {self._path}: {error}") from None
