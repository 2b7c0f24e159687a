"""Links that lose and delay messages, and the policies that survive them."""

import csv
import json
import math
import random
import signal

import networkx as nx
import numpy as np
import pytest

from a2c_ucb.agent.shares import SteadyShares
from a2c_ucb.bandit.links import InLinks, Links, LossModel
from a2c_ucb.lab.simulator.engine import play, seeded_rewards
from a2c_ucb.launch.bundles import agent_spec
from a2c_ucb.scenario.load import load
from tests.helpers import (
    PAIR,
    TRIANGLE,
    assert_equals_simulator,
    roles_under,
    simulated,
    throttled_scenario,
    unthrottle,
    wait_for_round,
    write_scenario,
)
from tests.scenarios import random_scenario

LOSSY = f"{TRIANGLE}\ndelivery = 0.7\noutage = 4\ndelay = 2"


def history(links, rounds, runs=400):
    """Rounds × runs, for one link."""
    model = LossModel(links, 3, np.array([0]), np.array([1]), range(runs))
    return np.array([model.step(t)[0] for t in range(1, rounds + 1)])


@pytest.mark.parametrize(("outage", "mean_length"), [(None, 1 / 0.7), (1, 1), (25, 25)])
def test_a_link_has_its_delivery_from_the_start_and_its_length_of_outages(outage, mean_length):
    links = Links(delivery=(0.7,), outage=outage)
    up = history(links, 2000)
    assert up.mean() == pytest.approx(0.7, abs=0.01)
    assert history(links, 1, 20_000).mean() == pytest.approx(0.7, abs=0.01)
    assert (~up[:-1]).sum() / (~up[:-1] & up[1:]).sum() == pytest.approx(mean_length, rel=0.03)


@pytest.mark.parametrize("seed", range(12))
def test_what_is_held_and_what_is_on_the_links_is_all_that_was_put_in(seed, monkeypatch):
    """On the agents' own forms, of which a checkpoint holds the running sums."""
    draw, dark = random.Random(seed), [10_000, 1000, 100][min(seed, 2)]
    policy = draw.choice(["robust-ucb", "robust-thompson"])
    scenario = random_scenario(seed, policy, 3 if seed < 2 else 7, dark + 400, lossy=True)
    graph, arms = scenario.graph, len(scenario.arms)
    specs = [agent_spec(scenario, i) for i in range(len(scenario.agents))]
    players = [spec.new_player() for spec in specs]
    exchanges = [SteadyShares(spec, one).exchange for spec, one in zip(specs, players, strict=True)]
    deliver, pay = InLinks.deliver, seeded_rewards(scenario, range(1))

    def with_a_blackout(links, t, sent):
        cut_off = links is exchanges[0]._links and 20 < t <= 20 + dark
        return [None if cut_off else share for share in deliver(links, t, sent)]

    monkeypatch.setattr(InLinks, "deliver", with_a_blackout)
    put_in = sum(player.memory.messages[0][0] for player in players)
    for t in range(1, scenario.rounds + 1):
        pulled = np.array([[draw.choice(spec.own_arms)] for spec in specs])
        shares = [np.frombuffer(*exchange.share(t)) for exchange in exchanges]
        for i, (arm, reward) in enumerate(zip(pulled.ravel(), pay(t, pulled).ravel(), strict=True)):
            exchanges[i].hear(t, [shares[sender] for sender in graph.in_neighbours[i]])
            players[i].learn(t, int(arm), reward)
            put_in[[arm, arms + arm]] += reward, 1
        if t % 50 == 0:
            found = sum(player.memory.messages[0][0] for player in players)
            for player, exchange, degree in zip(players, exchanges, graph.out_degree, strict=True):
                sent, *received = exchange._ends[0].memory
                found += degree * sent - sum(received)
                found[: 2 * arms] += np.append(player.policy.reserve_s, player.policy.reserve_n)
            np.testing.assert_allclose(found, put_in, rtol=1e-9)
    means = np.array(scenario.rewards.means)
    for player in players:
        np.testing.assert_allclose(player.estimates()[0], means, atol=0.12)


