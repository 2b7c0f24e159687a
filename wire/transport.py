"""A role's sockets, and the loop that feeds its state machine."""

import time
from collections import deque
from collections.abc import Iterable
from typing import Self

import msgpack
import zmq

from ..base.checks.errors import InputError, RunError
from ..base.checks.limits import raise_file_limit
from ..base.system.threads import Flag, sleep
from .bundle import Bundle, Identity
from .codec import OtherProtocol, decode, encode
from .link import Link
from .listener import Listener
from .machine import CALLERS, Machine
from .messages import OTHER_PROTOCOL, Dropped, Send
from .sockets import Bounds, Context

_NOBLOCK = int(zmq.NOBLOCK)
_LINGER_MS = 1000
# A process that was frozen must not blame its peers for the time it missed.
_LONGEST_STEP = 2.0
# So that a flood on one socket cannot starve the others.
_BATCH = 200


def descriptors_needed(accepts: int, dials: int) -> int:
    return 64 + 2 * accepts + 8 * dials


class Transport:
    def __init__(self, bundle: Bundle, bounds: Bounds, *, only: Identity | None = None) -> None:
        """With `only`, be a client of that peer alone and listen nowhere."""
        manifest = bundle.manifest
        dials = (only,) if only else manifest.dials
        needed = descriptors_needed(len(manifest.accepts), len(dials))
        raise_file_limit(needed, manifest.me.label)
        self._stop: Flag | None = None
        # A later `run` goes on from here, since the links keep their deadlines.
        self._tended_at = 0.0
        self._me, self._limit = manifest.me.number, bounds.message_bytes
        self._bundle, self._bounds = bundle, bounds
        self._accepts = {peer.number: peer for peer in manifest.accepts}
        self._context: Context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, max(1023, needed))
        self._pack = msgpack.Packer().pack
        self._links: dict[int, Link] = {}
        # The addresses and problems of the latest links that were closed.
        self._logged = deque[tuple[str, str]](maxlen=100)
        self._listener = None
        try:
            self._listener = None if only else Listener(self._context, bundle, bounds)
            self.dial(dials)
        except (RunError, InputError):
            self.close()
            raise
        self._sources: dict[int | None, Listener | Link] = {
            number: link for number, link in self._links.items() if link.answered
        }
        if self._listener:
            self._sources[CALLERS] = self._listener

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def dial(self, peers: Iterable[Identity]) -> None:
        """Have links to these and no others. Only those to agents may change after the start."""
        wanted = {peer.number: peer for peer in peers}
        for number in self._links.keys() - wanted.keys():
            (link := self._links.pop(number)).close(_LINGER_MS)
            if link.problem:
                self._logged.append((link.peer.address, link.problem))
        for number, peer in wanted.items():
            if number not in self._links:
                link = Link(self._context, self._bundle, peer, self._bounds, self._tended_at)
                link.logged = [problem for at, problem in self._logged if at == peer.address]
                self._links[number] = link

    def describe(self, number: int) -> str:
        link = self._links.get(number)
        peer = link.peer if link else self._accepts.get(number)
        if peer is None:
            return "an unknown peer"
        problem = f" ({link.problem})" if link and link.problem else ""
        return f"{peer.label} at {peer.address}{problem}"

    def unreached(self) -> list[int]:
        """The peers to which the link is down."""
        return [number for number, link in self._links.items() if not link.up]

    def send(self, sends: Iterable[Send]) -> None:
        for peers, message in sends:
            data = encode(self._me, message, self._pack)
            for peer in peers:
                if link := self._links.get(peer):
                    link.send(data)
                elif self._listener:
                    self._listener.send(peer, data)

    def await_links(self) -> None:
        """Give links that are still new a moment to connect, so that a last message gets out."""
        deadline = time.monotonic() + _LINGER_MS / 1000
        while time.monotonic() < deadline:
            for link in self._links.values():
                link.tend(self._tended_at)
            if not any(link.untried for link in self._links.values()):
                return
            sleep(0.002)

    def run(self, machine: Machine, stop: Flag | None = None) -> None:
        """Until the machine is done, `stop` is set, or the machine raises."""
        self._stop = stop
        try:
            self._loop(machine)
        except (RunError, InputError) as error:
            self.send(machine.farewell(str(error)))
            raise

    def _loop(self, machine: Machine) -> None:
        last = time.monotonic()
        origin = last - self._tended_at
        next_tick, flowing = 0.0, False
        while not (machine.done or (self._stop and self._stop.is_set)):
            clock = time.monotonic()
            if clock - last > _LONGEST_STEP:
                origin += clock - last - _LONGEST_STEP
            last, now = clock, clock - origin
            if now >= next_tick or machine.busy:
                self._drain(machine, now, 0)
                if not machine.done:
                    self.send(machine.tick(now))
                self._tend(machine, now)
                next_tick = now + machine.period
            elif flowing and (source := self._sources.get(machine.expects)):
                flowing = self._take(source, 0, machine, now)
            else:
                # Blocked on one socket, a role is deaf to a recovery's orders on another. So it
                # blocks again only once the peer that it waits for has spoken.
                expected = self._sources.get(machine.expects)
                flowing = expected in self._drain(machine, now, next_tick - now)

    def _drain(self, machine: Machine, now: float, wait: float) -> list[Listener | Link]:
        """Returns the sources that had something."""
        sources = {source.socket: source for source in self._sources.values()}
        watched = [*sources, self._stop.fileno()] if self._stop else list(sources)
        woken, _, _ = zmq.select(watched, [], [], wait + 0.001 if wait else 0)
        ready = [socket for socket in woken if socket in sources]
        for socket in ready:
            for _ in range(_BATCH):
                if machine.done or not self._take(sources[socket], _NOBLOCK, machine, now):
                    break
        return [sources[socket] for socket in ready]

    def _take(self, source: Listener | Link, flags: int, machine: Machine, now: float) -> bool:
        try:
            sender, data = source.receive(flags)
        except zmq.Again:
            return False
        try:
            if sends := machine.receive(sender, decode(data, sender, self._limit), now):
                self.send(sends)
        except OtherProtocol as reason:
            machine.count_drop(OTHER_PROTOCOL, f"{self.describe(sender)} ({reason})")
            self.send(machine.other_protocol(sender, str(reason)))
        except Dropped as reason:
            machine.count_drop(str(reason), self.describe(sender))
        return True

    def _tend(self, machine: Machine, now: float) -> None:
        self._tended_at = now
        for refusal in self._listener.refusals() if self._listener else ():
            machine.count_drop(refusal, "a stranger")
        for link in self._links.values():
            if link.tend(now):
                machine.connected()

    def close(self) -> None:
        if self._context.closed:
            return
        for end in (*self._links.values(), self._listener):
            if end:
                end.close(_LINGER_MS)
        self._context.term()
