"""One process's part in a live agent, from its opening until it closes or the process forks."""

import logging
import os
import time

import numpy as np

from ....base.checks.errors import InputError, RunError
from ....base.system.threads import Flag, sleep, start_thread
from ....wire.inherited import close_inherited_port
from ....wire.sockets import TICK
from ...spec import AgentSpec
from ..choosing.board import Board
from ..choosing.chooser import LiveChooser
from ..gossip.news import Entries
from ..gossip.spans import fullest, latest_span
from ..gossip.status import Status, status_from
from . import inquiry
from .bundle_folder import BundleFolder
from .hold import Hold, SharedHold
from .speaker import Speaker

log = logging.getLogger(__name__)

_CLOSE_PATIENCE, _STATUS_PATIENCE = 30.0, 10.0


class Background:
    """Its thread is the agent's speaker, or waits to take over from the process that is."""

    def __init__(self, folder: BundleFolder, shared: bool) -> None:
        self._folder, self.pid = folder, os.getpid()
        self._stop, self._stopped = Flag(), Flag()
        self.speaker: Speaker | None = None
        self._trouble = ""
        self.hold = (SharedHold if shared else Hold)(folder)
        try:
            self.chooser = LiveChooser(self.hold.board, np.random.default_rng())
            if speaker := self._take_over():
                speaker.listen()
            start_thread(self._work)
        except BaseException:
            self._let_go()
            raise

    @property
    def trouble(self) -> str:
        """Why the agent is not well, if it is not."""
        return self._trouble or (self.speaker.trouble if self.speaker else "")

    def status(self) -> Status:
        """Only the speaker has the ledger, so any other process asks it."""
        if not (speaker := self.speaker):
            return inquiry.ask(self._folder.state, _STATUS_PATIENCE)

        def snapshot(board: Board) -> tuple[Entries, AgentSpec, float]:
            entries, name = speaker.gossip.ledger.entries.copy(), board.spec.name
            now = time.monotonic()
            entries[name] = fullest([*entries.get(name, ()), latest_span(board, now)])
            return entries, board.spec, now

        entries, spec, now = self.hold.with_board(snapshot)
        problems = [self.trouble, speaker.watch.refusal(spec), *speaker.contact.problems]
        return status_from(entries, spec, now, speaker.contact.cut_off, [*filter(None, problems)])

    def close(self) -> None:
        """Returns once this process's reports are saved, or another is sure to save them."""
        self._stop.set()
        if not self._stopped.wait(_CLOSE_PATIENCE):
            raise RunError("gave up waiting for the agent's thread, which may be stuck on disk")
        try:
            self._expire()
            if speaker := self._last_speaker():
                speaker.finish()
        finally:
            self._let_go()

    def leave_to_parent(self) -> None:
        """In a fork, which has copies of the parent's locks and sockets but not its thread."""
        if self.speaker and self.speaker.bundle:
            close_inherited_port(self.speaker.bundle.bind)
        self.hold.release_in_fork()

    def _take_over(self) -> Speaker | None:
        if self.speaker is None and self.hold.may_speak():
            self.speaker = Speaker(self._folder, self.hold, self._each_tick)
        return self.speaker

    def _last_speaker(self) -> Speaker | None:
        deadline = time.monotonic() + _CLOSE_PATIENCE
        while not self._take_over():
            if self.hold.with_board(lambda board: board.header.has_speaker):
                return None
            if time.monotonic() > deadline:
                raise RunError(
                    f"gave up waiting for another process to finish saving {self._folder.state}"
                )
            sleep(0.01)
        return self.speaker

    def _let_go(self) -> None:
        if self.speaker:
            self.speaker.free_port()
            self.speaker = None
        self.hold.release()

    def _expire(self) -> None:
        self.hold.with_board(lambda board: self.chooser.expire(board, time.monotonic()))

    def _each_tick(self) -> None:
        self._expire()
        inquiry.answer(self._folder.state, self.status)

    def _work(self) -> None:
        """It outlasts any error, since nobody else can speak or save while this process may."""
        while not self._stop.is_set:
            try:
                self._step()
            except Exception as error:
                trouble = str(error) or repr(error)
                expected = isinstance(error, InputError | RunError)
                if trouble != self._trouble:
                    log.warning("%s. The agent keeps trying", trouble, exc_info=not expected)
                self._trouble = trouble
            self._stop.wait(TICK)
        self._stopped.set()

    def _step(self) -> None:
        self._expire()
        if speaker := self._take_over():
            speaker.follow_bundle()
            speaker.keep_up()
            transport = speaker.listen()
            self._trouble = ""
            transport.run(speaker, self._stop)
