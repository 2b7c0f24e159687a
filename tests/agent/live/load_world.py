"""Devices that send requests to servers of finite capacity, on a simulated network and clock.

Arrivals are Poisson, and do not wait for answers. A server has a few workers and one queue, and
drops what has timed out in it. Devices and servers lie in four zones, 3 to 100 ms apart. Live
agents gossip over a random digraph of degree 4. A seed gives every rule the same world and jobs.
"""

import heapq
import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from a2c_ucb.agent.live.gossip.load_gossip import PERIOD
from a2c_ucb.topologies.generators import generate
from a2c_ucb.wire.codec import decode, encode

SERVERS, ZONES = 8, 4


@dataclass(frozen=True)
class Setting:
    devices: int
    # Each device's requests a second, and the part of all capacity that is asked for.
    rate: float
    load: float
    # Of lognormal job sizes. With 0 they are exponential.
    sigma: float = 0.7
    equal: bool = False
    # "hang", "fail" or "slow" (five times) strikes one server, and moves to another each minute.
    fault: str = ""
    # In seconds. By default it is 20 mean jobs, and at least 1.
    timeout: float = 0.0
    # The part of the jobs that end in an error on any server. They are scored by their time.
    errors: float = 0.0
    # The requests after which a device is replaced by a newcomer.
    life: float = math.inf
    # How many of the servers a device may use, and the part of the load that is not the fleet's.
    reach: int = SERVERS
    outsiders: float = 0.0
    # Of news: further seconds on each link, and the part of the messages that is lost.
    lag: float = 0.0
    loss: float = 0.0
    # The seconds between two kills of a device that has requests in flight.
    kills: float = math.inf
    # Each device's requests before the measuring begins, and during it.
    warm_up: int = 40
    measured: int = 40


class Score(NamedTuple):
    """Times are in milliseconds, and a failure counts as the timeout."""

    mean: float
    p99: float
    failed: float


class Server:
    def __init__(self, workers, seconds):
        self.seconds, self.capacity = seconds, workers / seconds
        self.free_at, self._leaving = [0.0] * workers, []
        # Requests that are on their way to it.
        self.approaching = 0

    def serve(self, now, seconds, deadline):
        """When the job is done, or dropped."""
        start, leaves = max(now, self.free_at[0]), deadline
        if start < deadline:
            heapq.heapreplace(self.free_at, leaves := start + seconds)
        heapq.heappush(self._leaving, leaves)
        return leaves

    def present(self, now):
        while self._leaving and self._leaving[0] <= now:
            heapq.heappop(self._leaving)
        return len(self._leaving) + self.approaching


