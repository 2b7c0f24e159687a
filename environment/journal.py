"""Every pull of one run, on disk before it is answered. SQLite, with a checksum on each row."""

import sqlite3
import struct
import zlib
from contextlib import closing
from pathlib import Path
from typing import Any

from ..base.checks.errors import RunError
from ..base.storage.files import WriteError, sync_folder, writing

_FORMAT = 1
_CURE = "Restore it, or start a new run"


def _checksum(round_: int, agent: int, arm: int, reward: float) -> int:
    return zlib.crc32(struct.pack("<qqqd", round_, agent, arm, reward))


class Journal:
    """Only `add` makes the file, so a lost one can be put back."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._database: sqlite3.Connection | None = None
        self._recorded = 0

    def find(self, round_: int, agent: int, arm: int) -> float | None:
        query = "SELECT reward, checksum FROM pulls WHERE round = ? AND agent = ?"
        row = self._run(query, round_, agent)
        if row is None and round_ > self._recorded:
            return None
        if not row or type(row[0]) is not float or row[1] != _checksum(round_, agent, arm, row[0]):
            raise RunError(
                f"the journal {self._path} is damaged, or has another arm, in round {round_}. "
                f"{_CURE}"
            )
        return row[0]

    def add(self, round_: int, agent: int, arm: int, reward: float) -> None:
        row = round_, agent, arm, reward
        self._run("INSERT INTO pulls VALUES (?, ?, ?, ?, ?)", *row, _checksum(*row), create=True)

    def require(self, after: int, through: int, agents: int) -> None:
        """Rounds up to `through` were recorded, so none of their pulls may be missing."""
        self._recorded = through
        query = "SELECT count(*) FROM pulls WHERE round > ? AND round <= ?"
        (found,) = self._run(query, after, through) or (0,)
        if found < (through - after) * agents:
            raise RunError(
                f"the journal {self._path} lacks pulls of rounds {after + 1}…{through}, which were "
                f"recorded and must not be made again. {_CURE}"
            )

    def archive(self, target: Path) -> None:
        """Become one file. It is a copy, as a reader can keep the newest pulls in the -wal file."""
        if not self._run("SELECT 1"):
            return
        assert self._database
        draft = target.with_name(f".{target.name}.tmp")
        with writing(target):
            draft.unlink(missing_ok=True)
            try:
                with closing(sqlite3.connect(draft)) as copy:
                    self._database.backup(copy)
            except sqlite3.Error as error:
                raise WriteError(f"cannot write {target}: {error}") from None
            self.close()
            draft.replace(target)
            sync_folder(target.parent)
            self._delete()

    def restore(self, archive: Path) -> None:
        if archive.exists():
            self._delete()
            archive.replace(self._path)

    def _delete(self) -> None:
        for ending in ("", "-wal", "-shm"):
            Path(f"{self._path}{ending}").unlink(missing_ok=True)

    def close(self) -> None:
        """This folds the -wal file in, which would otherwise override a journal put back here."""
        if self._database:
            self._database.close()
            self._database = None

    def _run(self, statement: str, *values: float, create: bool = False) -> Any:
        try:
            if self._database is None:
                if not create and not self._path.exists():
                    return None
                self._connect()
            assert self._database
            return self._database.execute(statement, values).fetchone()
        except sqlite3.Error as error:
            raise WriteError(f"cannot use the journal {self._path}: {error}") from None

    def _connect(self) -> None:
        self._database = sqlite3.connect(self._path, isolation_level=None)
        if (version := self._run("PRAGMA user_version")[0]) > _FORMAT:
            raise RunError(f"{self._path} has format {version}: upgrade a2c-ucb to read it")
        self._run("PRAGMA journal_mode = WAL")
        self._run("PRAGMA synchronous = FULL")
        self._run(
            "CREATE TABLE IF NOT EXISTS pulls (round INTEGER, agent INTEGER, arm INTEGER, "
            "reward REAL, checksum INTEGER, PRIMARY KEY (round, agent)) WITHOUT ROWID"
        )
        self._run(f"PRAGMA user_version = {_FORMAT}")