def test_robust_ucb_follows_its_formulas():
    scenario = random_scenario(4, "robust-ucb", rounds=150, lossy=True)
    scenario = scenario.changed(links=scenario.links.model_copy(update={"delay": 0}))
    graph, (size, arms), pulls = scenario.graph, scenario.allowed.shape, []
    outcome = play(scenario, range(1), lambda t, pulled, paid: pulls.append((pulled, paid)))
    # For each agent: ŝ, n̂, û and ŷ, with ŷ repeated for each arm.
    x = np.stack([np.zeros((size, arms))] * 2 + [scenario.allowed, np.ones((size, arms))], axis=1)
    reserve, sent = np.zeros((size, 2, arms)), np.zeros_like(x)
    received, losses = np.zeros_like(x[graph.senders]), scenario.network().losses
    for t, (pulled, paid) in enumerate(pulls, 1):
        for i, (s_hat, n_hat, u_hat, y_hat) in enumerate(x):
            s, n = size * np.array([s_hat, n_hat]) / y_hat + reserve[i]
            index = {
                k: s[k] / n[k]
                + math.sqrt(2 * max(math.log(t * size * u_hat[k] / y_hat[k]), 0) / n[k])
                if n[k]
                else math.inf
                for k in np.flatnonzero(scenario.allowed[i])
            }
            assert index[pulled[i]] == pytest.approx(max(index.values()), rel=1e-6)
        degrees = graph.out_degree[:, None, None]
        share = x * np.minimum(1, 4 * x[:, 3:]) / (1 + degrees)
        x, sent = x - degrees * share, sent + share
        for link in np.flatnonzero(losses.step(t)):
            x[graph.receivers[link]] += sent[graph.senders[link]] - received[link]
            received[link] = sent[graph.senders[link]]
        for i, (arm, reward) in enumerate(zip(pulled, paid, strict=True)):
            reserve[i, :, arm] += reward, 1
        moved = np.minimum(1, x[:, 3:]) * reserve
        x[:, :2], reserve = x[:, :2] + moved, reserve - moved
    assert outcome.traffic[0, 2] == losses.lost[0] > 100
    np.testing.assert_allclose(scenario.player(outcome.state).policy.n_hat[:, :, 0], x[:, 1])


@pytest.mark.parametrize(
    ("name", "policy", "runs", "least", "most"),
    [
        # A separate implementation gives 1,428 ± 77, 123 ± 2, 296 ± 4 and 566 ± 8.
        ("lossy-6", "a2c-ucb", 100, 1000, 1850),
        ("lossy-6", "robust-ucb", 20, 110, 140),
        ("funnel-30", "robust-ucb", 12, 260, 330),
        ("outages-30", "robust-ucb", 4, 460, 680),
    ],
)
@pytest.mark.long
def test_regret_agrees_with_a_separate_implementation(name, policy, runs, least, most):
    assert least < play(load(name, {"policy": policy}), range(runs)).regret()[0] < most


@pytest.mark.long
def test_processes_equal_the_simulator_through_a_kill_and_count_the_losses(
    processes, cli, tmp_path
):
    source, out = throttled_scenario(tmp_path, LOSSY, 200), tmp_path / "out"
    options = "--policy", "robust-ucb", "--out", out, "--checkpoint-seconds", 0.2
    run = processes.start("run", source, *options)
    wait_for_round(out, 20)
    roles_under(out)["agent-3"].send_signal(signal.SIGKILL)
    unthrottle(tmp_path)
    run.ends_with(0)
    summary = assert_equals_simulator(out, source, policy="robust-ucb")
    losses = load(str(source)).network().losses
    lost = sum((~losses.step(t)).sum() for t in range(1, 201))
    assert summary["recoveries"] == 1 and summary["format"] == 2 and 150 < lost < 330
    wanted = {"messages": 800, "bytes": 64_000, "lost_messages": lost, "lost_bytes": 80 * lost}
    assert summary["traffic"] == wanted and f"{80 * lost:,}" in run.said
    assert cli("verify", out).code == 0
    text = (out / "summary.json").read_text()
    (out / "summary.json").write_text(text.replace('"messages": 800', '"messages": 801'))
    assert "'traffic'" in cli("verify", out).err


def test_all_policies_in_a_comparison_meet_the_same_losses(cli, tmp_path):
    policies = "a2c-ucb", "relay-thompson", "dec-ucb", "ucb1"
    options = [word for policy in policies for word in ("--policy", policy)]
    source = write_scenario(tmp_path, LOSSY, rounds=50)
    assert cli("compare", source, *options, "--runs", 3, "--out", "out").code == 0
    rows = list(csv.DictReader((tmp_path / "out/runs.csv").read_text().splitlines()))
    lost = {p: [row["lost_messages"] for row in rows if row["policy"] == p] for p in policies}
    assert lost["a2c-ucb"] == lost["relay-thompson"] == lost["dec-ucb"] != lost["ucb1"] == ["0"] * 3
    assert len(set(lost["a2c-ucb"])) > 1
    assert [row["bytes"] for row in rows[::3]] == [str(200 * 8 * n) for n in (10, 21, 6, 0)]
    outcome = play(load(str(source)), range(3))
    assert [float(row["regret"]) for row in rows[:3]] == outcome.curves[:, -1].tolist()
    assert [float(row["worst_agent_regret"]) for row in rows[:3]] == [*outcome.regrets.max(axis=1)]


