"""Rewards from a user's function, which may be slow, random or costly: one call for each pull."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path

from ..bandit.situation import NO_PULL
from ..base.checks.errors import RunError
from ..base.storage.files import writing
from .function import RewardFunction
from .journal import Journal
from .source import RewardSource

_Call = tuple[int, int, int]
_Submit = Callable[[Callable[[], float]], Future[float]]
# How long the loop waits for a call before it goes back to its sockets.
_GLANCE = 0.05
_FINISHED = ".finished"


class FunctionSource(RewardSource):
    """`submit` has the calls made on another thread, one at a time."""

    slow = True

    def __init__(
        self, function: RewardFunction, submit: _Submit, folder: Path, agents: int, timeout: float
    ) -> None:
        self._function, self._submit, self._folder = function, submit, folder
        self._agents, self._timeout = agents, timeout
        self._journal: Journal | None = None
        self._running: tuple[Journal, _Call, float, Future[float]] | None = None

    def enter(self, run: int) -> None:
        self.close()
        path = self._folder / f"run-{run:016x}.sqlite"
        self._journal, self._archive = Journal(path), path.with_suffix(_FINISHED)
        with writing(path):
            self._journal.restore(self._archive)
            for archive in self._folder.glob(f"run-{'[0-9a-f]' * 16}{_FINISHED}"):
                archive.unlink()

    def rewind(self, start: int, recorded: int) -> None:
        assert self._journal
        self._journal.require(start, recorded, self._agents)

    def leave(self) -> None:
        """The results are not written yet, so the journal stays until another run begins."""
        assert self._journal
        self._journal.archive(self._archive)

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
        if arm == NO_PULL:
            # It has a row too, so that counting the rows shows whether any is lost.
            self._journal.add(round_, agent, arm, 0.0)
            return 0.0
        result = self._submit(partial(self._function, agent, arm, round_))
        self._running = self._journal, (agent, arm, round_), time.monotonic(), result
        return self._journal.find(round_, agent, arm) if self._settle() else None

    def _settle(self) -> bool:
        """Journal the running call's result. False if it is still running."""
        if self._running is None:
            return True
        journal, (agent, arm, round_), since, result = self._running
        try:
            reward = result.result(_GLANCE)
        except TimeoutError:
            if time.monotonic() - since > self._timeout:
                raise RunError(
                    f"{self._function.describe(agent, arm, round_)} did not return within "
                    f"{self._timeout:g} s. If it needs longer, raise call_timeout in [rewards], "
                    "and give `run --resume` that scenario; on hosts, in the bundle's "
                    "environment.json"
                ) from None
            return False
        self._running = None
        journal.add(round_, agent, arm, reward)
        return True
