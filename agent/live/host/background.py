"""One process's part in a live agent, from its opening until it closes or the process forks."""

import logging
import os
import time
from pathlib import Path

import numpy as np

from ....base.checks.errors import InputError, RunError
from ....base.system.clock import uptime
from ....base.system.threads import Flag, sleep, start_thread
from ....wire.inherited import close_inherited_port
from ....wire.sockets import TICK
from ..choosing.chooser import LiveChooser
from ..choosing.table import ArmTable
from ..gossip.news import Entries
from ..gossip.spans import fullest, latest_span
from ..gossip.status import Status, status_from
from . import inquiry
from .deployed import DeployedLeader
from .joined import JoinedLeader
from .joining import Joining
from .leader import Leader
from .started import StartedLeader
from .store import BundleStore, TableStore

log = logging.getLogger(__name__)

_CLOSE_PATIENCE, _STATUS_PATIENCE = 30.0, 10.0


class Background:
    """Its thread is the agent's leader, or waits to take over from the process that is."""

    def __init__(self, store: TableStore, joining: Joining | None) -> None:
        self.store, self._joining, self.pid = store, joining, os.getpid()
        self._stop, self._stopped = Flag(), Flag()
        self.leader: Leader | None = None
        self._trouble = ""
        try:
            self.chooser = LiveChooser(self.store.table, np.random.default_rng())
            # One that joins others must open whatever state the bundle and the port are in.
            if not store.has_joined and (leader := self._take_over()):
                leader.listen()
            start_thread(self._work)
        except BaseException:
            self._let_go()
            raise

    @property
    def trouble(self) -> str:
        """Why the agent is not well, if it is not."""
        return self._trouble or (self.leader.trouble if self.leader else "")

    def status(self) -> Status:
        """Only the leader has the ledger, so any other process asks it."""
        if not (leader := self.leader):
            return inquiry.ask(self._state_folder, _STATUS_PATIENCE)

        def snapshot(table: ArmTable) -> tuple[Entries, ArmTable, float]:
            entries, name = leader.gossip.ledger.entries.copy(), table.spec.name
            self.chooser.expire(table, now := uptime())
            entries[name] = fullest([*entries.get(name, ()), latest_span(table, now)])
            return entries, table.copy(), now

        entries, table, now = self.store.with_table(snapshot)
        problems = [self.trouble, leader.refusal(table.spec), *leader.problems()]
        cut_off, heartbeats = leader.contact.cut_off, leader.heartbeats(now)
        return status_from(entries, table, now, cut_off, [*filter(None, problems)], heartbeats)

    def close(self) -> None:
        """Returns once this process's reports are saved, or another is sure to save them."""
        self._stop.set()
        if not self._stopped.wait(_CLOSE_PATIENCE):
            raise RunError("gave up waiting for the agent's thread, which may be stuck on disk")
        try:
            self.store.with_table(lambda table: self.chooser.leave(table, uptime()))
            if leader := self._last_leader():
                leader.finish()
        finally:
            self._let_go()

    def leave_to_parent(self) -> None:
        """In a fork, which has copies of the parent's locks and sockets but not its thread."""
        if self.leader and self.leader.port:
            close_inherited_port(self.leader.port)
        self.store.release_in_fork()

    @property
    def _state_folder(self) -> Path:
        """Only the processes of a bundle can have another for their leader."""
        assert isinstance(self.store, BundleStore)
        return self.store.folder.state

    def _take_over(self) -> Leader | None:
        if self.leader is None and self.store.may_lead():
            if isinstance(self.store, BundleStore):
                self.leader = DeployedLeader(self.store, self._expire, self.status)
            elif self._joining:
                self.leader = JoinedLeader(self.store, self._expire, self._joining)
            else:
                self.leader = StartedLeader(self.store, self._expire)
        return self.leader

    def _last_leader(self) -> Leader | None:
        deadline = time.monotonic() + _CLOSE_PATIENCE
        while not self._take_over():
            if self.store.with_table(lambda table: table.header.has_leader):
                return None
            if time.monotonic() > deadline:
                raise RunError(
                    f"gave up waiting for another process to finish saving {self._state_folder}"
                )
            sleep(0.01)
        return self.leader

    def _let_go(self) -> None:
        if self.leader:
            self.leader.free_port()
            self.leader = None
        self.store.release()

    def _expire(self) -> None:
        self.store.with_table(lambda table: self.chooser.expire(table, uptime()))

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
        if leader := self._take_over():
            leader.prepare()
            self._trouble = ""
            leader.work(self._stop)
