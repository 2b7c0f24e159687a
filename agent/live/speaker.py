"""The one process's part that has an agent's port and its disk: gossip on sockets, and saving."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

from ...common.errors import RunError
from ...common.limits import NAME_LENGTH
from ...wire.bundle import Bundle
from ...wire.machine import Machine
from ...wire.messages import Dropped, Message, News, Send
from ...wire.network import Network
from ...wire.sockets import Bounds
from ..spec import AgentSpec
from .gossip import Gossip
from .hold import Hold
from .news import size_of
from .outbox import LARGEST_BURST
from .saved import SavedTotals
from .spans import MOST_SPANS

log = logging.getLogger(__name__)

# In seconds. Own reports exist nowhere else, while others' news can be heard again.
_SAVE_REPORTS, _SAVE_NEWS = 1.0, 30.0


class Speaker(Machine):
    """It reads the host's clock, since the time that a machine is given stops when it is frozen."""

    def __init__(
        self, bundle: Bundle, spec: AgentSpec, hold: Hold, each_tick: Callable[[], None]
    ) -> None:
        super().__init__()
        self._bundle, self._spec, self._hold, self._each_tick = bundle, spec, hold, each_tick
        self._network: Network | None = None
        self._totals = SavedTotals(bundle.state, spec)
        saved = self._totals.load(time.monotonic())
        self.gossip = Gossip(spec, hold.with_board, saved, time.time(), time.monotonic())
        self._saved_at, self._saved_own, self._saved_other = time.monotonic(), 0, 0
        self.trouble = ""

    def listen(self) -> Network:
        if self._network is None:
            # A message may pass its burst by an entry in turn, a changed one and the agent's own.
            entry = size_of("?" * 4 * NAME_LENGTH, MOST_SPANS, len(self._spec.arms))
            # A neighbour that was down is caught up when it returns, so little is queued for it.
            bounds = Bounds(LARGEST_BURST + 3 * entry, queued_messages=4)
            self._network = Network(self._bundle, bounds)
        return self._network

    def receive(self, sender: int, message: Message, now: float) -> list[Send]:
        if type(message) is not News:
            raise Dropped("unexpected")
        self.gossip.hear(message, time.monotonic())
        return []

    def connected(self) -> None:
        self.gossip.catch_up()

    def tick(self, now: float) -> list[Send]:
        self.keep_up()
        return self._news()

    def keep_up(self) -> None:
        """Bring the board, the ledger and the disk up to date with each other."""
        self._each_tick()
        self._announce(speaking=True)
        gossip, now = self.gossip, time.monotonic()
        gossip.sync(now)
        own = gossip.own_changes != self._saved_own
        other = gossip.other_changes != self._saved_other
        if (own or other) and now - self._saved_at >= (_SAVE_REPORTS if own else _SAVE_NEWS):
            try:
                self._save(now)
            except RunError as error:
                if not self.trouble:
                    log.warning("%s. The agent goes on, and keeps trying", error)
                self.trouble = str(error)

    def finish(self) -> None:
        """Tell the neighbours once more, and save."""
        # From here on a process that closes cannot leave its reports to this one.
        self._announce(speaking=False)
        self.gossip.sync(time.monotonic())
        try:
            with suppress(RunError):
                network = self.listen()
                network.await_links()
                network.send(self._news(final=True))
        finally:
            self._save(time.monotonic())

    def free_port(self) -> None:
        if self._network:
            self._network.close()

    def _announce(self, *, speaking: bool) -> None:
        self._hold.with_board(lambda board: setattr(board.header, "has_speaker", speaking))

    def _news(self, *, final: bool = False) -> list[Send]:
        news = self.gossip.next_news(time.monotonic(), final=final)
        return [(self._spec.out_neighbours, news)] if news else []

    def _save(self, now: float) -> None:
        self._saved_at = now
        self._totals.save(self.gossip.ledger.entries, now)
        self._saved_own, self._saved_other = self.gossip.own_changes, self.gossip.other_changes
        self.trouble = ""
