"""The one process's part that has an agent's ledger, and gossips with any neighbours."""

import time
from collections.abc import Callable

from ....base.system.clock import uptime
from ....base.system.threads import Flag
from ....wire.address import Address
from ....wire.machine import Machine
from ....wire.messages import UNEXPECTED, Dropped, Load, Message, News, Send
from ....wire.sockets import TICK
from ..choosing.spec import LiveSpec
from ..gossip.contact import Contact
from ..gossip.gossip import Gossip
from ..gossip.load_gossip import PERIOD
from ..gossip.news import Entries
from .store import TableStore


class Leader(Machine):
    """Its subclasses give it servers by name, or a port and neighbours.

    It reads the host's clock, since the time that a machine is given stops when it is frozen.
    """

    def __init__(self, store: TableStore, each_tick: Callable[[], None], saved: Entries) -> None:
        super().__init__()
        self._store, self._each_tick = store, each_tick
        spec, now = store.with_table(lambda table: table.spec), uptime()
        self.gossip = Gossip(spec, store.with_table, saved, time.time(), now)
        self.contact, self._keep_up_at = Contact(now), 0.0
        # Why the agent is not well, if it is not.
        self.trouble = ""

    @property
    def port(self) -> Address | None:
        """Where it listens, or last did."""
        return None

    def heartbeats(self, now: float) -> dict[str, float]:
        """The age of each other member's, in a fleet that has them. Any thread may ask."""
        return {}

    def problems(self) -> list[str]:
        """In words for the operator. An empty one is none."""
        return self.contact.problems

    def refusal(self, in_force: LiveSpec) -> str:
        """Why other settings are not taken up, if there are any."""
        return ""

    def listen(self) -> object:
        """Take the port, unless it has it already."""

    def free_port(self) -> None:
        """Until the next `listen`."""

    def prepare(self) -> None:
        """All that can go wrong before `work`."""
        self.keep_up()
        self.listen()

    def work(self, stop: Flag) -> None:
        """Gossip until `stop` is set, or until it must be prepared again."""

    def finish(self) -> None:
        """The agent is closing."""

    def keep_up(self) -> None:
        """Bring the table and the ledger up to date with each other."""
        self._each_tick()
        self.gossip.sync(uptime())

    def receive(self, sender: int, message: Message, now: float) -> list[Send]:
        self._hear(message)
        self.contact.heard_at = uptime()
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
        return self._load_news() + self._news()

    def _hear(self, message: Message) -> None:
        if not isinstance(message, News | Load):
            raise Dropped(UNEXPECTED)
        self.gossip.hear(message, uptime())

    def _out_neighbours(self) -> tuple[int, ...]:
        return ()

    def _news(self, *, final: bool = False) -> list[Send]:
        return self._to_all(self.gossip.next_news(uptime(), final=final))

    def _load_news(self, *, final: bool = False) -> list[Send]:
        load = self.gossip.load
        return self._to_all(load.next_news(uptime(), final=final)) if load else []

    def _to_all(self, news: Message | None) -> list[Send]:
        return [(self._out_neighbours(), news)] if news else []
