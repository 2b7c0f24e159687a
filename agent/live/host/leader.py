"""The one process's part that has an agent's port and its disk: gossip on sockets, and saving."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

from ....base.checks.errors import InputError, RunError
from ....wire.bundle import Bundle
from ....wire.machine import Machine
from ....wire.messages import Dropped, Load, Message, News, Send
from ....wire.sockets import TICK, Bounds
from ....wire.transport import Transport
from ..choosing.spec import LiveSpec
from ..gossip.contact import Contact
from ..gossip.gossip import Gossip
from ..gossip.load_gossip import PERIOD
from .bundle_folder import BundleFolder
from .saved import SavedTotals
from .store import TableStore
from .watch import Watch

log = logging.getLogger(__name__)

# In seconds. Own reports exist nowhere else, while others' news can be heard again.
_SAVE_REPORTS, _SAVE_NEWS = 1.0, 30.0
# A neighbour of another revision may have any number of arms. One that was down is caught up when
# it returns, so little is queued for it.
_BOUNDS = Bounds(message_bytes=2**25, queued_messages=4)


class Leader(Machine):
    """It reads the host's clock, since the time that a machine is given stops when it is frozen."""

    def __init__(
        self, folder: BundleFolder, store: TableStore, each_tick: Callable[[], None]
    ) -> None:
        super().__init__()
        self._folder, self._store, self._each_tick = folder, store, each_tick
        spec, now = store.with_table(lambda table: table.spec), time.monotonic()
        self._transport: Transport | None = None
        # The one that it listens with, or last did.
        self.bundle: Bundle | None = None
        self.watch, self.contact = Watch(folder, store.manifest, spec), Contact(now)
        self._changed: tuple[Bundle, LiveSpec] | None = None
        self._totals = SavedTotals(folder.state, spec)
        saved = self._totals.load(now)
        self.gossip = Gossip(spec, store.with_table, saved, time.time(), time.monotonic())
        self._saved_at, self._saved_own, self._saved_other = time.monotonic(), 0, 0
        self._keep_up_at, self.trouble = 0.0, ""

    def listen(self) -> Transport:
        if self._transport is None:
            self.bundle = self.bundle or self._folder.bundle_with(self.watch.manifest)
            # A new transport's time begins at 0.
            self._transport, self._keep_up_at = Transport(self.bundle, _BOUNDS), 0.0
        return self._transport

    def follow_bundle(self) -> None:
        """Take up a changed bundle. New sockets then catch the neighbours up, in both ways."""
        changed = self._changed or self.watch.look(time.monotonic())
        self._changed, self.done = None, False
        if not changed:
            return
        (bundle, spec), old = changed, self.bundle
        self.free_port()
        try:
            self.bundle = bundle
            if old and old.bind != bundle.bind:
                self.listen()
            self._store.revise(bundle.manifest, spec)
        except (InputError, RunError) as error:
            self.free_port()
            self.bundle = old
            self.watch.could_not_use(bundle, str(error), time.monotonic())
            return
        self.gossip.revise(spec, time.monotonic())
        self.watch.took_up(bundle.manifest, spec)

    def receive(self, sender: int, message: Message, now: float) -> list[Send]:
        if not isinstance(message, News | Load):
            raise Dropped("unexpected")
        self.gossip.hear(message, time.monotonic())
        self.contact.heard_at = time.monotonic()
        return []

    def connected(self) -> None:
        self.gossip.catch_up()

    def tick(self, now: float) -> list[Send]:
        """News of load is worth most when fresh, so it goes out more often than the rest."""
        self.period = PERIOD if self.gossip.load else TICK
        if now < self._keep_up_at:
            return self._load_news()
        self._keep_up_at = now + TICK - self.period / 2
        self.keep_up()
        # The sockets' loop must end before they can be replaced.
        self._changed = self.watch.look(time.monotonic())
        self.done = self._changed is not None
        return self._load_news() + self._news()

    def keep_up(self) -> None:
        """Bring the table, the ledger and the disk up to date with each other."""
        self._each_tick()
        self._announce(leading=True)
        gossip, now = self.gossip, time.monotonic()
        gossip.sync(now)
        self.contact.check(self._unreached(), len(self.watch.manifest.dials), now)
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
        self._announce(leading=False)
        self.gossip.sync(time.monotonic())
        try:
            with suppress(RunError):
                transport = self.listen()
                transport.await_links()
                transport.send(self._news(final=True) + self._load_news(final=True))
        finally:
            self._save(time.monotonic())

    def free_port(self) -> None:
        if self._transport:
            self._transport.close()
            self._transport = None

    def _unreached(self) -> dict[int, str]:
        if transport := self._transport:
            return {peer: transport.describe(peer) for peer in transport.unreached()}
        return {peer.number: peer.label for peer in self.watch.manifest.dials}

    def _announce(self, *, leading: bool) -> None:
        self._store.with_table(lambda table: setattr(table.header, "has_leader", leading))

    def _news(self, *, final: bool = False) -> list[Send]:
        return self._to_all(self.gossip.next_news(time.monotonic(), final=final))

    def _load_news(self, *, final: bool = False) -> list[Send]:
        load = self.gossip.load
        return self._to_all(load.next_news(time.monotonic(), final=final)) if load else []

    def _to_all(self, news: Message | None) -> list[Send]:
        return [(tuple(peer.number for peer in self.watch.manifest.dials), news)] if news else []

    def _save(self, now: float) -> None:
        self._saved_at = now
        self._totals.save(self.gossip.ledger.entries, now)
        self._saved_own, self._saved_other = self.gossip.own_changes, self.gossip.other_changes
        self.trouble = ""
