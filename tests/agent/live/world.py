"""Live agents on a simulated network and clock: their own parts, with no socket, disk or thread."""

import random
from collections import Counter

import numpy as np

from a2c_ucb.agent.live.choosing.chooser import LiveChooser
from a2c_ucb.agent.live.choosing.estimates import estimates_from
from a2c_ucb.agent.live.choosing.spec import LiveSpec
from a2c_ucb.agent.live.choosing.table import ArmTable
from a2c_ucb.agent.live.gossip.gossip import Gossip
from a2c_ucb.agent.live.gossip.news import as_news, from_news
from a2c_ucb.agent.live.gossip.status import status_from
from a2c_ucb.wire.codec import decode, encode
from a2c_ucb.wire.sockets import TICK

EPOCH = 1.8e9


def live_spec(name, arms=2, policy="adaptive-thompson", **keys):
    """`arms` is their number, or their names."""
    arms = tuple(map(str, range(arms) if isinstance(arms, int) else arms))
    own_arms = tuple(range(len(arms)))
    return LiveSpec(name=str(name), arms=arms, own_arms=own_arms, policy=policy, **keys)


class Member:
    """Its monotonic clock starts anywhere each time. Its time of day is off by `clock_error`."""

    def __init__(self, world, spec):
        self.world, self.spec, self.disk, self.clock_error = world, spec, None, 0.0
        self.start()

    @property
    def now(self):
        return self.world.now + self._boot

    def start(self):
        """With no `save` before it, this is a crash."""
        spec, world, saved = self.spec, self.world, {}
        self._boot = world.random.uniform(0, 1e6)
        if self.disk:
            saved_at, news = self.disk
            saved = from_news(news, self.now - (world.now - saved_at))
        self.table = ArmTable(spec)
        time_of_day = EPOCH + world.now + self.clock_error
        self.gossip = Gossip(spec, lambda work: work(self.table), saved, time_of_day, self.now)
        self.chooser = LiveChooser(self.table, np.random.default_rng(world.random.getrandbits(64)))

        world.connect(self)

    def revise(self, spec):
        self.spec, self.table = spec, self.table.revised(spec)
        self.gossip.revise(spec, self.now)
        self.world.connect(self)

    def status(self):
        return status_from(self.gossip.ledger.entries, self.table, self.now, False, [])

    def save(self):
        self.gossip.sync(self.now)
        self.disk = self.world.now, as_news(self.gossip.ledger.entries, self.spec.scale, self.now)

    def restart(self, downtime=0.001):
        self.save()
        self.world.now += downtime
        self.start()

    def request(self, reward_of, arms=None):
        """`reward_of` gives an arm's reward, or None for a failure. Returns the arm."""
        choice = self.chooser.choose(self.table, arms or self.spec.own_arms, self.now)
        arm = self.table.numbers[choice.arm]
        self.chooser.settle(self.table, choice, reward_of(arm), self.now)
        return arm

    def report(self, arm, reward):
        self.request(lambda _: reward, [arm])

    def estimates(self):
        return list(estimates_from(self.table, self.now).values())

    def counts(self):
        return [estimate.count for estimate in self.estimates()]


class World:
    def __init__(self, specs, edges=(), seed=0, loss=0.0, repeats=0.0, delay=0.0):
        """`edges` are pairs of positions in `specs`. A message takes up to `delay` seconds."""
        self.now, self.random, self.edges = 0.0, random.Random(seed), list(edges)
        self.loss, self.repeats, self.delay = loss, repeats, delay
        self.members, self.sent, self._in_flight = [], Counter(), []
        self.members = [Member(self, spec) for spec in specs]

    def connect(self, member):
        """The links to and from a member that has started again come up."""
        for sender, receiver in self.edges if self.members else ():
            if member in (self.members[sender], self.members[receiver]):
                self.members[sender].gossip.catch_up()

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.tick()

    def tick(self):
        self.now += TICK
        arrived = [one for one in self._in_flight if one[0] <= self.now]
        self._in_flight = [one for one in self._in_flight if one[0] > self.now]
        for _, receiver, news in arrived:
            self.members[receiver].gossip.hear(news, self.members[receiver].now)
        messages = []
        for i, member in enumerate(self.members):
            member.chooser.expire(member.table, member.now)
            member.gossip.sync(member.now)
            load = member.gossip.load and member.gossip.load.next_news(member.now)
            sent = [encode(i, news) for news in (load, member.gossip.next_news(member.now)) if news]
            self.sent[i] += sum(map(len, sent))
            messages.append([decode(data, i, len(data)) for data in sent])
        for sender, receiver in self.edges:
            for news in messages[sender] * (1 + (self.random.random() < self.repeats)):
                if self.random.random() >= self.loss:
                    due = self.now + self.random.uniform(0, self.delay)
                    self._in_flight.append((due, receiver, news))


def ring(size):
    return [(i, (i + 1) % size) for i in range(size)]
