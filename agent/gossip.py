"""A live agent's background work: hearing and pushing news, and keeping the ledger on disk."""

import logging
import secrets
import threading
import time
from pathlib import Path

from ..common.checkpoints import Checkpoints
from ..common.errors import InputError, RunError
from ..common.limits import NAME_LENGTH
from ..wire.machine import Machine
from ..wire.messages import Dropped, Message, News, Send
from ..wire.sockets import Bounds
from .ledger import Ledger
from .spec import AgentSpec

log = logging.getLogger(__name__)

# Own reports exist nowhere else; others' news can be heard again.
_SAVE_REPORTS, _SAVE_NEWS = 1.0, 30.0
_MESSAGE_BYTES = 2**20
# Only the latest news matters, so little is kept for a neighbour that is down.
BOUNDS = Bounds(_MESSAGE_BYTES + 2**10, queued_messages=4)


class Gossip(Machine):
    """Whoever touches `ledger` holds `lock`, and nobody holds it for disk or network."""

    def __init__(self, spec: AgentSpec, folder: Path) -> None:
        super().__init__()
        self.lock = threading.Lock()
        self.unsaved_reports = self._unsaved_news = False
        self.trouble = ""
        self._spec, self._saved_at = spec, 0.0
        self._most_rows = _MESSAGE_BYTES // (16 * len(spec.arms) + 4 * NAME_LENGTH + 32)
        life, now = secrets.randbits(63), time.monotonic()
        self.ledger = Ledger(spec.name, life, len(spec.arms), spec.half_life, now)
        self._saved = Checkpoints(folder / "totals", "live agent")
        if self._saved.numbers and (content := self._saved.load(self._saved.numbers[-1])):
            if (content["agent"], tuple(content["arms"])) != (spec.name, spec.arms):
                raise InputError(f"{folder} holds the totals of another agent, or of other arms")
            # Only this host's own clock can tell how long it was down.
            downtime = max(time.time() - content["saved_at"], 0)
            self.ledger.merge(News(*content["news"]), now, downtime)

    def receive(self, sender: int, message: Message, now: float) -> list[Send]:
        if type(message) is not News:
            raise Dropped("unexpected")
        with self.lock:
            self._unsaved_news |= self.ledger.merge(message, time.monotonic())
        return []

    def tick(self, now: float) -> list[Send]:
        due = _SAVE_REPORTS if self.unsaved_reports else _SAVE_NEWS
        if (self.unsaved_reports or self._unsaved_news) and now - self._saved_at >= due:
            self._saved_at = now
            try:
                self.save()
            except RunError as error:
                if not self.trouble:
                    log.warning("%s. The agent goes on, and keeps trying", error)
                self.trouble, self.unsaved_reports = str(error), True
        return self.push()

    def push(self) -> list[Send]:
        with self.lock:
            news = self.ledger.next_push(time.monotonic(), self._most_rows)
        return [(self._spec.out_neighbours, news)]

    def save(self) -> None:
        with self.lock:
            now = time.monotonic()
            self.ledger.forget_empty_lives(now)
            news = self.ledger.everything(now)
            self.unsaved_reports = self._unsaved_news = False
        number = max(self._saved.numbers, default=0) + 1
        about = {"agent": self._spec.name, "arms": self._spec.arms, "saved_at": time.time()}
        self._saved.save(number, about | {"news": news})
        self._saved.keep(first=number - 1)
        self.trouble = ""
