"""Policies that keep silent: what silence means, what is counted, and that processes agree."""

import json
import random

import networkx as nx
import numpy as np
import pytest

from a2c_ucb import api
from a2c_ucb.api import (
    Average,
    InputError,
    Maximum,
    Neighbours,
    PerAgent,
    PerArm,
    Policy,
    PushSum,
    Relay,
    RunningSums,
    WeightedAverage,
)
from a2c_ucb.bandit.catalogue import OwnPolicy
from a2c_ucb.bandit.links import Links, LossModel
from a2c_ucb.lab.simulator.check import check_policy
from a2c_ucb.lab.simulator.engine import Batch, play
from a2c_ucb.scenario.choice import policy_fields
from a2c_ucb.scenario.load import load
from a2c_ucb.wire.codec import encode
from a2c_ucb.wire.messages import ENVIRONMENT, Dropped, Excerpt, Pull, Share, Told
from tests.helpers import assert_equals_simulator, simulated, write_scenario
from tests.scenarios import in_a_changing_world, random_scenario
from tests.world import World


def under(policy, scenario):
    return scenario.changed(**policy_fields([OwnPolicy.of(policy)], {})[0])


def restless(seed, rounds=40, agents=6):
    """Odd seeds have imperfect links, and two in three a world that changes."""
    scenario = random_scenario(seed, most_agents=agents, rounds=rounds, lossy=seed % 2)
    return in_a_changing_world(scenario) if seed % 3 else scenario


class Idle(Policy):
    def scores(self, t):
        return self.uniform()

    def learn(self, t, pulled, reward):
        pass

    def now_and_then(self, t, to):
        """It differs by arm, by receiver and by run."""
        return self.uniform() < 0.2 + 0.5 * ((to.agent + t) % 2)


@pytest.mark.parametrize("way", [PushSum, Average, WeightedAverage, Maximum, Neighbours])
@pytest.mark.parametrize("seed", range(4))
def test_silence_means_what_the_manual_says(way, seed):
    gates, heard_by_round = [], []

    class Probe(Idle):
        x = PerArm()

        def speaks(self, t, to):
            self.x = self.normal()
            gate = self.now_and_then(t, to)
            gates.append((to.agent[..., 0, 0], gate[..., 0], self.x[..., 0]))
            return gate

        sharing = way(x, when=speaks)

        def hear(self, t, heard):
            heard_by_round.append([one[..., 0] for one in heard])

    scenario = under(Probe, random_scenario(seed, rounds=6))
    graph, (size, arms) = scenario.graph, scenario.allowed.shape
    outcome, newest, messages = play(scenario, range(1)), np.zeros((size, size, arms)), 0
    for (receivers, gate, x), heard in zip(gates, heard_by_round, strict=True):
        sent = np.zeros((size, size, arms), bool)
        for slot, i in zip(*np.nonzero(receivers >= 0), strict=True):
            sent[i, receivers[slot, i]] = gate[slot, i]
        messages += sent.any(axis=2).sum()
        theirs, degree = np.where(sent, x[:, None], x[None]), graph.in_degree
        if way is PushSum:
            part = x / (1 + sent.sum(axis=1))
            expected = part + (sent * part[:, None]).sum(axis=0)
        elif way is Maximum:
            expected = theirs.max(axis=0)
        elif way is Neighbours:
            newest = np.where(sent, x[:, None], newest)
            for i, senders in enumerate(graph.in_neighbours):
                assert (heard[0][: len(senders), i] == newest[senders, i]).all()
                assert (heard[1][: len(senders), i] == sent[senders, i]).all()
                assert not heard[1][len(senders) :, i].any()
            continue
        else:
            larger = np.maximum(degree[:, None], degree) if way is WeightedAverage else degree
            expected = x + ((theirs - x[None]) / (1 + larger)[..., None]).sum(axis=0)
        np.testing.assert_allclose(heard[0], expected, atol=1e-12)
    assert outcome.mean_traffic()["messages"] == messages > 0


