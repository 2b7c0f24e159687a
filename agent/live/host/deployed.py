"""The leader of an agent that has a bundle: it follows the bundle, and saves the totals."""

import logging
from collections.abc import Callable
from contextlib import suppress

from ....base.checks.errors import InputError, RunError
from ....base.system.clock import uptime
from ....base.system.threads import Flag
from ....wire.address import Address
from ....wire.bundle import Bundle
from ....wire.sockets import Bounds
from ....wire.transport import Transport
from ..choosing.spec import LiveSpec
from ..gossip.status import Status
from . import inquiry
from .leader import Leader
from .saved import SavedTotals
from .store import BundleStore
from .watch import Watch

log = logging.getLogger(__name__)

# In seconds. Own reports exist nowhere else, while others' news can be heard again.
_SAVE_REPORTS, _SAVE_NEWS = 1.0, 30.0
# A neighbour of another revision may have any number of arms. One that was down is caught up when
# it returns, so little is queued for it.
_BOUNDS = Bounds(message_bytes=2**25, queued_messages=4)


class DeployedLeader(Leader):
    _store: BundleStore

    def __init__(
        self, store: BundleStore, each_tick: Callable[[], None], status: Callable[[], Status]
    ) -> None:
        self._folder, self._status = store.folder, status
        spec = store.with_table(lambda table: table.spec)
        self._totals = SavedTotals(store.folder.state, spec)
        super().__init__(store, each_tick, self._totals.load(uptime()))
        self._transport: Transport | None = None
        # The one that it listens with, or last did.
        self._bundle: Bundle | None = None
        self._watch = Watch(store.folder, store.manifest, spec)
        self._changed: tuple[Bundle, LiveSpec] | None = None
        self._saved_at, self._saved_own, self._saved_other = uptime(), 0, 0

    @property
    def port(self) -> Address | None:
        return self._bundle.bind if self._bundle else None

    def refusal(self, in_force: LiveSpec) -> str:
        return self._watch.refusal(in_force)

    def listen(self) -> Transport:
        if self._transport is None:
            self._bundle = self._bundle or self._folder.bundle_with(self._watch.manifest)
            # A new transport's time begins at 0.
            self._transport, self._keep_up_at = Transport(self._bundle, _BOUNDS), 0.0
        return self._transport

    def free_port(self) -> None:
        if self._transport:
            self._transport.close()
            self._transport = None

    def prepare(self) -> None:
        self._follow_bundle()
        super().prepare()

    def work(self, stop: Flag) -> None:
        self.listen().run(self, stop)

    def finish(self) -> None:
        """Tell the neighbours once more, and save."""
        # From here on a process that closes cannot leave its reports to this one.
        self._announce(leading=False)
        self.gossip.sync(uptime())
        try:
            with suppress(RunError):
                transport = self.listen()
                transport.await_links()
                transport.send(self._news(final=True) + self._load_news(final=True))
        finally:
            self._save(uptime())

    def keep_up(self) -> None:
        inquiry.answer(self._folder.state, self._status)
        self._announce(leading=True)
        super().keep_up()
        gossip, now = self.gossip, uptime()
        self.contact.check(self._unreached(), len(self._watch.manifest.dials), now)
        own = gossip.own_changes != self._saved_own
        other = gossip.other_changes != self._saved_other or self._totals.misdated(now)
        if (own or other) and now - self._saved_at >= (_SAVE_REPORTS if own else _SAVE_NEWS):
            try:
                self._save(now)
            except RunError as error:
                if not self.trouble:
                    log.warning("%s. The agent goes on, and keeps trying", error)
                self.trouble = str(error)
        # The sockets' loop must end before they can be replaced.
        self._changed = self._changed or self._watch.look(now)
        self.done = self._changed is not None

    def _follow_bundle(self) -> None:
        """Take up a changed bundle. New sockets then catch the neighbours up, in both ways."""
        changed = self._changed or self._watch.look(uptime())
        self._changed = None
        if not changed:
            return
        (bundle, spec), old = changed, self._bundle
        self.free_port()
        try:
            self._bundle = bundle
            if bundle.bind != self._folder.bind_of(self._watch.manifest):
                self.listen()
            self._store.revise(bundle.manifest, spec)
        except (InputError, RunError) as error:
            self.free_port()
            self._bundle = old
            self._watch.could_not_use(bundle, str(error), uptime())
            return
        self.gossip.revise(spec, uptime())
        self._watch.took_up(bundle.manifest, spec)

    def _out_neighbours(self) -> tuple[int, ...]:
        return tuple(peer.number for peer in self._watch.manifest.dials)

    def _unreached(self) -> dict[int, str]:
        if transport := self._transport:
            return {peer: transport.describe(peer) for peer in transport.unreached()}
        return {peer.number: peer.label for peer in self._watch.manifest.dials}

    def _announce(self, *, leading: bool) -> None:
        self._store.with_table(lambda table: setattr(table.header, "has_leader", leading))

    def _save(self, now: float) -> None:
        self._saved_at = now
        self._totals.save(self.gossip.ledger.entries, now)
        self._saved_own, self._saved_other = self.gossip.own_changes, self.gossip.other_changes
        self.trouble = ""
