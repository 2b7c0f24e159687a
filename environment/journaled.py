"""Rewards from a user's function, which may be slow, random or costly: one call for each pull."""

import queue
import threading
import time
from contextlib import suppress
from pathlib import Path

from ..common.errors import RunError
from ..common.storage import writing
from .function import RewardFunction
from .journal import Journal
from .source import RewardSource

_Call = tuple[int, int, int]
# How long the loop waits for a call before it goes back to its sockets.
_GLANCE = 0.05
_FINISHED = ".finished"


class JournaledSource(RewardSource):
    """Calls run one at a time on a thread of their own, so the server keeps saying hello."""

    slow = True

    def __init__(self, function: RewardFunction, folder: Path, agents: int, timeout: float) -> None:
        self._function, self._folder = function, folder
        self._agents, self._timeout = agents, timeout
        self._journal: Journal | None = None
        self._running: tuple[Journal, _Call, float] | None = None
        self._calls: queue.SimpleQueue[_Call] = queue.SimpleQueue()
        self._results: queue.SimpleQueue[float | RunError] = queue.SimpleQueue()
        threading.Thread(target=self._work, name="reward function", daemon=True).start()

    def _work(self) -> None:
        while True:
            call = self._calls.get()
            try:
                self._results.put(self._function(*call))
            except RunError as error:
                self._results.put(error)

    def enter(self, run: int) -> None:
        self.close()
        self._path = self._folder / f"run-{run:016x}.sqlite"
        with writing(self._path):
            for path in self._folder.glob(f"run-*{_FINISHED}"):
                path.replace(self._path) if path.stem == self._path.stem else path.unlink()
        self._journal = Journal(self._path)

    def rewind(self, start: int, recorded: int) -> None:
        assert self._journal
        self._journal.require(start, recorded, self._agents)

    def leave(self) -> None:
        """The results are not written yet, so the journal stays until another run begins."""
        self.close()
        with writing(self._path), suppress(FileNotFoundError):
            self._path.replace(self._path.with_suffix(_FINISHED))

    def close(self) -> None:
        if self._journal:
            self._journal.close()

    def reward(self, agent: int, arm: int, round_: int) -> float | None:
        assert self._journal
        # A call from before a recovery is seen through, so that it is not made again.
        if not self._settle():
            return None
        known = self._journal.find(round_, agent, arm)
        if known is not None:
            return known
        self._running = self._journal, (agent, arm, round_), time.monotonic()
        self._calls.put((agent, arm, round_))
        return self._journal.find(round_, agent, arm) if self._settle() else None

    def _settle(self) -> bool:
        """Journal the running call's result. False if it is still running."""
        if self._running is None:
            return True
        journal, (agent, arm, round_), since = self._running
        try:
            result = self._results.get(timeout=_GLANCE)
        except queue.Empty:
            if time.monotonic() - since > self._timeout:
                raise RunError(
                    f"{self._function.describe(agent, arm, round_)} did not return within "
                    f"{self._timeout:g} s. If it needs longer, raise call_timeout in [rewards], "
                    "and give `run --resume` that scenario; on hosts, in the bundle's "
                    "environment.json"
                ) from None
            return False
        self._running = None
        if isinstance(result, RunError):
            raise result
        journal.add(round_, agent, arm, result)
        return True
