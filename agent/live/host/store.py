"""Where an agent's table is kept, under a lock: in one process, or in a file that several map."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from mmap import mmap
from typing import Self, TypeVar, TypeVarTuple

from ....base.checks.errors import InputError, RunError
from ....base.storage.files import locked, writing
from ....base.storage.versioned import Record
from ....base.system.threads import new_lock
from ....wire.bundle import Manifest
from ..choosing.spec import LiveSpec
from ..choosing.table import LAYOUT, ArmTable
from .bundle_folder import BundleFolder
from .flock import Flock
from .owner import hand_to_owner, opening

_Result = TypeVar("_Result")
_More = TypeVarTuple("_More")


class Reentered(RunError):
    def __init__(self) -> None:
        super().__init__("a signal handler has called the agent in the middle of another call")


class TableStore:
    """For an agent that has no bundle."""

    table: ArmTable
    # Whether other processes had the table first.
    has_joined = False

    def __init__(self) -> None:
        self._threads, self._held, self._in_use = new_lock(), ExitStack(), False
        self._turn: Flock | None = None

    @classmethod
    def of(cls, spec: LiveSpec) -> Self:
        store = cls()
        store.table = ArmTable(spec)
        return store

    def _follow(self) -> None:
        """Only a shared table can be replaced by another process."""

    def with_table(self, work: Callable[[ArmTable, *_More], _Result], *more: *_More) -> _Result:
        """Do the work while every other thread and process keeps off the table.

        This is no context manager, since an exception from a signal handler can strike on the way
        into any Python function, `__exit__` included, and would leave the table locked for good.
        """
        with self._threads:
            if self._in_use:
                raise Reentered
            try:
                self._in_use = True
                if self._turn:
                    if self._turn.try_take() != 0:
                        self._turn.wait()
                    if self.table.header.replaced:
                        self._follow()
                return work(self.table, *more)
            finally:
                self._in_use = False
                if self._turn:
                    self._turn.let_go()

    def may_lead(self) -> bool:
        """Once this is true it stays so, and is true of no other process."""
        return True

    def release(self) -> None:
        """From here on the table is a private copy."""
        with self._threads:
            self.table, self._turn = self.table.copy(), None
            self._held.close()

    def release_in_fork(self) -> None:
        """The thread that had the table, if any, is not in this process."""
        self._threads, self._in_use = new_lock(), False
        self.release()


class BundleStore(TableStore):
    """For a process that has a bundle to itself."""

    def __init__(self, folder: BundleFolder) -> None:
        super().__init__()
        self.folder = folder
        try:
            self._claim(folder)
        except BaseException:
            self._held.close()
            raise

    def _claim(self, folder: BundleFolder) -> None:
        bundle, spec = folder.read()
        folder.make_state_folder()
        self._held.enter_context(locked(folder.state, _started_twice(spec, folder)))
        self._put(ArmTable(spec), bundle.manifest)

    def _put(self, table: ArmTable, manifest: Manifest) -> None:
        # These two are the bundle in force.
        self.manifest, self.table = manifest, table

    def revise(self, manifest: Manifest, spec: LiveSpec) -> None:
        """Put another bundle in force, for every process at once."""
        self.with_table(lambda table: self._put(table.revised(spec), manifest))


class _Preface(Record):
    """What a table's file says before the table, so that no other process needs the bundle."""

    manifest: Manifest
    spec: LiveSpec
    arms: tuple[str, ...]


class SharedBundleStore(BundleStore):
    """For any number of processes. They map one table, and one of them at a time is the leader."""

    def _claim(self, folder: BundleFolder) -> None:
        # The names of these files stay, so that processes of two releases notice each other.
        self._path = folder.state / "board"
        try:
            given = folder.read()
        except InputError:
            # A worker that starts while the bundle is being copied joins the one in force.
            if not os.access(self._path, os.F_OK):
                raise
            given = None
        folder.make_state_folder()
        locks = folder.state / "turn", folder.state / "speaker"
        self._turn, self._leader, presence = (Flock(p, self._held) for p in (*locks, folder.state))
        hand_to_owner(*locks)
        self._turn.wait()
        self.has_joined = not presence.take()
        if not self.has_joined:
            bundle, spec = given or folder.read()
            self._write(ArmTable(spec), bundle.manifest)
        if not presence.take(shared=True):
            raise InputError(_started_twice((given or folder.read())[1], folder))
        self._follow()
        self._turn.let_go()
        if given and given[1].name != self.table.spec.name:
            raise InputError(
                f"{folder.state} is in use by processes with another bundle, that of "
                f"{self.manifest.me.label}. Give each agent a state folder of its own"
            )

    def may_lead(self) -> bool:
        return self._leader.take()

    def _put(self, table: ArmTable, manifest: Manifest) -> None:
        """Wherever this is cut short, every process goes on with one and the same file."""
        self.table.header.replaced = True
        self._write(table, manifest)
        self._follow()

    def _write(self, table: ArmTable, manifest: Manifest) -> None:
        preface = _Preface(manifest=manifest, spec=table.spec, arms=tuple(table.arms))
        text = f"{LAYOUT}\n{preface.model_dump_json()}".encode()
        # Spaces bring the table to a multiple of 8 bytes. It need not outlast a power cut.
        draft = self._path.with_name(".board.tmp")
        with writing(self._path):
            draft.write_bytes(text + b" " * (7 - len(text) % 8) + b"\n" + table.memory)
            hand_to_owner(draft)
            draft.replace(self._path)

    def _follow(self) -> None:
        with opening(self._path), self._path.open("r+b") as file:
            if file.readline() != f"{LAYOUT}\n".encode():
                raise InputError(
                    f"{self._path.parent} is in use by processes with another release of a2c-ucb. "
                    "Stop them all before you start this one"
                )
            preface = _Preface.model_validate_json(file.readline())
            memory = memoryview(mmap(file.fileno(), 0))[file.tell() :]
        table = ArmTable(preface.spec, preface.arms, memory)
        table.header.replaced = False
        super()._put(table, preface.manifest)


def _started_twice(spec: LiveSpec, folder: BundleFolder) -> str:
    return (
        f"agent {spec.name} is started twice: another process is using {folder.state}. To have a "
        "bundle open more than once, every program must use LiveAgent.open(bundle, shared=True). "
        "`agent --serve` needs a bundle of its own"
    )
