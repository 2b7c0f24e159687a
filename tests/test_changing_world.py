"""Sleeping arms, idle agents, changing access and moving graphs, as a researcher meets them."""

import csv
import json
import math
import random
import time
from collections import Counter, defaultdict

import numpy as np
import pytest

from a2c_ucb import api
from a2c_ucb.api import PerArm, Policy
from a2c_ucb.bandit.catalogue import built_in, policy_names
from a2c_ucb.lab.simulator.engine import Batch, play
from a2c_ucb.launch.bundles import agent_spec
from a2c_ucb.scenario.load import load
from a2c_ucb.wire.messages import ENVIRONMENT, Briefing, Dropped, Pull, Share
from tests.helpers import (
    BERNOULLI,
    TRIANGLE,
    assert_equals_simulator,
    roles_under,
    rounds_in,
    throttled_scenario,
    unthrottle,
    wait_for_round,
    wait_until,
    write_scenario,
)
from tests.scenarios import in_a_changing_world, random_scenario
from tests.world import World

MEANS = {"a": 0.9, "b": 0.7, "c": 0.4, "d": 0.2}

EVERY_WAY = """
import numpy as np
from a2c_ucb.api import *

class Mine(Policy):
    a, b, c, d, e, f, others, seen, y = *(PerArm() for _ in range(8)), PerAgent()
    sharing = (PushSum(a), Average(b), WeightedAverage(c), Maximum(d), Relay(e),
               RunningSums(f, weight=y))
    shares_after_pull = {after}

    def scores(self, t):
        part = self.available / self.sum_over_arms(self.available)
        heard = self.a + self.b + self.c + self.d + self.f + self.others
        return self.beta(1, 2) + part + heard % 1

    def access_changed(self, t, change):
        self.seen += t + change + self.uniform()

    def hear(self, t, heard):
        self.a, self.b, self.c, self.d, self.others, self.f, self.y = heard

    def learn(self, t, pulled, reward):
        for state in self.a, self.b, self.c, self.d, self.e, self.f:
            state += pulled * reward
        self.seen += self.available + 2 * self.access + self.in_degree / 7 + self.out_degree / 9
"""


def random_world(seed, rounds=60, last_change=40):
    """A scenario's keys; and each round's edges and access, worked out apart from the product."""
    draw = random.Random(seed)
    agents = [f"n{i}" for i in range(draw.randint(2, 6))]
    pairs = [(a, b) for a in agents for b in agents if a != b]
    ring = set(zip(agents, agents[1:] + agents[:1], strict=True))
    edges, access = set(ring), {a: set(draw.sample(sorted(MEANS), 2)) for a in agents}
    access[agents[0]] = set(MEANS)
    keys = {
        "rounds": rounds,
        "seed": seed,
        "network": {"edges": sorted(edges), "changes": []},
        "rewards": {"kind": "bernoulli", "means": MEANS},
        "access": {a: sorted(own) for a, own in access.items()} | {"changes": []},
    }
    history = {}
    for t in range(1, rounds + 1):
        if t == last_change or (1 < t < last_change and draw.random() < 0.4):
            now = {pair for pair in pairs if draw.random() < 0.25}
            now |= ring if t == last_change else set()
            change = {"round": t, "add": sorted(now - edges), "remove": sorted(edges - now)}
            keys["network"]["changes"] += [change] * (now != edges)
            edges = now
        if 1 < t <= last_change and draw.random() < 0.2:
            (added, removed), agent = draw.sample(sorted(MEANS), 2), draw.choice(agents)
            own = draw.sample(sorted(MEANS), draw.randint(0, 3))
            change = {"round": t, "add": [added], "remove": [removed], "agents": {agent: own}}
            keys["access"]["changes"].append(change)
            access = {a: (x | {added}) - {removed} for a, x in access.items()} | {agent: set(own)}
        history[t] = edges, access
    return keys, history


def with_chances(keys):
    keys["rewards"]["availability"] = {"a": 0.5, "b": 0.8}
    keys["network"]["activity"] = {"n1": 0.6}
    return keys


class KnowsTheMeans(Policy):
    n = PerArm()

    def scores(self, t):
        means = np.array(list(MEANS.values()))[self.arm]
        return np.where((self.arm == 3) & (t >= 20), 1.0, means)

    def learn(self, t, pulled, reward):
        self.n += pulled


