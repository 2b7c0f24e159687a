"""A process's hold on an agent's state folder and its board: alone, or shared with others."""

from collections.abc import Callable
from contextlib import ExitStack
from mmap import mmap
from typing import TypeVar

from ....base.checks.errors import InputError, RunError
from ....base.storage.files import locked, writing
from ....base.storage.versioned import Record
from ....base.system.threads import new_lock
from ....wire.bundle import Manifest
from ...spec import AgentSpec
from ..choosing.board import LAYOUT, Board
from .bundle_folder import BundleFolder
from .flock import Flock

_Result = TypeVar("_Result")


class Reentered(RunError):
    def __init__(self) -> None:
        super().__init__("a signal handler has called the agent in the middle of another call")


class Hold:
    """For a process that has the agent to itself."""

    def __init__(self, folder: BundleFolder) -> None:
        self._threads, self._held, self._in_use = new_lock(), ExitStack(), False
        self._turn: Flock | None = None
        try:
            self._claim(folder)
        except BaseException:
            self._held.close()
            raise

    def _claim(self, folder: BundleFolder) -> None:
        bundle, spec = folder.read()
        folder.make_state_folder()
        self._held.enter_context(locked(folder.state, _started_twice(spec, folder)))
        self._put(Board(spec), bundle.manifest)

    def _put(self, board: Board, manifest: Manifest) -> None:
        # These two are the bundle in force.
        self.manifest, self.board = manifest, board

    def _follow(self) -> None:
        """Only a shared board can be replaced by another process."""

    def revise(self, manifest: Manifest, spec: AgentSpec) -> None:
        """Put another bundle in force, for every process at once."""
        self.with_board(lambda board: self._put(board.revised(spec), manifest))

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
                if self._turn:
                    if not self._turn.take():
                        self._turn.wait()
                    if self.board.header.replaced:
                        self._follow()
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


class _Preface(Record):
    """What a board's file says before the board, so that no other process needs the bundle."""

    manifest: Manifest
    spec: AgentSpec
    arms: tuple[str, ...]


class SharedHold(Hold):
    """For any number of processes. They map one board, and one of them at a time is the speaker."""

    def _claim(self, folder: BundleFolder) -> None:
        self._path = folder.state / "board"
        try:
            given = folder.read()
        except InputError:
            # A worker that starts while the bundle is being copied joins the one in force.
            if not self._path.exists():
                raise
            given = None
        folder.make_state_folder()
        with writing(self._path):
            self._turn, self._speaker, presence = (
                Flock(folder.state / name, self._held) for name in ("turn", "speaker", ".")
            )
        self._turn.wait()
        if presence.take():
            bundle, spec = given or folder.read()
            self._write(Board(spec), bundle.manifest)
        if not presence.take(shared=True):
            raise InputError(_started_twice((given or folder.read())[1], folder))
        self._follow()
        self._turn.let_go()
        if given and given[1].name != self.board.spec.name:
            raise InputError(
                f"{folder.state} is in use by processes with another bundle, that of "
                f"{self.manifest.me.label}. Give each agent a state folder of its own"
            )

    def may_speak(self) -> bool:
        return self._speaker.take()

    def _put(self, board: Board, manifest: Manifest) -> None:
        """Wherever this is cut short, every process goes on with one and the same file."""
        self.board.header.replaced = True
        self._write(board, manifest)
        self._follow()

    def _write(self, board: Board, manifest: Manifest) -> None:
        preface = _Preface(manifest=manifest, spec=board.spec, arms=tuple(board.arms))
        text = f"{LAYOUT}\n{preface.model_dump_json()}".encode()
        # Spaces bring the board to a multiple of 8 bytes. It need not outlast a power cut.
        draft = self._path.with_name(".board.tmp")
        with writing(self._path):
            draft.write_bytes(text + b" " * (7 - len(text) % 8) + b"\n" + board.memory)
            draft.replace(self._path)

    def _follow(self) -> None:
        with writing(self._path), self._path.open("r+b") as file:
            if file.readline() != f"{LAYOUT}\n".encode():
                raise InputError(
                    f"{self._path.parent} is in use by processes with another release of a2c-ucb. "
                    "Stop them all before you start this one"
                )
            preface = _Preface.model_validate_json(file.readline())
            memory = memoryview(mmap(file.fileno(), 0))[file.tell() :]
        board = Board(preface.spec, preface.arms, memory)
        board.header.replaced = False
        super()._put(board, preface.manifest)


def _started_twice(spec: AgentSpec, folder: BundleFolder) -> str:
    return (
        f"agent {spec.name} is started twice: another process is using {folder.state}. To have a "
        "bundle open more than once, every program must use LiveAgent.open(bundle, shared=True). "
        "`agent --serve` needs a bundle of its own"
    )