def test_links_that_are_said_to_be_perfect_change_nothing(tmp_path):
    plain = load(str(write_scenario(tmp_path, rounds=30)))
    said = load(str(write_scenario(tmp_path, f"{TRIANGLE}\ndelivery = 1\noutage = 9", rounds=30)))
    assert simulated(said)[0] == simulated(plain)[0] and said.least_format() == 1
    lossy = load(str(write_scenario(tmp_path, LOSSY, rounds=30)))
    assert plain.differences(lossy) == ["[network] differs"]


def test_only_plain_push_sum_is_warned_of_loss(cli, tmp_path):
    said = cli("inspect", "lossy-6").err
    assert "robust-ucb" in said and "max(n̂, 1)" in said
    for policy in ("robust-ucb", "relay-thompson", "ucb1"):
        assert not cli("inspect", "lossy-6", "--policy", policy).err
    assert not cli("inspect", write_scenario(tmp_path, f"{PAIR}\ndelay = 5")).err


@pytest.mark.parametrize(
    ("name", "content", "keys"),
    [
        ("e.csv", "src,dst,pdr\nb,a,0.5\na,b,0.9\nb,c,1\nc,b,1\na,c,0\n", ""),
        ("e.csv", "PDR;to;from\n0,25;a;b\n0,9;b;a\n0,75;a;b\n1;c;b\n1;b;c\n", ""),
        ("e.txt", "u v pdr\nb a 0.5\na b 0.9\nc b 1\n", "undirected = true"),
        ("e.graphml", None, ""),
    ],
    ids=["a link that delivers nothing", "repeated rows", "one way listed", "GraphML"],
)
def test_each_link_takes_its_delivery_from_a_column(name, content, keys, tmp_path):
    wanted = {("a", "b"): 0.9, ("b", "a"): 0.5, ("b", "c"): 1.0, ("c", "b"): 1.0}
    if content:
        (tmp_path / name).write_text(content)
    else:
        graph = nx.DiGraph((*edge, {"pdr": pdr}) for edge, pdr in reversed(wanted.items()))
        nx.write_graphml(graph, tmp_path / name)
    scenario = load(
        str(write_scenario(tmp_path, f'file = "{name}"\ndelivery_column = "pdr"\n{keys}'))
    )
    ends = zip(scenario.senders, scenario.receivers, scenario.links.delivery, strict=True)
    assert {("abc"[a], "abc"[b]): pdr for a, b, pdr in ends} == wanted
    assert agent_spec(scenario, 1).links.delivery == (0.9, 1.0)


COLUMN = 'file = "e.csv"\ndelivery_column = '


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (f"{PAIR}\ndelivery = 90", "network.delivery"),
        (f"{PAIR}\ndelivery = 0", "network.delivery"),
        (f"{PAIR}\ndelay = 1.5", "network.delay"),
        (f"{PAIR}\ndelay = 10001", "network.delay"),
        (f"{PAIR}\noutage = 5", "outage needs delivery"),
        (f"{PAIR}\ndelivery = 0.1\noutage = 5", "outages of at least 9 rounds"),
        (f'{PAIR}\ndelivery_column = "pdr"', "needs a file"),
        (COLUMN + '"pdr"\ndelivery = 0.5', "not both"),
        (COLUMN + '"prd"', "did you mean 'pdr'?"),
        (COLUMN + '"percent"', "line 2: delivery_column must hold a fraction of messages in 0…1"),
        (COLUMN + '"gap"', "line 3: delivery_column must hold"),
        (COLUMN + '"src"', "holds the ends of the edges"),
        (COLUMN + '"pdr"', "not strongly connected"),
        ('generator = "complete"\nagents = 400\ndelay = 10000', "or a shorter delay"),
    ],
    ids=lambda value: value[-25:],
)
def test_bad_links_exit_2_with_their_cause(network, cause, cli, tmp_path):
    (tmp_path / "e.csv").write_text("src,dst,pdr,percent,gap\n0,1,0.9,90,1\n1,0,0,0,\n")
    result = cli("simulate", write_scenario(tmp_path, network, policy="relay-thompson"))
    assert result.code == 2 and cause in result.err


def test_live_agents_take_no_modelled_links(cli, tmp_path):
    source = write_scenario(tmp_path, LOSSY, 'kind = "live"\narms = ["a"]')
    assert "real links" in cli("deploy", source).err


def test_an_agent_is_told_only_of_its_own_in_links(cli, tmp_path):
    (tmp_path / "e.csv").write_text("src,dst,pdr\n1,2,0.21\n2,3,0.32\n3,1,0.13\n")
    assert cli("deploy", write_scenario(tmp_path, COLUMN + '"pdr"')).code == 0
    told = json.loads((tmp_path / "fleet/agent-3/agent.json").read_text())
    assert (told["format"], told["links"]["delivery"]) == (2, [0.32])
