"""Fleets that form by themselves, on a simulated network and clock.

A link takes a handshake to come up, and 5 s to notice that its peer has gone. It loses what is sent
while it is down. Each member has clocks of its own.
"""

import heapq
import itertools
import random
from collections import Counter
from types import SimpleNamespace

from a2c_ucb.agent.live.gossip.load_gossip import PERIOD
from a2c_ucb.agent.live.gossip.membership import NEWS_BUDGET, Membership
from a2c_ucb.agent.live.gossip.outbox import ENVELOPE
from a2c_ucb.wire.codec import decode, encode
from a2c_ucb.wire.messages import Beats
from a2c_ucb.wire.sockets import TICK
from tests.agent.live.balancers import Live
from tests.agent.live.load_world import LoadWorld
from tests.agent.live.world import EPOCH

# What `LiveAgent.start` sets.
STARTED = {"wary": True, "budget": NEWS_BUDGET}
_HANDSHAKE, _NOTICE = 0.15, 5.0


class Peer:
    """It does what JoinedLeader does. Without an `agent` it has only heartbeats to send."""

    def __init__(self, network, name, seeds, agent=None, totals=True):
        self.network, self.name, self.agent, self._totals = network, name, agent, totals
        number, draw = next(network.serials), network.random
        self.address, self.side = f"10.0.{number // 250}.{number % 250}:7400", 0
        self.is_reachable, self.inbox, self.sent = True, [], Counter()
        self._boot = agent.boot if agent else draw.uniform(0, 1e6)
        time_of_day = EPOCH + draw.uniform(-1e3, 1e3) + network.now
        self.members = Membership(name, random.Random(draw.random()), time_of_day, self.now)
        self.members.address, self.members.seeds = self.address, seeds
        # By address: when the link last did not work, and when it last did.
        self._links, self._keep_up_at = {}, 0
        network.peers[self.address] = self

    @property
    def now(self):
        return self.network.now + self._boot

    def present(self):
        return self.members.present(self.now).keys()

    def rate(self):
        """The bytes a second on all its links, over this second and the three before it."""
        second = int(self.network.now)
        return sum(self.sent[one] for one in range(second - 3, second + 1)) / 4

    def tick(self):
        while self.inbox and self.inbox[0][0] <= self.network.now:
            due, _, news = heapq.heappop(self.inbox)
            if isinstance(news, Beats):
                self.members.hear(news, due + self._boot)
            elif self.agent:
                self.agent.hear(news, due)
        self.members.tend(self._down(), self.now)
        self._send(self.members.next_news(self.now))
        if self.agent:
            self._send(self.agent.next_news(self.network.now))
        if self.agent and self._totals and self.network.now >= self._keep_up_at:
            self._keep_up_at = self.network.now + TICK - PERIOD / 2
            self.agent.gossip.keep_only(self.present())
            self.agent.gossip.sync(self.now)
            self._send(self.agent.gossip.next_news(self.now))

    def end(self, *, goodbye):
        if goodbye:
            self._send(self.agent and self.agent.next_news(self.network.now, final=True))
            self._send(self.members.next_news(self.now, final=True))
        del self.network.peers[self.address]

    def _down(self):
        now, down = self.network.now, []
        self._links = {one: self._links.get(one, [now, -_NOTICE]) for one in self.members.links}
        for address, times in self._links.items():
            peer, was_up = self.network.peers.get(address), times[1] > times[0]
            if not (peer and peer.is_reachable and peer.side == self.side):
                times[0] = now
            elif now >= times[0] + _HANDSHAKE:
                times[1] = now
                if not was_up:
                    self.members.connected()
                    self.agent and self.agent.gossip.catch_up()
            if now >= times[1] + _NOTICE:
                down.append(address)
        return down

    def _send(self, news):
        if not news:
            return
        network, data = self.network, encode(0, news)
        news = decode(data, 0, len(data))
        for address in self.members.links:
            # Some of the envelope is in the data already, so this errs on the high side.
            self.sent[int(network.now)] += len(data) + ENVELOPE
            broken_at, worked_at = self._links.get(address, (0, 0))
            peer = network.peers.get(address)
            if peer and worked_at > broken_at and network.random.random() >= network.loss:
                due = network.now + network.delay(self, peer)
                heapq.heappush(peer.inbox, (due, next(network.order), news))