@pytest.mark.parametrize("seed", range(8))
def test_a_policy_that_knows_the_means_has_no_regret(seed):
    keys, _ = random_world(seed)
    keys["rewards"]["changes"] = [{"round": 20, "means": {"d": 1}}]
    keys["network"] |= {"delivery": 0.7, "delay": 1}
    result = api.simulate(with_chances(keys), policy=KnowsTheMeans, runs=5)
    assert not result.curves.any() and result.pulls.any()
    assert api.simulate(keys, policy="thompson", runs=5).regret.all()


@pytest.mark.parametrize("seed", range(8))
def test_a2c_ucb_follows_its_formulas_and_regret_is_against_the_best_available_arm(seed):
    keys, history = random_world(seed)
    scenario = api.load(with_chances(keys))._loaded
    agents, arms, batch = scenario.agents, scenario.arms, Batch(scenario, range(1))
    s, n, u = (defaultdict(float) for _ in range(3))
    y, before, regret, sent = dict.fromkeys(agents, 1.0), defaultdict(set), 0.0, 0
    for t, pulled, rewards in batch.rounds():
        (edges, access), mask = history[t], batch.player.policy.available[:, :, 0]
        for i, k in ((i, k) for i in agents for k in arms):
            u[i, k] += (k in access[i]) - (k in before[i])
        before, sent, pulls = access, sent + len(edges), []
        for row, i in enumerate(agents):
            offered = {arms[k] for k in np.flatnonzero(mask[row])}
            assert offered <= access[i]
            assert offered >= access[i] - {"a", "b"} or (i == "n1" and not offered)
            assert (pulled[row, 0] < 0) == (not offered)
            if offered:
                arm, index = arms[pulled[row, 0]], dict.fromkeys(offered, math.inf)
                for k in (k for k in offered if n[i, k]):
                    log = math.log(max(t * len(agents) * u[i, k] / y[i], 1))
                    bonus = math.sqrt(2 * log / (len(agents) * n[i, k] / y[i]))
                    index[k] = s[i, k] / max(n[i, k], 1) + bonus
                assert index[arm] >= max(index.values()) - 1e-9
                regret += max(MEANS[k] for k in offered) - MEANS[arm]
                pulls.append((i, arm, rewards[row, 0]))
        part = {j: 1 / (1 + sum(sender == j for sender, _ in edges)) for j in agents}
        heard = {i: [i, *(j for j, receiver in edges if receiver == i)] for i in agents}
        s, n, u = (
            {(i, k): sum(part[j] * x[j, k] for j in heard[i]) for i in agents for k in arms}
            for x in (s, n, u)
        )
        y = {i: sum(part[j] * y[j] for j in heard[i]) for i in agents}
        for i, arm, reward in pulls:
            s[i, arm] += reward
            n[i, arm] += 1
    expected = [[x[i, k] for x in (s, n, u) for k in arms] + [y[i]] for i in agents]
    np.testing.assert_allclose(batch.outcome().state, expected, atol=1e-12)
    assert batch.outcome().regret()[0] == pytest.approx(regret)
    assert batch.outcome().mean_traffic()["messages"] == sent