class LoadWorld:
    def __init__(self, setting, rule, seed, gossip=False):
        """`rule` makes a device's balancer, from the world and the device's number."""
        self.setting, self._rule, self._gossips = setting, rule, gossip
        self.now, self.random, self.serials = 0.0, random.Random(seed), itertools.count()
        self._events, self._order, self._times = [], itertools.count(), []
        self._draw_world(np.random.default_rng(seed), seed)
        self.devices = [rule(self, device) for device in range(setting.devices)]
        self._made, self._waiting, self.sent = Counter(), Counter(), Counter()
        self._inboxes = [[] for _ in self.devices]

    def _draw_world(self, draw, seed):
        s = self.setting
        rate = s.devices * s.rate / (1 - s.outsiders)
        workers = draw.choice([1, 2, 4] if rate < 200 else [2, 4, 8], SERVERS)
        seconds = 3 ** draw.random(SERVERS)
        if s.equal:
            workers[:], seconds[:] = 2, 1
        seconds *= s.load * (workers / seconds).sum() / rate
        self.servers = list(map(Server, workers.tolist(), seconds.tolist()))
        self.timeout = s.timeout or max(1.0, 20 * float(seconds.mean()))
        self._victim = int(np.argsort(workers / seconds)[-2])
        places = draw.random((ZONES, 2))
        apart = 0.003 + 0.08 * np.linalg.norm(places[:, None] - places, axis=2)
        zones = np.arange(max(s.devices, SERVERS)) % ZONES
        trips = apart[zones[: s.devices]][:, zones[:SERVERS]]
        self.round_trips = (trips + draw.uniform(0, 0.005, trips.shape)).tolist()
        self._reach = [sorted(draw.permutation(SERVERS)[: s.reach].tolist()) for _ in trips]
        graph = generate("random", s.devices, 4, seed)
        self._senders = [one.tolist() for one in graph.in_neighbours]
        self._zones, self._apart = zones.tolist(), apart.tolist()
        self._links = [
            [(to, self.link_seconds(device, to)) for to in others.tolist()]
            for device, others in enumerate(graph.out_neighbours)
        ]
        self._measured_from = max(s.warm_up / s.rate, 10)
        self._end = self._measured_from + max(s.measured / s.rate, 15)
        count = int(rate * self._end)
        sizes = draw.lognormal(-(s.sigma**2) / 2, s.sigma, count) if s.sigma else None
        sizes = draw.exponential(1, count) if sizes is None else sizes
        # An outsider's request has the number -1 - server in place of a device's.
        shares = workers / seconds / (workers / seconds).sum()
        outsiders = -1 - draw.choice(SERVERS, count, p=shares)
        who = np.where(
            draw.random(count) < s.outsiders, outsiders, draw.integers(s.devices, size=count)
        )
        times = np.sort(draw.uniform(0, self._end, count))
        self._arrivals = zip(times.tolist(), who.tolist(), sizes.tolist(), strict=True)

    def link_seconds(self, sender, receiver):
        return self._apart[self._zones[sender]][self._zones[receiver]] / 2 + self.setting.lag

    def fault_of(self, server):
        return self.setting.fault * (server == (self._victim + 3 * int(self.now / 60)) % SERVERS)

    def play(self):
        self._next_arrival()
        self._at(self.setting.kills, self._kill)
        for device in range(len(self.devices) * self._gossips):
            self._at(self.random.uniform(0, PERIOD), self._tick, device)
        while self._events and self._events[0][0] < math.inf:
            self.now, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        times = 1000 * np.array([self.timeout if one is None else one for one in self._times])
        failed = self._times.count(None) / len(times)
        return Score(float(times.mean()), float(np.quantile(times, 0.99)), failed)

    def _at(self, when, action, *arguments):
        heapq.heappush(self._events, (when, next(self._order), action, arguments))

    def _next_arrival(self):
        for when, device, size in itertools.islice(self._arrivals, 1):
            self._at(when, self._send, device, size)

    def _send(self, device, size):
        self._next_arrival()
        if device < 0:
            one = self.servers[-1 - device]
            one.serve(self.now, size * one.seconds, self.now + self.timeout)
            return
        balancer = self.devices[device]
        server, handle = balancer.choose(self._reach[device], self.now)
        self._made[balancer] += 1
        self._waiting[balancer] += 1
        self.servers[server].approaching += 1
        way, request = self.round_trips[device][server] / 2, (device, balancer, handle, self.now)
        self._at(self.now + way, self._arrive, request, server, size, way)

    def _arrive(self, request, server, size, way):
        one, fault, deadline = (
            self.servers[server],
            self.fault_of(server),
            request[-1] + self.timeout,
        )
        one.approaching -= 1
        if fault in ("hang", "fail"):
            self._at(deadline if fault == "hang" else self.now + way, self._finish, *request, True)
            return
        back = way + one.serve(self.now, size * one.seconds * (5 if fault else 1), deadline)
        # The size's last digits are a draw that is the same under every rule.
        is_error = size * 1e6 % 1 < self.setting.errors
        self._at(min(back, deadline), self._finish, *request, back >= deadline, is_error)

    def _finish(self, device, balancer, handle, began, failed, is_error=False):
        seconds = None if failed else self.now - began
        balancer.finish(handle, None if is_error else seconds, self.now)
        if began >= self._measured_from:
            self._times.append(seconds)
        self._waiting[balancer] -= 1
        if self._made[balancer] >= self.setting.life and not self._waiting[balancer]:
            if self._gossips and balancer is self.devices[device]:
                self._leave(device)
            self._replace(device)

    def _leave(self, device):
        self._tell(device, self.devices[device].next_news(self.now, final=True))

    def _kill(self):
        waiting = [i for i, one in enumerate(self.devices) if self._waiting[one]]
        if waiting:
            self._replace(self.random.choice(waiting))
        if self.now < self._end:
            self._at(self.now + self.setting.kills, self._kill)

    def _replace(self, device):
        """The newcomer has another name, and the same neighbours."""
        self.devices[device] = self._rule(self, device)
        for sender in self._senders[device] * self._gossips:
            self.devices[sender].gossip.catch_up()

    def _tick(self, device):
        inbox, balancer = self._inboxes[device], self.devices[device]
        while inbox and inbox[0][0] <= self.now:
            due, _, news = heapq.heappop(inbox)
            balancer.hear(news, due)
        self._tell(device, balancer.next_news(self.now))
        if self.now < self._end:
            self._at(self.now + PERIOD, self._tick, device)

    def _tell(self, device, news):
        if news:
            data = encode(device, news)
            self.sent[device] += len(data)
            news = decode(data, device, len(data))
            for receiver, seconds in self._links[device]:
                if self.random.random() >= self.setting.loss:
                    due = self.now + seconds, next(self._order), news
                    heapq.heappush(self._inboxes[receiver], due)
