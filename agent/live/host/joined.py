"""The leader of a member of a fleet that forms by itself: it makes the links that it is told to."""

import itertools
import logging
import random
import time
from collections.abc import Callable
from pathlib import Path

import zmq

from ....base.checks.errors import some
from ....base.checks.limits import take_all_files
from ....base.system.clock import uptime
from ....base.system.threads import Flag
from ....wire.address import Address
from ....wire.bundle import Bundle, Identity, Manifest
from ....wire.messages import Beats, Message, Send
from ....wire.sockets import Bounds
from ....wire.transport import Transport
from ..gossip.membership import MOST_MEMBERS, Membership
from .joining import Joining
from .lookup import Lookup
from .started import StartedLeader
from .store import TableStore

log = logging.getLogger(__name__)

_BOUNDS = Bounds(message_bytes=2**22, queued_messages=16)
# In seconds: how often a host whose address may change looks at it again, and how often at
# most the log says who has come and gone.
_ADDRESS_EVERY, _LOG_EVERY = 2.0, 5.0


class JoinedLeader(StartedLeader):
    def __init__(self, store: TableStore, each_tick: Callable[[], None], joining: Joining) -> None:
        super().__init__(store, each_tick)
        self._joining, self._seeds = joining, [Lookup(one) for one in joining.seeds]
        name, now = store.table.spec.name, uptime()
        self._members = Membership(name, random.Random(), time.time(), now)
        self._transport: Transport | None = None
        self._public_key = zmq.curve_public(joining.secret_key).decode()
        # By address. All members send as number 0, and these numbers are only our own.
        self._dialled: dict[str, Identity] = {}
        self._numbers, self._address_at, self._log_at = itertools.count(1), now, now
        # The other members as the log last had them, and those with this one's name or address.
        self._logged: set[str] = set()
        self._clashes: list[str] = []
        self._find_addresses(now)
        # A whole fleet may join by this member at once.
        take_all_files(2 * MOST_MEMBERS)

    @property
    def port(self) -> Address:
        return self._joining.bind

    def heartbeats(self, now: float) -> dict[str, float]:
        return self._members.present(now)

    def problems(self) -> list[str]:
        return [*super().problems(), *(one.problem for one in self._seeds), *self._clashes]

    def listen(self) -> Transport:
        if self._transport is None:
            anyone = self._identity(0, self._members.address, "a member that called")
            manifest = Manifest(
                deployment="",
                role="agent",
                me=anyone.model_copy(update={"label": f"agent {self._members.name}"}),
                bind=str(self.port),
                timeout=1,
                accepts=(anyone,),
                dials=(),
            )
            bundle = Bundle(Path(), manifest, self._joining.secret_key, self.port, 1, Path())
            self._transport = Transport(bundle, _BOUNDS)
            log.info("the other members are to reach this one at %s", self._members.address)
        return self._transport

    def free_port(self) -> None:
        if self._transport:
            self._transport.close()
            self._transport = None

    def work(self, stop: Flag) -> None:
        self.listen().run(self, stop)

    def finish(self) -> None:
        """Take back the requests in flight, and say goodbye."""
        if self._transport:
            last = self._members.next_news(uptime(), final=True)
            self._transport.send(self._load_news(final=True) + self._to_all(last))

    def keep_up(self) -> None:
        now = uptime()
        self._find_addresses(now)
        self.gossip.keep_only(present := self._members.present(now))
        super().keep_up()
        self._check_contact(now)
        self._check_clashes()
        self._log_changes(set(present), now)

    def receive(self, sender: int, message: Message, now: float) -> list[Send]:
        """Only a heartbeat shows that it hears another, since a seed may be this very member."""
        if not isinstance(message, Beats):
            self._hear(message)
        elif self._members.hear(message, uptime()):
            self.contact.heard_at = uptime()
        return []

    def connected(self) -> None:
        super().connected()
        self._members.connected()

    def tick(self, now: float) -> list[Send]:
        transport, members = self.listen(), self._members
        unreached = transport.unreached()
        down = [address for address, one in self._dialled.items() if one.number in unreached]
        members.tend(down, uptime())
        self._dialled = {
            address: self._dialled.get(address) or self._identity(next(self._numbers), address)
            for address in members.links
        }
        transport.dial(self._dialled.values())
        # Heartbeats go first, since the totals of a member that is not known are dropped.
        return self._to_all(members.next_news(uptime())) + super().tick(now)

    def _out_neighbours(self) -> tuple[int, ...]:
        return tuple(one.number for one in self._dialled.values())

    def _identity(self, number: int, address: str, label: str = "the member") -> Identity:
        return Identity(number=number, label=label, address=address, public_key=self._public_key)

    def _find_addresses(self, now: float) -> None:
        seeds = [address for lookup in self._seeds for address in lookup.found()]
        known, self._members.seeds = self._members.seeds, list(map(str, seeds))
        if now >= self._address_at or known != self._members.seeds:
            self._address_at = now + _ADDRESS_EVERY
            self._members.address = str(self._joining.address(seeds))

    def _check_contact(self, now: float) -> None:
        """A search that finds nobody is no problem, unless it is for a seed that is needed."""
        members, unreached = self._members, self._transport.unreached() if self._transport else ()
        wanted = members.neighbours or members.seeds
        numbers = [one.number for address, one in self._dialled.items() if address in wanted]
        described = {one: self.listen().describe(one) for one in numbers if one in unreached}
        hint = f". Other members need the same secret, and must reach it at {members.address}"
        self.contact.check(described, len(numbers), now, hint)

    def _check_clashes(self) -> None:
        members, clashes = self._members, []
        if members.namesake:
            clashes.append(f"the member at {members.namesake} has this one's name, {members.name}")
        if members.usurper:
            clashes.append(f"{members.usurper!r} advertises this one's address, {members.address}")
        if len(clashes) > len(self._clashes):
            log.warning("%s. Give each member its own", " and ".join(clashes))
        self._clashes = clashes

    def _log_changes(self, present: set[str], now: float) -> None:
        if present != self._logged and now >= self._log_at:
            changes = {"joined": present - self._logged, "left": self._logged - present}
            told = (f"{some(map(repr, sorted(who)))} {did}" for did, who in changes.items() if who)
            log.info("%s. Members now: %d", "; ".join(told), len(present) + 1)
            self._logged, self._log_at = present, now + _LOG_EVERY