@pytest.mark.parametrize("policy", ["a2c-ucb", "robust-ucb"])
@pytest.mark.parametrize("seed", range(12))
def test_mass_is_kept_as_the_graph_moves_and_g_hat_tends_to_the_count(seed, policy):
    keys, history = random_world(seed, rounds=400)
    scenario = api.load(keys, {"policy": policy})._loaded
    batch, size, pulls = Batch(scenario, range(2)), len(scenario.agents), 0
    held = batch.player.policy
    for t, pulled, _ in batch.rounds():
        counts = [sum(k in own for own in history[t][1].values()) for k in scenario.arms]
        pulls += (pulled >= 0).sum(axis=0)
        counted = held.n_hat + getattr(held, "reserve_n", 0)
        np.testing.assert_allclose(counted.sum(axis=(0, 1)), pulls, rtol=1e-11)
        np.testing.assert_allclose(held.y_hat.sum(axis=0), size, rtol=1e-11)
        np.testing.assert_allclose(held.u_hat.sum(axis=0)[:, 0], counts, atol=1e-10)
    g_hat = (size * held.u_hat / held.y_hat)[:, :, 0]
    np.testing.assert_allclose(g_hat, np.tile(counts, (size, 1)), atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_what_is_lost_or_late_on_a_moving_graph_comes_when_its_link_is_back(seed):
    keys = {"rounds": 1500, "seed": seed, "policy": "robust-ucb"}
    keys["network"] = {"generator": "ring", "agents": 4, "shuffle_every": seed + 1}
    keys["network"] |= {"delivery": 0.6, "delay": seed % 3}
    keys["rewards"] = {"kind": "bernoulli", "means": MEANS}
    keys["access"] = {"changes": [{"round": 50, "agents": {"1": ["a"], "2": ["a", "b"]}}]}
    batch = Batch(api.load(keys)._loaded, range(2))
    for _ in batch.rounds():
        assert (batch.player.policy.y_hat.sum(axis=0) < 4 + 1e-9).all()
    g_hat = 4 * batch.player.policy.u_hat / batch.player.policy.y_hat
    np.testing.assert_allclose(g_hat[:, :, 1], np.tile([4, 3, 2, 2], (4, 1)), atol=1e-6)


def test_an_arm_sleeps_for_everyone_at_once_and_each_agent_idles_by_itself():
    changes = {"availability": {"1": 0.3}, "activity": {"2": 0.5, "3": 0.5}, "rounds": 4000}
    scenario = api.load("random-30", changes)._loaded
    world = scenario.world(range(2))
    masks = np.array([world.situation(t).available for t in range(1, 4001)])
    assert (masks[:, 3:, 0] == masks[:, :1, 0]).all() and masks[:, 0, 1:].all()
    assert masks[:, 0, 0].mean() == pytest.approx(0.3, abs=0.02)
    assert (masks[:, 1, 1] & masks[:, 2, 1]).mean() == pytest.approx(0.25, abs=0.02)
    assert (masks[:, 0, 0, 0] & masks[:, 0, 0, 1]).mean() == pytest.approx(0.09, abs=0.02)


def test_a_shuffle_keeps_the_shape_and_moves_every_so_many_rounds():
    graph = api.load("random-30", {"shuffle_every": 5})._loaded.world().graph
    each = [graph.at(t)[0] for t in range(1, 17)]
    assert [t for t in range(2, 17) if {*each[t - 1].pairs} != {*each[t - 2].pairs}] == [6, 11, 16]
    assert each[0].pairs.tolist() == load("random-30").graph.pairs.tolist()
    degrees = [Counter(zip(one.in_degree, one.out_degree, strict=True)) for one in each]
    assert degrees.count(degrees[0]) == 16 and all(one.strongly_connected for one in each)


@pytest.mark.parametrize("policy", policy_names())
def test_each_policy_plays_as_in_a_fixed_world_until_the_first_change_or_says_why_not(policy):
    keys = {"rounds": 60, "rewards": {"kind": "bernoulli", "means": MEANS}}
    keys["network"] = {"edges": [[1, 2], [2, 3], [3, 4], [4, 1]], "undirected": True, "delay": 2}
    fixed = api.simulate(keys, policy=policy)
    keys["network"]["changes"] = [{"round": 41, "remove": [[1, 2], [3, 4]]}]
    needs = built_in(policy).needs
    if "full_access" not in needs:
        keys["access"] = {"changes": [{"round": 41, "remove": ["a"]}]}
    if "fixed_world" in needs:
        assert policy in ("coop-ucb2", "dducb")
        with pytest.raises(api.InputError, match="a fixed world, and here the graph moves"):
            api.simulate(keys, policy=policy)
        return
    moved = api.simulate(keys, policy=policy)
    assert (moved.choices[:40] == fixed.choices[:40]).all()
    # GosInE next sends in round 64. test_selective.py asks its neighbours on moving graphs.
    assert (moved.estimates != fixed.estimates).any() == (policy != "gosine")


@pytest.mark.parametrize("seed", range(24))
def test_processes_equal_the_simulator_with_every_way_of_sharing(seed, cli, tmp_path):
    (tmp_path / "mine.py").write_text(EVERY_WAY.format(after=seed % 2 == 1))
    fixed = random_scenario(seed, "mine.py:Mine", rounds=30, varied=seed % 3, lossy=seed % 4 > 1)
    scenario = in_a_changing_world(fixed)
    world = World(scenario, tmp_path, seed, window=[1, 50, 50][seed % 3])
    world.loss, world.calm_at = 0.02, 4
    for moment in (1.0, 2.5):
        world.at(moment, world.crash, 1)
    world.finish_and_check()
    runs = play(scenario, range(3))
    assert play(scenario, range(2, 3)).curves.tobytes() == runs.curves[2:].tobytes()
    scenario.write(tmp_path / "stored.json")
    result = cli("simulate", "stored.json", "--policy", "mine.py:Mine", "--no-report")
    assert result.code == 0, result.err


def test_an_agent_is_told_only_its_own_part_and_only_as_it_happens(tmp_path):
    keys, history = random_world(5)
    scenario, shares = api.load(keys)._loaded, set()
    world, names = World(scenario, tmp_path), scenario.agents

    def as_told(view):
        arms = {scenario.arms[k] for k in view.access}
        return arms, {names[i] for i in view.senders}, {names[i] for i in view.receivers}

    def own_part(t, agent):
        edges, access = history[t]
        senders = {a for a, b in edges if b == agent}
        return access[agent], senders, {b for a, b in edges if a == agent}

    def tap(sender, receiver, message):
        if type(message) is Share:
            shares.add((message.round, names[sender], names[receiver]))
        elif type(message) is Briefing and message.round < scenario.rounds:
            assert as_told(message) == own_part(message.round + 1, names[receiver])

    world.tap = tap
    world.finish_and_check()
    assert shares == {(t, *edge) for t, (edges, _) in history.items() for edge in edges}
    for table in ("network", "access"):
        for change in keys[table]["changes"]:
            change["round"] += 3
    later = api.load(keys, {"availability": {"a": 0.999999}})._loaded
    for i, name in enumerate(names):
        assert as_told(agent_spec(scenario, i).view) == own_part(1, name)
        assert agent_spec(scenario, i) == agent_spec(later, i)


def test_messages_that_do_not_fit_the_round_change_nothing(tmp_path):
    keys = with_chances(random_world(5)[0])
    scenario, refused = api.load(keys)._loaded, Counter()
    world, truth = World(scenario, tmp_path), scenario.world()

    def offer(role, sender, message):
        try:
            world.machines[role].receive(sender, message, 0.0)
        except Dropped as error:
            refused[str(error)] += 1

    def tap(sender, receiver, message):
        if type(message) is Pull:
            view = truth.views(message.round, with_degrees=False)[sender]
            for arm in {-1, 0, 1, 2, 3} - set(view.available or [-1]):
                offer(ENVIRONMENT, sender, message._replace(arm=arm))
        elif type(message) is Briefing:
            offer(receiver, sender, message._replace(available=(9,)))
            offer(receiver, sender, message._replace(senders=(receiver,)))
            spec = agent_spec(scenario, receiver)
            early = Share(*message[:2], message.round + 1, bytes(8 * spec.share_length()))
            for absent in set(spec.in_neighbours) - set(message.senders):
                offer(receiver, absent, early)

    world.tap = tap
    world.finish_and_check()
    assert refused["a pull that does not fit what is available"] > 100


def test_only_links_that_exist_lose_messages():
    changes = {"delivery": 0.75, "shuffle_every": 3}
    study = api.compare(api.load("random-30", changes), "robust-ucb", runs=1, rounds=200)
    (row,) = study.rows()
    assert row["messages"] == 200 * 90 and row["lost_messages"] == pytest.approx(4500, rel=0.05)


@pytest.mark.long
def test_a_real_run_with_all_four_verifies_after_kills(processes, cli, tmp_path):
    network = f"{TRIANGLE}\nactivity = 0.8\ndelivery = 0.9\ndelay = 1"
    source, out = throttled_scenario(tmp_path, network, 600), tmp_path / "out"
    more = "availability = 0.7\nmeans = [0.5, 0.4, 0.3]\n"
    for t in range(5, 600, 20):
        more += f"[[network.changes]]\nround = {t}\nadd = [[2, 1]]\nremove = [[3, 1], [1, 2]]\n"
        more += f"[[network.changes]]\nround = {t + 9}\nadd = [[3, 1], [1, 2]]\nremove = [[2, 1]]\n"
        more += f'[[access.changes]]\nround = {t}\nremove = ["a"]\nagents = {{ 2 = [] }}\n'
        more += f'[[access.changes]]\nround = {t + 7}\nadd = "all"\n'
    source.write_text(source.read_text() + more)
    run, killed = processes.start("run", source, "--out", out, "--checkpoint-seconds", 0.05), set()
    for victim in ("agent-2", "environment", "coordinator", "agent-1", "environment"):
        wait_for_round(out, rounds_in(out) + 12)
        target = wait_until(
            lambda v=victim: (p := roles_under(out).get(v)) not in killed and p, victim
        )
        target.kill()
        killed.add(target)
        time.sleep(0.1)
    unthrottle(tmp_path)
    run.ends_with(0)
    summary = assert_equals_simulator(out, source)
    with (out / "trace.csv").open() as file:
        pulls = len(list(csv.DictReader(file)))
    assert summary["recoveries"] >= 3 and 600 < pulls < 1500 and summary["regret"]["mean"] > 0
    assert f"verified: {pulls:,} pulls" in cli("verify", out).out
    lines = (out / "trace.csv").read_text().splitlines(keepends=True)
    (out / "trace.csv").write_text("".join(lines[:40] + lines[41:]))
    assert "differs from the simulator" in cli("verify", out).err


def test_the_loss_forced_by_access_is_what_a_perfect_policy_misses():
    keys, history = random_world(3, rounds=3000)
    scenario = api.load(with_chances(keys))._loaded
    exact = api.load(keys, {"availability": 1, "activity": 1})._loaded.access_loss()
    best = [
        max(map(MEANS.get, own)) for _, each in history.values() for own in each.values() if own
    ]
    assert exact == pytest.approx(0.9 * len(best) - sum(best))
    world, means, missed = scenario.world(range(20)), np.array([*MEANS.values()])[:, None], 0
    awake = api.load(keys | {"access": {"changes": []}}, {"activity": 1})._loaded.world(range(20))
    for t in history:
        own, of_all = ((w.situation(t).available * means).max(axis=1) for w in (world, awake))
        missed += ((of_all - own) * (own > 0)).sum() / 20
    assert scenario.access_loss() == pytest.approx(missed, rel=0.02) and missed != exact


@pytest.mark.long
@pytest.mark.parametrize(
    ("key", "value", "reference"), [("availability", 0.7, (937, 72)), ("activity", 0.2, (730, 41))]
)
def test_regret_is_that_of_a_separate_model(key, value, reference):
    study = api.compare(
        "paper-30", ["thompson", "relay-thompson"], vary={key: [value]}, runs=30, workers=1
    )
    assert [row["regret"] for row in study.rows("means")] == pytest.approx(reference, rel=0.15)


def test_inspect_and_the_report_say_what_changes_and_when(cli, tmp_path):
    tail = (
        "[[rewards.changes]]\nround = 10\nmeans = { 1 = 0.1 }\n"
        "[[access.changes]]\nround = 20\nagents = { 3 = [2] }\n"
        "[[network.changes]]\nround = 30\nadd = [[2, 1]]\nremove = [[3, 1]]\n"
    )
    network, rewards = f"{TRIANGLE}\nactivity = {{ 2 = 0.5 }}", f"{BERNOULLI}\navailability = 0.7"
    source = write_scenario(tmp_path, network, rewards, tail, rounds=50)
    inspected, simulated = cli("inspect", source), cli("simulate", source, "--out", "out")
    page = (tmp_path / "out/report.html").read_text()
    for text in (" ".join(inspected.out.split()), page):
        for words in (
            "an arm is awake with probability 0.7",
            "0.5 for 2, and otherwise 1",
            "removes 1 for agent 3, 3 for agent 3",
            "adds 2 → 1; removes 3 → 1",
        ):
            assert words in text
    assert "3, from round 20" in inspected.out and "Theorem 1" not in inspected.out
    assert "mark the changes of the means and of access and of the graph" in page
    for result in (inspected, simulated):
        assert "last change, in round 30, the graph is not strongly connected: '3'" in result.err
    assert json.loads((tmp_path / "out/scenario.json").read_text())["format"] == 3
    assert cli("verify", "out").code == 0


def test_the_regret_figure_marks_each_change():
    ax = api.simulate("handover-6", rounds=6500).plot("regret")
    assert [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == ":"] == [3000, 6000]
    ax = api.simulate("shuffled-30", rounds=2000).plot("regret")
    assert [tick[0, 0] for tick in ax.collections[0].get_segments()] == [*range(101, 2000, 100)]


def test_the_chances_and_the_shuffle_can_be_swept_and_a_chance_of_1_is_the_fixed_world():
    vary = {"availability": [1, 0.5], "network.activity": [1, 0.5], "shuffle_every": [50, 2]}
    study = api.compare("random-30", "a2c-ucb", vary=vary, runs=2, rounds=50, workers=1)
    regrets = [row["regret"] for row in study.rows("means")]
    assert regrets[0] == api.simulate("random-30", runs=2, rounds=50).regret.mean()
    assert len(set(regrets)) == 8
    assert api.load("random-30", {"availability": 1, "activity": 1})._loaded.least_format() == 1


def test_a_round_without_a_pull_is_marked_in_python():
    result = api.simulate("idle-30", rounds=200)
    assert ((result.choices == -1) == np.isnan(result.rewards)).all()
    assert (result.choices >= 0).sum() == result.pulls.sum() == pytest.approx(1200, rel=0.1)


class OlderNames(Policy):
    activity = api.Parameter(0.5)
    available, access_changed = PerArm(), PerArm()

    def scores(self, t):
        return np.where(self.arm == 0, self.activity, 0.6 / self.arm) - 0 * self.available

    def learn(self, t, pulled, reward):
        self.available += pulled


class OlderConstant(KnowsTheMeans):
    def start(self):
        self.available = self.arm == 3

    def scores(self, t):
        return self.available * 1.0


def test_a_policy_keeps_names_that_it_had_before_the_world_could_change():
    study = api.compare("random-30", OlderNames, vary={"activity": [0.1, 0.9]}, runs=1, rounds=10)
    assert [row["regret"] for row in study.rows("means")] == pytest.approx([30, 0])
    assert api.simulate("handover-6", policy=OlderNames, rounds=3010).pulls.sum() == 6 * 3010
    assert set(api.simulate("idle-30", policy=OlderConstant, rounds=20).choices.flat) == {-1, 3}


@pytest.mark.long
@pytest.mark.parametrize("command", ["simulate", "run"])
@pytest.mark.parametrize("since", [2, 77])
def test_a_policy_whose_scores_are_all_minus_infinity_is_told_of_activity(
    command, since, processes, tmp_path
):
    (tmp_path / "shy.py").write_text(
        "import numpy as np\nfrom a2c_ucb.api import *\nclass Shy(Policy):\n    n = PerArm()\n"
        f"    def scores(self, t): return np.where(t == {since}, -np.inf, self.n)\n"
        "    def learn(self, t, pulled, reward): self.n += pulled\n"
    )
    source = write_scenario(tmp_path, rounds=100, policy="shy.py:Shy")
    started = processes.start(command, source, "--no-report")
    started.ends_with(0, "has a score of −∞", "set activity in [network]", "shy.py, line 5")


def test_a_reward_function_is_told_its_run(tmp_path):
    (tmp_path / "queue.py").write_text(
        "from collections import Counter\nCALLS = Counter()\n"
        "def pay(agent, arm, t, rng, *, run):\n"
        "    CALLS[run, agent] += 1\n"
        "    assert CALLS[run, agent] == t and type(run) is int\n"
        "    return float((arm == 'a') == (run % 2 == 0))\n"
        "def own(agent, arm, t, run=0.25): return run\n"
    )
    rewards = 'kind = "python"\nfunction = "queue.py:{}"\narms = ["a", "b"]\nmeans = [1, 0]'
    source = write_scenario(tmp_path, rewards=rewards.format("pay"), rounds=50, policy="thompson")
    assert (api.simulate(source, runs=4).regret > 75).tolist() == [False, True, False, True]
    source = write_scenario(tmp_path, rewards=rewards.format("own"), rounds=5)
    assert set(api.simulate(source).rewards.flat) == {0.25}
