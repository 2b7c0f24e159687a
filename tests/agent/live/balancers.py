"""The rules that a device can balance load by: our own code, and the usual rivals.

In each, `choose` gives a server and a handle. `finish` takes that handle and the request's seconds,
or None for a failure.
"""

import math

import numpy as np

from a2c_ucb.agent.live.choosing.chooser import LiveChooser
from a2c_ucb.agent.live.choosing.table import ArmTable
from a2c_ucb.agent.live.gossip.gossip import Gossip
from tests.agent.live.world import EPOCH, live_spec


class Live:
    """A live agent's own parts. Its clocks are unrelated to any other's."""

    def __init__(self, world, device, boot=None, **keys):
        self._worst, self.boot = world.timeout, boot or world.random.uniform(0, 1e6)
        name, scale = f"device-{next(world.serials)}", {"worst": 1000 * world.timeout, "best": 0}
        usual = {"name": name, "arms": len(world.servers), "policy": "least-wait"}
        spec = live_spec(**usual | scale | keys)
        self.table = ArmTable(spec)
        time_of_day = EPOCH + world.random.uniform(-1e3, 1e3)
        # At the world's time 0.
        self.time_of_day, now = time_of_day - world.now, world.now + self.boot
        self.gossip = Gossip(spec, lambda work: work(self.table), {}, time_of_day, now)
        self._chooser = LiveChooser(self.table, np.random.default_rng(world.random.getrandbits(64)))

    def choose(self, servers, now):
        choice = self._chooser.choose(self.table, servers, now + self.boot)
        return self.table.numbers[choice.arm], choice

    def finish(self, choice, seconds, now):
        reward = None if seconds is None else 1 - seconds / self._worst
        self._chooser.settle(self.table, choice, reward, now + self.boot)

    def hear(self, news, now):
        self.gossip.hear(news, now + self.boot)

    def next_news(self, now, final=False):
        """Only that of load, since `least-wait` makes no use of the totals."""
        return self.gossip.load.next_news(now + self.boot, final=final)


class LeastConnections:
    """As every rival here, it ejects a server for 30 s after five failures in a row."""

    # How many servers it draws to choose among. None is all.
    draws = None

    def __init__(self, world, device):
        self.world, self.device, count = world, device, len(world.servers)
        self.in_flight, self._failures, self._back_at = [0] * count, [0] * count, [0.0] * count

    def cost(self, server, now):
        return self.in_flight[server]

    def choose(self, servers, now):
        offered = [s for s in servers if self._back_at[s] <= now] or servers
        drawn = self.world.random.sample(offered, min(self.draws or math.inf, len(offered)))
        server = min(drawn, key=lambda s: self.cost(s, now))
        self.in_flight[server] += 1
        return server, server

    def finish(self, server, seconds, now):
        self.in_flight[server] -= 1
        self._failures[server] = self._failures[server] + 1 if seconds is None else 0
        if self._failures[server] == 5:
            self._failures[server], self._back_at[server] = 0, now + 30


class TwoChoices(LeastConnections):
    draws = 2


class Weighted(LeastConnections):
    """Its operator has typed in each server's true capacity as its weight."""

    def cost(self, server, now):
        tie_break = 1e-6 * self.world.random.expovariate(1)
        return (self.in_flight[server] + tie_break) / self.world.servers[server].capacity


class PeakEwma(TwoChoices):
    """As in Finagle and Linkerd: an average that jumps to any slower time, and decays over 10 s."""

    def __init__(self, world, device):
        super().__init__(world, device)
        self._averages = [(0.0, 0.0) for _ in world.servers]

    def _decayed(self, server, now):
        average, at = self._averages[server]
        kept = math.exp((at - now) / 10)
        return kept * average, kept

    def cost(self, server, now):
        average, waiting = self._decayed(server, now)[0], self.in_flight[server]
        return average * (1 + waiting) if average else self.world.timeout * waiting

    def finish(self, server, seconds, now):
        super().finish(server, seconds, now)
        seconds = self.world.timeout if seconds is None else seconds
        average, kept = self._decayed(server, now)
        peak = seconds > average
        self._averages[server] = seconds if peak else average + (1 - kept) * seconds, now


class AllKnowing(LeastConnections):
    """It sees every queue, speed, distance and fault as they are, but not the size of a job."""

    def cost(self, server, now):
        one, fault = self.world.servers[server], self.world.fault_of(server)
        if fault in ("hang", "fail"):
            return math.inf
        service = one.seconds * (5 if fault == "slow" else 1)
        queue = max(1, (one.present(now) + 1) / len(one.free_at))
        return self.world.round_trips[self.device][server] + service * queue
