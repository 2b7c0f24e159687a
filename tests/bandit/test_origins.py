"""A relay that keeps origins apart, against the sums of an ordinary one and against the manual."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from a2c_ucb.api import InputError, PerArm, Policy, Relay, simulate
from a2c_ucb.bandit.memory import Memory
from a2c_ucb.lab.simulator.check import check_policy
from a2c_ucb.lab.simulator.engine import Batch
from a2c_ucb.scenario.load import load
from tests.scenarios import in_a_changing_world, random_scenario
from tests.world import World

BOTH_WAYS = """
import numpy as np
from a2c_ucb.api import *
class BothWays(Policy):
    growth = Parameter(1.0, at_least=1)
    s, n, same_s, same_n, gap, best = (PerArm() for _ in range(6))
    sharing = (
        Relay(same_s, same_n, growth=growth, count=same_n),
        Relay(s, n, apart=True, growth=growth, count=n),
    )
    def scores(self, t):
        return self.best + self.uniform()
    def hear(self, t, heard):
        if t % 3:
            total, (s, n) = heard[0], heard[2:]
            self.gap += abs(self.sum_over_origins(s) - total)
            place = np.arange(self.network_size).reshape(-1, 1, 1, 1)
            self.best += self.sum_over_origins(place * s / (1 + self.sum_over_arms(heard[-1])))
    def learn(self, t, pulled, reward):
        self.s = self.same_s = self.s + pulled * reward
        self.n = self.same_n = self.n + pulled
"""


@pytest.mark.parametrize("growth", [1, 1.4])
@pytest.mark.parametrize("seed", range(8))
def test_origins_add_up_to_the_relays_sum_and_processes_agree(seed, growth, tmp_path):
    (tmp_path / "both.py").write_text(BOTH_WAYS)
    policy = f"{tmp_path / 'both.py'}:BothWays"
    scenario = random_scenario(seed, policy, 6, 30, lossy=seed % 2, growth=growth)
    scenario = in_a_changing_world(scenario) if seed > 3 else scenario
    check_policy(scenario)
    batch = Batch(scenario, range(3))
    list(batch.rounds())
    assert batch.player.policy.best.any() and not batch.player.policy.gap.any()
    world = World(scenario, tmp_path / "run", seed, 1 + seed, 0.3)
    world.run_until(lambda: world.machines.get(-1) and world.recorder.round >= 10)
    world.crash(1)
    world.finish_and_check()
    assert world.recorder.recoveries == 1


class Clock(Policy):
    stamp = PerArm()
    sharing = Relay(stamp, apart=True)

    def scores(self, t):
        return self.uniform()

    def hear(self, t, heard):
        pass

    def learn(self, t, pulled, reward):
        self.stamp = 1000 * self.agent + t


def test_a_place_holds_its_origins_value_as_old_as_its_distance_and_the_own_place_0():
    seen = []

    class Noting(Clock):
        def hear(self, t, heard):
            if t == 50:
                seen.append(heard[0][:, :, 0, 0])

    simulate("funnel-30", policy=Noting, rounds=50)
    hops = shortest_path(load("funnel-30").graph.adjacency(), unweighted=True)
    assert (seen[-1] == np.where(hops > 0, 1000 * np.arange(30)[:, None] + 50 - hops, 0)).all()


def test_tables_are_made_only_in_the_rounds_that_read_them_and_then_once(monkeypatch):
    class Rare(Clock):
        def hear(self, t, heard):
            if t % 50 == 0:
                assert heard[0] is heard[-1] is next(iter(heard))

    made, make = [], Memory._by_origin
    monkeypatch.setattr("a2c_ucb.lab.simulator.check._ROUNDS", 1)
    monkeypatch.setattr(Memory, "_by_origin", lambda *given: made.append(1) or make(*given))
    simulate("paper-6", policy=Rare, rounds=49)
    assert not made
    monkeypatch.setattr("a2c_ucb.lab.simulator.check._probes", lambda *_: [])
    simulate("paper-6", policy=Rare, rounds=200)
    assert len(made) == 4


@pytest.mark.parametrize("command", ["simulate", "compare"])
def test_tables_that_would_not_fit_are_refused(command, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=2**30))
    (tmp_path / "s.toml").write_text(
        'rounds = 2\n[network]\ngenerator = "random"\nagents = 1000\n'
        '[rewards]\nkind = "bernoulli"\nmeans = "random"\narms = 20'
    )
    options = "s.toml", "--runs", 1, "--no-report", "--policy"
    result = cli(command, *options, "kin-thompson")
    assert result.code == 2
    assert re.search(r"kin-thompson with 1,000 agents and 20 arms would need .* GiB", result.err)
    assert cli(command, *options, "relay-thompson").code == 0


def test_a_sum_over_origins_needs_their_axis():
    class Flat(Clock):
        def hear(self, t, heard):
            self.sum_over_origins(self.stamp)

    with pytest.raises(InputError, match="takes origins × agents × arms × runs"):
        simulate("paper-6", policy=Flat, rounds=2)
