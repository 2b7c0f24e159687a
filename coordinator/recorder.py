"""The coordinator's memory on disk: the trace, the tally, and checkpoints that join them."""

import logging
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..bandit.traffic import COUNTS, Traffic
from ..base.arrays import Floats, from_bytes, pack, to_bytes, unpack_into
from ..base.checks.errors import InputError
from ..base.storage.checkpoints import Checkpoints
from ..base.storage.versioned import Stored
from ..records.folder import Results
from ..records.outcome import Outcome
from ..records.tally import new_tally
from ..records.trace import TraceWriter
from ..scenario.model import Scenario

log = logging.getLogger(__name__)


class Attempts(Stored):
    run: int
    epoch: int = 0
    begun: int = 0
    # Kept here because going back deletes the checkpoints that show how far the run had come.
    recorded: int = 0
    checksum: int | None = None

    def sealed(self) -> "Attempts":
        text = f"{self.run} {self.epoch} {self.begun} {self.recorded}"
        return self.model_copy(update={"checksum": zlib.crc32(text.encode())})


def _attempts_in(results: Results, path: Path, fresh_run: int) -> Attempts:
    """Under another run's number the journal would not be found, and every pull made again."""
    if not (path.exists() or results.trace.exists() or any(path.parent.glob("*.ckpt"))):
        Attempts(run=fresh_run).sealed().write(path)
    try:
        attempts = Attempts.read(path)
        if attempts.checksum not in (None, attempts.sealed().checksum):
            raise InputError(f"{path} is damaged: its checksum fails")
    except InputError as error:
        raise InputError(f"{error}. Restore it, or start a new run with another --out") from None
    return attempts


class Recorder:
    def __init__(self, results: Results, scenario: Scenario, fresh_run: int) -> None:
        self._scenario, self._attempts_file = scenario, results.checkpoints / "run.json"
        self.attempts = _attempts_in(results, self._attempts_file, fresh_run)
        self.saved = Checkpoints(results.checkpoints, f"coordinator of run {self.attempts.run}")
        self.trace = TraceWriter(results.trace, scenario)
        self.round, self._size = 0, len(scenario.agents)
        self._unwritten: list[tuple[int, Sequence[int], Sequence[float]]] = []
        # Set, with the figures after it, once the run is over.
        self.outcome: Outcome | None = None
        self.rate, self.dropped = 0.0, 0
        self._start_counting()
        # An agent's last word is its state, and then its traffic if the policy is selective.
        self._state_length = scenario.blueprint.state_length(len(scenario.arms))
        counts = len(COUNTS) + 2 * len(self._tally.marks) if scenario.selective else 0
        self.ending_length = self._state_length + counts
        self._beginning: tuple[int, dict[str, Any] | None] = 0, None
        for number in reversed(self.saved.numbers):
            content = self.saved.load(number)
            with self.saved.reading(number):
                if content and self.trace.holds(content["length"], content["checksum"]):
                    if number == scenario.rounds:
                        self._restore(number, content)
                        self._conclude(content)
                    break
            log.warning(
                "%s is damaged before round %d, which is played again", results.trace, number
            )
            self._note()
            self.saved.pass_over(number)

    @property
    def recoveries(self) -> int:
        return max(self.attempts.begun - 1, 0)

    def begin(self, epoch: int, start: int) -> bool:
        """Get ready to go back to the end of round `start`. False if that checkpoint is damaged."""
        content = self.saved.load(start) if start else None
        if start and content is None:
            return False
        self._note(epoch=epoch, begun=self.attempts.begun + 1)
        self._beginning = start, content
        return True

    def go_back(self) -> None:
        """Only once the rounds since can be played again: the trace may be their last record."""
        start, content = self._beginning
        self.saved.keep(last=start)
        with self.saved.reading(start):
            self._restore(start, content)

    def add(self, arms: Sequence[int], rewards: Sequence[float]) -> None:
        """Whole rounds, in order of round and then agent. Everyone waits, so writing is put off."""
        first = self.round == 0
        for start in range(0, len(arms), self._size):
            self.round += 1
            cells = slice(start, start + self._size)
            self._unwritten.append((self.round, arms[cells], rewards[cells]))
        if first:
            self.flush()  # The trace shows that the run has started, even if it fails at once.

    def flush(self, *, sync: bool = False) -> None:
        for round_, arms, rewards in self._unwritten:
            self.trace.add(round_, arms, rewards)
            self._tally.add(round_, np.array(arms, np.int64)[:, None])
            if self._losses:
                self._network.count_losses(round_)
        self._unwritten = []
        self.trace.flush(sync=sync)

    def save(self, **more: object) -> None:
        self.flush(sync=True)
        content = {"length": self.trace.length, "checksum": self.trace.checksum}
        links = {"links": pack(self._losses.memory)} if self._losses else {}
        self.saved.save(self.round, {**content, **self._tally.content(), **links, **more})

    def finish(self, states: Floats, rate: float, dropped: int) -> None:
        """After this checkpoint the results can be written with no other role's help."""
        self.flush()
        self.trace.require_untouched()
        self._note()
        ending = {"states": to_bytes(states), "rate": rate, "dropped": dropped}
        self.save(**ending)
        self._conclude(ending)

    def _note(self, **changes: int) -> None:
        recorded = max(self.attempts.recorded, self.round, *self.saved.numbers)
        self.attempts = self.attempts.model_copy(update=changes | {"recorded": recorded}).sealed()
        self.attempts.write(self._attempts_file)

    def _restore(self, round_: int, content: dict[str, Any] | None) -> None:
        self.round, self._unwritten = round_, []
        self._start_counting()
        if content is None:
            self.trace.rewind()
            return
        self.trace.rewind(content["length"], content["checksum"])
        self._tally.restore(round_, content)
        if self._losses:
            unpack_into(self._losses.memory, content["links"])

    def _start_counting(self) -> None:
        """Unless the policy is selective, lost messages follow from the seed alone."""
        self._tally, self._network = new_tally(self._scenario), self._scenario.network()
        self._losses = None if self._scenario.selective else self._network.losses

    def _conclude(self, ending: dict[str, Any]) -> None:
        rows = from_bytes(ending["states"]).reshape(self._size, -1)
        states, counts = np.split(rows, [self._state_length], axis=1)
        if self._scenario.selective:
            traffic = Traffic.zeros(1, len(self._tally.marks))
            unpack_into(traffic, to_bytes(counts.sum(axis=0)))
        else:
            traffic = self._scenario.steady_traffic(self._tally.marks, self._network.lost)
        self.outcome = Outcome.of(self._tally, states, traffic)
        self.rate, self.dropped = ending["rate"], ending["dropped"]
