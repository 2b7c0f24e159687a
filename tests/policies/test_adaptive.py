"""`adaptive-thompson` against a plain transcription of its formulas, and in its traps."""

import math

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from a2c_ucb.bandit.player import Player
from a2c_ucb.lab.simulator.engine import play
from a2c_ucb.scenario.load import load
from tests.helpers import simulated, write_scenario
from tests.scenarios import random_scenario

FLEET = 'generator = "random"\nagents = 30'


def excess(x, d, h):
    return max(0, x - d - 3 * math.sqrt(2 * d) - 9) / h if h else 0


def sums(totals):
    """n, s, q, b and w, from some agents' (n, s, q)."""
    terms = [(n, s, q, s**2 / n, n**2) for n, s, q in totals]
    return [sum(one[i] for one in terms) for i in range(5)]


def transcription(totals, me):
    """The Beta shapes for each arm, and what set ρ. `totals[arm][agent]` is (n, s, q), n > 0."""
    arms, tests, odd = [], [], 0
    for arm in totals:
        n, s, q, b, w = sums(arm.values())
        own = sums(one for agent, one in arm.items() if agent == me)
        others = sums(one for agent, one in arm.items() if agent != me)
        m = (s + 0.5) / (n + 1)
        v = m * (1 - m)
        phi = (q - b + 2 * v) / (s - b + 2 * v)
        arms.append((own, others, v, phi))
        agents = sum(min(1, one[0]) for one in arm.values())
        if agents < 2:
            tests.append((0, 0, 0))
        else:
            tests.append(((b - s**2 / n) / (v * phi), agents - 1, (n - w / n) / phi))
        if own[0] and others[0] and (mine := own[1] / own[0]) != (theirs := others[1] / others[0]):
            h, c = own[0] * others[0] / (n * phi), (mine + theirs) / 2
            odd = max(odd, excess(h * (mine - theirs) ** 2 / (c * (1 - c)), 1, h))
    over_all_arms = excess(*map(sum, zip(*tests, strict=True)))
    for ((n, s, q, b, _), (no, so, _, _, wo), v, phi), test in zip(arms, tests, strict=True):
        spreads = {"nothing": 0, "arm": excess(*test), "all arms": over_all_arms, "oddness": odd}
        weight = 1 / (phi + max(spreads.values()) * (no + wo / no)) if no else 0
        own_phi = (q - b + 2 * v + weight * no * v * phi) / (s - b + 2 * v + weight * no * v)
        count, total = n / own_phi + weight * no, s / own_phi + weight * so
        yield 1 + total, 1 + count - total, max(spreads, key=spreads.get)


@pytest.mark.parametrize("half_life", [None, 60])
def test_a_plain_transcription_agrees(half_life, monkeypatch):
    shapes, causes, fade = [], [], 0.5 ** (1 / half_life) if half_life else 1
    beta = Player.beta
    monkeypatch.setattr(Player, "beta", lambda p, a, b: shapes.append((a, b)) or beta(p, a, b))
    for seed in range(8):
        scenario = random_scenario(seed, "adaptive-thompson", rounds=150, varied=True)
        scenario = scenario.changed(parameters={"half_life": half_life, "alone": False})
        history = [np.zeros((*scenario.allowed.shape, 3))]

        def note(t, arms, rewards, history=history):
            history.append(history[-1] * fade)
            for agent, (arm, reward) in enumerate(zip(arms, rewards, strict=True)):
                history[-1][agent, arm] += 1, reward, reward**2

        shapes.clear()
        play(scenario, range(1), note)
        hops = shortest_path(scenario.graph.adjacency(), unweighted=True).astype(int)
        for t in (1, 2, 5, 40, 150):
            for me in range(len(scenario.agents)):
                known = [history[max(t - 1 - d, 0)][j] for j, d in enumerate(hops[:, me])]
                totals = [
                    {j: one[k] for j, one in enumerate(known) if one[k, 0]}
                    for k in range(len(scenario.arms))
                ]
                *wanted, cause = zip(*transcription(totals, me), strict=True)
                np.testing.assert_allclose(np.array(shapes[t - 1])[:, me, :, 0], wanted, rtol=1e-6)
                causes += cause
    assert set(causes) == {"nothing", "arm", "all arms", "oddness"}


def test_it_is_relay_thompson_on_coin_flips_that_agents_agree_on():
    ours, theirs = (
        simulated(load("paper-6", {"policy": policy, "rounds": 500}))[0]
        for policy in ("adaptive-thompson", "relay-thompson")
    )
    assert ours == theirs


def outcome_of(source, policy="adaptive-thompson", runs=8, **parameters):
    return play(load(str(source), {"policy": policy, "parameters": parameters}), range(runs))