class JoinedWorld:
    """`churn` is the part of the fleet that is replaced each minute, half of it without goodbye."""

    def __init__(self, seed, step=PERIOD):
        self.now, self.random, self.step = 0.0, random.Random(seed), step
        self.peers, self.serials, self.order = {}, itertools.count(), itertools.count()
        self.loss = self.churn = self.spare_seeds = self.most_links = self.busiest = 0
        # Each member's requests a second, once it has an agent.
        self.rate, self._answers = 0, []
        self._world = SimpleNamespace(
            timeout=15, servers=range(8), random=self.random, serials=itertools.count(), now=0
        )

    def delay(self, sender, receiver):
        return self.random.uniform(0.002, 0.04)

    def join(self, by=None, side=0):
        peer = Peer(self, f"device-{next(self.order)}", [by.address] if by else [])
        peer.side = side
        if self.rate:
            self.give_agent(peer)
        return peer

    def give_agent(self, peer):
        self._world.now = self.now
        arms = [f"http://10.1.0.{k}:8000" for k in range(8)]
        peer.agent = Live(self._world, 0, name=peer.name, arms=arms, boot=peer._boot, **STARTED)

    def form(self, size, seconds):
        """All join by the first, within these seconds."""
        first = self.join()
        for number in range(1, size):
            self.run(number * seconds / size - self.now)
            self.join(first)
        return first

    def run(self, seconds):
        for _ in range(round(seconds / self.step)):
            if self.random.random() < self.churn * len(self.peers) * self.step / 60:
                self._replace()
            self._request()
            for peer in (peers := list(self.peers.values())):
                self.now += self.step / len(peers)
                peer.tick()
                self.most_links = max(self.most_links, len(peer.members.links))
                self.busiest = max(self.busiest, peer.rate())

    def is_whole(self):
        """Whether every member lists exactly the others."""
        names = {peer.name for peer in self.peers.values()}
        return all(peer.present() == names - {peer.name} for peer in self.peers.values())

    def is_connected(self):
        """Whether every member has lately heard of every other that has been there for a while."""
        settled = {p.name for p in self.peers.values() if p.now - p.members._began_at > 25}

        def hears_all(peer):
            ages = peer.members.present(peer.now)
            fresh = 2 + 2 * peer.members._period()
            return all(ages.get(name, fresh) < fresh for name in settled - {peer.name})

        return all(hears_all(peer) for peer in self.peers.values() if peer.name in settled)

    def seconds_until(self, condition, patience):
        began = self.now
        while not condition():
            assert self.now - began < patience, f"not {condition.__name__} after {patience} s"
            self.run(1)
        return self.now - began

    def _replace(self):
        leaver, contact = self.random.sample(list(self.peers.values()), 2)
        leaver.end(goodbye=self.random.random() < 0.5)
        others = self.random.sample(list(self.peers), self.spare_seeds)
        self.join(contact, contact.side).members.seeds += others

    def _request(self):
        while self._answers and self._answers[0][0] <= self.now:
            _, _, agent, choice, seconds = heapq.heappop(self._answers)
            agent.finish(choice, seconds, self.now)
        for peer in self.peers.values() if self.rate else ():
            if self.random.random() < self.rate * self.step:
                choice, seconds = (
                    peer.agent.choose(range(8), self.now)[1],
                    self.random.expovariate(1),
                )
                job = self.now + seconds, next(self.order), peer.agent, choice, min(seconds, 14)
                heapq.heappush(self._answers, job)


def play_troubles(world, size):
    """Join, and then lose messages, split the fleet and replace a tenth of it each minute.

    Returns what happened, and fails unless the fleet reconnects and is then exactly known.
    """
    draw = world.random
    first = world.form(size, 10)
    joined = world.seconds_until(world.is_whole, 60)
    world.loss, world.churn = draw.uniform(0.05, 0.2), 0.1
    if size > 2:
        first.end(goodbye=False)
    peers, length = list(world.peers.values()), draw.choice([8, 25, 60])
    for peer in (apart := draw.sample(peers, draw.randint(1, max(len(peers) // 2, 1)))):
        peer.side = 1
    world.run(length)
    for peer in world.peers.values():
        peer.side = 0
    healed = world.seconds_until(world.is_connected, 60)
    world.churn = 0
    world.seconds_until(world.is_whole, 60)
    return (
        f"all known {joined:.0f} s after the last join; {world.loss:.0%} lost; {len(apart)} apart "
        f"for {length} s, and heard again after {healed:.0f} s"
    )


class JoinedLoadWorld(LoadWorld):
    """Each device joins by one that is there, at random, and says goodbye when its life ends."""

    def __init__(self, setting, seed):
        super().__init__(setting, lambda *both: Live(*both, **STARTED), seed, gossip=True)
        self.peers, self.order, self.loss, self._at_place = {}, self._order, setting.loss, {}
        for device in range(setting.devices):
            self._join(device)

    def delay(self, sender, receiver):
        return self.link_seconds(sender.device, receiver.device)

    def _join(self, device):
        seeds, agent = (
            self.random.sample(list(self.peers), min(len(self.peers), 1)),
            self.devices[device],
        )
        self._at_place[device] = peer = Peer(
            self, agent.table.spec.name, seeds, agent, totals=False
        )
        peer.device = device

    def _tick(self, device):
        self._at_place[device].tick()
        if self.now < self._end:
            self._at(self.now + PERIOD, self._tick, device)

    def _leave(self, device):
        self._at_place[device].end(goodbye=True)

    def _replace(self, device):
        self.peers.pop(self._at_place[device].address, None)
        self.devices[device] = self._rule(self, device)
        self._join(device)