@pytest.mark.parametrize("seed", range(12))
def test_push_sum_keeps_its_mass_whoever_keeps_silent(seed):
    class Mass(Idle):
        x, y = PerArm(), PerAgent(deterministic=True)
        now_and_then = Idle.now_and_then
        sharing = PushSum(x, y, when=now_and_then)

        def start(self):
            self.x, self.y = 1 + self.agent * self.arm, 1

    batch = Batch(under(Mass, in_a_changing_world(random_scenario(seed))), range(3))
    policy = batch.player.policy
    before, total = policy.x.copy(), policy.x.sum(axis=0)
    for _ in batch.rounds():
        np.testing.assert_allclose(policy.x.sum(axis=0), total)
        np.testing.assert_allclose(policy.y.sum(axis=0), policy.network_size)
    assert (policy.x != before).any()


def test_running_sums_find_the_mean_through_silence_and_loss():
    class Mean(Idle):
        x, y = PerArm(), PerAgent()

        def sometimes(self, t, to):
            return (to.place == t % self.out_degree) & (self.uniform(per_arm=False) < 0.7)

        sharing = RunningSums(x, weight=y, when=sometimes)

        def start(self):
            self.x = self.agent + self.arm

    state = play(under(Mean, load("lossy-6", {"rounds": 1500})), range(1)).state
    np.testing.assert_allclose(state[:, :-1] / state[:, -1:], [2.5 + np.arange(7)] * 6, rtol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_relay_that_sends_only_news_hears_what_one_that_sends_everything_does(seed):
    flooding = random_scenario(seed, "flooding-ucb")
    if seed % 2:
        flooding = flooding.changed(links=Links(delay=seed % 3 + 1))
    if seed % 3:
        flooding = in_a_changing_world(flooding)

    class Steady(flooding.blueprint.policy):
        sharing = Relay(*flooding.blueprint.parts[0].state)

    steady = under(Steady, flooding)
    (ours, outcome), (theirs, other) = simulated(flooding), simulated(steady)
    assert flooding.selective and not steady.selective
    assert ours == theirs and outcome.state.tobytes() == other.state.tobytes()
    assert outcome.mean_traffic()["bytes"] < other.mean_traffic()["bytes"]


@pytest.mark.parametrize("seed", range(12))
def test_no_announcement_is_lost_for_good(seed):
    class Once(Idle):
        n, others = PerArm(), PerArm()

        def mostly_not(self, t, to):
            return self.uniform() < 0.3

        sharing = Relay(n, growth=1.5, count=n, when=mostly_not)

        def learn(self, t, pulled, reward):
            self.n += (1 + self.agent) * (t in (1, 2))

        def hear(self, t, heard):
            (self.others,) = heard

    keys = {"generator": "ring", "agents": 5, "delivery": 0.7, "delay": seed % 3}
    keys |= {"shuffle_every": 7} if seed % 2 else {}
    rewards = {"kind": "bernoulli", "means": [0.2, 0.6]}
    scenario = api.load({"network": keys, "rewards": rewards, "rounds": 1500, "seed": seed})
    outcome = play(under(Once, scenario._loaded), range(1))
    assert (outcome.state[:, :2] + outcome.state[:, 2:] == 30).all()
    assert outcome.mean_traffic()["lost_messages"] > 0
    # The repeats thin out.
    sent = dict(zip(outcome.marks, outcome.traffic_curve[:, 0], strict=True))
    assert sent[1500] - sent[750] < sent[750] / 2


def test_an_arm_is_announced_when_its_count_has_grown_and_crosses_each_link_once():
    rounds, growth, last, announcements = 300, 1.2, 0, 0
    # An agent with one arm has pulled it t − 1 times when it shares in round t.
    for count in range(rounds):
        if count >= growth * last and count > last:
            last, announcements = count, announcements + 1
    assert last < rounds - 4
    options = {"policy": "relay-thompson", "parameters": {"growth": growth}, "rounds": rounds}
    result = api.simulate(nx.cycle_graph(4, nx.DiGraph), [0.5] * 4, np.eye(4), **options)
    assert result.rows()[0]["bytes"] == 4 * 4 * announcements * (4 + 8 * 3)


def test_totals_that_fade_are_announced_again_though_their_count_stays():
    options = {"policy": "adaptive-thompson", "rounds": 2000}
    fading = {"half_life": 50, "growth": 2}
    rows = api.simulate(nx.path_graph(2), [0.5], parameters=fading, **options).rows("curves")
    sent = {row["round"]: row["messages"] for row in rows}
    # Every 50 rounds each agent announces, and the other passes that on.
    assert sent[2000] - sent[1000] == 2 * 2 * 1000 // 50


def test_a_receiver_asks_one_of_its_present_in_neighbours():
    asked = []

    class Asking(Idle):
        x = PerAgent()
        needs = "asks"

        def answers(self, t, to):
            return to.asks

        sharing = Neighbours(x, when=answers)

        def hear(self, t, heard):
            assert (self.sum_over_neighbours(heard[1]) == np.minimum(self.in_degree, 1)).all()
            asked.append(heard[1][:, 0, 0].argmax(axis=0))

    for seed in range(6):
        play(under(Asking, in_a_changing_world(random_scenario(seed))), range(2))
    asked.clear()
    play(under(Asking, load("many-arms-15", {"rounds": 200})), range(7))
    assert np.bincount(np.ravel(asked), minlength=14).min() > 60


def test_what_is_lost_is_counted_on_the_links_that_the_seed_takes_down():
    class Even(Idle):
        x = PerArm()

        def even(self, t, to):
            return t % 2 == 0

        sharing = Maximum(x, when=even)

    scenario = under(Even, load("lossy-6", {"rounds": 100}))
    graph = scenario.graph
    losses = LossModel(scenario.links, scenario.seed, graph.senders, graph.receivers, range(3))
    lost = sum((~losses.step(t)).sum(axis=0) * (t % 2 == 0) for t in range(1, 101))
    sent, outcome = 50 * len(graph.senders), play(scenario, range(3))
    assert outcome.traffic.tolist() == [[sent, 56 * sent, n, 56 * n] for n in lost]
    assert (outcome.traffic_curve[:, 0] == 3 * len(graph.senders) * (outcome.marks // 2)).all()


class Everything(Idle):
    a, b, c, d, e, f, g, others, squares = (PerArm() for _ in range(9))
    level, weight, clock, mood = PerAgent(), PerAgent(), PerAgent(deterministic=True), PerAgent()
    needs = "asks"
    now_and_then = Idle.now_and_then

    def moody(self, t, to):
        self.mood += self.normal(per_arm=False)
        return (self.mood > 0) | to.asks | (to.place == t % 3)

    def some(self, t):
        return self.uniform() < 0.8

    sharing = (
        PushSum(a, clock, when=moody),
        Average(b, when=now_and_then),
        WeightedAverage(c, when=moody),
        Maximum(d, when=now_and_then),
        RunningSums(f, weight=weight, when=now_and_then),
        Neighbours(level, g, when=now_and_then),
        Relay(e, terms=lambda e: [e, 1 + e * e], growth=1.3, count=e, when=moody, passes_on=some),
    )

    def start(self):
        self.clock = self.agent + 1

    def scores(self, t):
        return self.a + self.b * self.c + self.d - self.others + self.f * self.g + self.level

    def hear(self, t, heard):
        self.a, self.clock, self.b, self.c, self.d, self.f, self.weight = heard[:7]
        levels, values, arrived, self.others, self.squares = heard[7:]
        self.g = self.normal() + self.sum_over_neighbours(values * arrived) / 9
        self.level = self.normal(per_arm=False) + self.sum_over_neighbours(levels) / 9

    def learn(self, t, pulled, reward):
        self.a, self.b = self.b - pulled * reward, self.a
        self.c += self.normal() * self.clock
        self.d = self.d / 2 + self.uniform()
        self.e += pulled
        self.f += pulled * reward


class EverythingAfter(Everything):
    shares_after_pull = True


@pytest.mark.long
@pytest.mark.parametrize("policy", [Everything, EverythingAfter])
@pytest.mark.parametrize("seed", range(12))
def test_every_way_equals_the_simulator_through_faults_and_counts_what_travels(
    policy, seed, tmp_path
):
    scenario = under(policy, restless(seed, 24, 5))
    if seed < 3:
        check_policy(scenario)
    world, travelled = World(scenario, tmp_path, seed, 1 + 4 * seed, 0.3), {}

    def tap(sender, receiver, message):
        if min(sender, receiver) >= 0:
            travelled[sender, receiver, message.round] = sum(map(len, sum(message[3:], ())))

    world.loss, world.repeats, world.lateness, world.calm_at, world.tap = 0.05, 0.05, 0.02, 4, tap
    world.run_until(lambda: world.machines.get(-1) and world.recorder.round >= 10)
    world.crash(random.Random(seed).choice(world.roles))
    world.finish_and_check()
    assert world.recorder.recoveries == 1 and min(travelled.values()) > 0
    assert world.recorder.outcome.traffic[0, :2].tolist() == [
        len(travelled),
        sum(travelled.values()),
    ]
    # A run does not depend on those beside it.
    apart, together = play(scenario, range(2, 3)), play(scenario, range(3))
    assert (apart.traffic == together.traffic[2]).all() and (
        apart.curves == together.curves[2]
    ).all()


def test_a_mean_over_the_places_of_neighbours_is_refused():
    class Padded(Idle):
        x = PerArm()
        sharing = Neighbours(x)

        def hear(self, t, heard):
            self.x = self.normal() + heard[0].mean(axis=0)

    with pytest.raises(InputError, match=r"sum_over_neighbours.* spare places"):
        api.simulate("paper-6", policy=Padded, rounds=20)


def test_a_bad_excerpt_is_dropped_and_changes_nothing(tmp_path):
    scenario = random_scenario(2, "relay-thompson", rounds=12, growth=1.5)
    world, cells = World(scenario, tmp_path), scenario.allowed.size
    world.run_until(lambda: world.machines.get(-1) and world.recorder.round >= 4)
    agent, sender = world.machines[0], int(scenario.graph.in_neighbours[0][0])
    head = agent.run, agent.epoch, agent.standing().round + 1

    def excerpt(addresses, numbers):
        return Excerpt(
            *head, (np.array(addresses, "<u4").tobytes(),), (np.array(numbers).tobytes(),)
        )

    for message in (
        excerpt([cells], [1.0] * 3),
        excerpt([1, 1], [1.0] * 6),
        excerpt([1], [1.0] * 2),
        excerpt([], [1.0] * 3),
        excerpt([1], []),
        excerpt([1], [1.0, np.nan, 1.0]),
        Excerpt(*head, (b"\0",), (bytes(24),)),
        Excerpt(*head, (), ()),
        Share(*head, bytes(8)),
    ):
        with pytest.raises(Dropped):
            agent.receive(sender, message, 0)
    with pytest.raises(Dropped):
        world.machines[ENVIRONMENT].receive(0, Told(*head[:2], 99, (1,)), 0)
    world.finish_and_check()


def test_a_request_that_names_nobody_is_as_earlier_releases_sent_it():
    assert encode(3, Pull(7, 1, 2, 0)) == b"\x97\x01\xa4pull\x03\x07\x01\x02\x00"


@pytest.mark.long
@pytest.mark.parametrize(
    ("policy", "parameters"),
    [
        ("relay-thompson", {"growth": 1.2}),
        ("adaptive-thompson", {"growth": 1.5, "half_life": 40}),
        ("kin-thompson", {"growth": 1.2}),
        ("flooding-ucb", {}),
        ("gosine", {}),
    ],
)
def test_processes_equal_the_simulator(policy, parameters, processes, cli, tmp_path):
    network = 'generator = "random"\nagents = 4\ndegree = 2\ndelivery = 0.9\ndelay = 1'
    rewards = f'kind = "beta"\nmeans = {[0.1, 0.3, 0.5, 0.7] * 3 + [0.9]}'
    source = write_scenario(tmp_path, network, rewards, rounds=700, policy=policy)
    options = [word for pair in parameters.items() for word in ("--set", "{}={}".format(*pair))]
    options.append("--no-report")
    run = processes.start("run", source, *options, "--window", 5, "--out", "run")
    assert cli("simulate", source, *options, "--out", "sim").code == 0
    run.ends_with(0, "Shares along the edges")
    summary = assert_equals_simulator(tmp_path / "run", source, parameters=parameters)
    assert summary["traffic"] == json.loads((tmp_path / "sim/summary.json").read_text())["traffic"]
    for name in ("runs.csv", "curves.csv"):
        assert (tmp_path / "run" / name).read_bytes() == (tmp_path / "sim" / name).read_bytes()
    assert cli("verify", "run").code == 0


def test_live_agents_refuse_a_growth():
    keys = {"network": {"edges": [[1, 2], [2, 1]]}, "rewards": {"kind": "live", "arms": ["a", "b"]}}
    with pytest.raises(InputError, match="growth is for rounds"):
        api.load(keys, {"growth": 1.2})