def replaying(folder, values, rounds):
    rows = (f"{arm},{value}\n" for arm, column in enumerate(values) for value in column)
    (folder / "log.csv").write_text("arm,value\n" + "".join(rows))
    return write_scenario(folder, FLEET, 'kind = "replay"\nfile = "log.csv"', rounds=rounds)


@pytest.mark.parametrize(
    "values",
    [([0.45] * 9 + [1], [0.48]), ([0.97], [0.98] * 29 + [0])],
    ids=["usually a little worse and sometimes far better", "fastest but sometimes times out"],
)
def test_a_steady_look_does_not_hide_a_rare_reward(values, tmp_path):
    """Arm 0 has the better mean, and arm 1 the better median."""
    source = replaying(tmp_path, values, 600)
    outcome, gap = outcome_of(source, runs=20), np.mean(values[0]) - np.mean(values[1])
    # In no run do a quarter of the pulls go to the worse arm.
    assert outcome.curves[:, -1].max() < 30 * 600 * gap / 4
    assert outcome.regret()[0] < outcome_of(source, "relay-thompson", 20).regret()[0]


@pytest.mark.long
def test_one_odd_agent_among_30_finds_its_own_arm_and_misleads_no_one(tmp_path):
    rewards = 'kind = "bernoulli"\nmeans = [0.8, 0.6, 0.3]\nagents = { 7 = [0.3, 0.6, 0.8] }'
    source = write_scenario(tmp_path, FLEET, rewards, rounds=3000)
    ours, pooling, alone = (
        outcome_of(source, policy, runs=4)
        for policy in ("adaptive-thompson", "relay-thompson", "thompson")
    )
    assert (ours.all_pulls[6].argmax(), pooling.all_pulls[6].argmax()) == (2, 0)
    # Settling for the middle arm, on which it agrees with the fleet, would lose 600.
    assert ours.regrets[:, 6].max() < 600
    assert np.delete(ours.regrets, 6, 1).sum() < np.delete(alone.regrets, 6, 1).sum() / 2


def test_an_agent_with_noisy_rewards_in_a_steady_fleet_is_not_sure_too_soon(tmp_path):
    steady = (f"{agent},{arm},{0.9 - arm / 10}\n" for agent in range(2, 31) for arm in (0, 1))
    noisy = "1,0,0\n1,0,1\n" + "1,1,0\n" + "1,1,1\n" * 3
    (tmp_path / "log.csv").write_text("agent,arm,value\n" + noisy + "".join(steady))
    rewards = 'kind = "replay"\nfile = "log.csv"\nagent_column = "agent"'
    outcome = outcome_of(write_scenario(tmp_path, FLEET, rewards, rounds=600), runs=40)
    # In no run does it give half of its pulls to the worse arm.
    assert outcome.regrets[:, 0].max() < 600 * 0.25 / 2


@pytest.mark.long
def test_means_near_0_005_are_learnt_as_well_as_by_pooling(tmp_path):
    rewards = 'kind = "bernoulli"\nmeans = [0.008, 0.005, 0.002]'
    source = write_scenario(tmp_path, FLEET, rewards, rounds=2000)
    ours, pooling, alone = (
        outcome_of(source, policy).regret()[0]
        for policy in ("adaptive-thompson", "relay-thompson", "thompson")
    )
    assert ours < 1.25 * pooling and ours < alone / 3


def test_steady_rewards_are_told_apart_sooner_and_sooner_still_by_a_fleet(tmp_path):
    source = tmp_path / "s.json"
    load("latency-30", {"rounds": 500}).write(source)
    ours, alone = (outcome_of(source, runs=2, alone=flag).regret()[0] for flag in (False, True))
    assert ours < alone / 5 and ours < outcome_of(source, "relay-thompson", 2).regret()[0] / 5


def test_a_half_life_finds_an_arm_that_has_become_the_best(tmp_path):
    rewards = (
        'kind = "bernoulli"\nmeans = [0.7, 0.1]\nchanges = [{round = 500, means = {2 = 0.95}}]'
    )
    source = write_scenario(tmp_path, FLEET, rewards, rounds=1500)
    lasting, fading = (outcome_of(source, runs=4, half_life=h).regret()[0] for h in ("none", 30))
    assert fading < lasting / 3


@pytest.mark.parametrize("half_life", ["none", 1e-3, 1])
def test_constant_rewards_and_total_forgetting_yield_no_nan(half_life, tmp_path):
    source = replaying(tmp_path, ([1], [0], [0.3]), 200)
    scenario = load(
        str(source), {"policy": "adaptive-thompson", "parameters": {"half_life": half_life}}
    )
    player = scenario.player(play(scenario, range(1)).state)
    assert np.isfinite([player.scores(201)[:, :, 0], player.estimates()]).all()
