"""`kin-thompson` against a plain transcription of its page, and in its traps."""

import math
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from a2c_ucb.bandit.player import Player
from a2c_ucb.lab.simulator.engine import memory_needed, play
from a2c_ucb.scenario.load import load
from tests.helpers import write_scenario
from tests.policies.test_adaptive import FLEET, outcome_of, replaying
from tests.scenarios import random_scenario

MEANS = [0.9, 0.8, 0.6, 0.5, 0.3, 0.2, 0.1]


def fit(samples, weights):
    """Each sample is (x, e). Returns m, E, D, h and T."""
    total = sum(weights)
    if not total:
        return 0, 0, 0, 0, 0
    parts = [(weight / total, x, e) for weight, (x, e) in zip(weights, samples, strict=True)]
    m, error = sum(w * x for w, x, _ in parts), sum(w * w * e for w, _, e in parts)
    scatter = sum(w * ((x - m) ** 2 - e) for w, x, e in parts) + error
    return m, error, scatter, 1 - sum(w * w for w, _, _ in parts), total


def fit_with(samples, spread):
    return fit(samples, [1 / (e + spread) for _, e in samples])


def noise_of(table, me):
    """For each arm: v, φ, A and B. `table[agent][arm]` is (n, s, q)."""
    n, s, q = np.moveaxis(table, 2, 0)
    x = s / np.maximum(n, 1)
    r, c, p = q - s * x, s - s * x, (s.sum(0) + 0.5) / (n.sum(0) + 1)
    v, overall = p * (1 - p), (r.sum() + 0.25) / (c.sum() + 0.25)
    phi = (r.sum(0) + 2 * overall * v) / (c.sum(0) + 2 * v)
    slack = 2 * (phi * v).mean()
    scale = (r[me].sum() + slack) / ((phi * c[me]).sum() + slack)
    own = (r[me].sum() + 2 * overall * v.mean()) / (c[me].sum() + 2 * v.mean())
    mine, g = np.maximum(np.minimum(1, scale * phi), own), (s[me] + p) / (n[me] + 1)
    doubt = 1 / (1 + (np.delete(n, me, 0) > 0).sum(0))
    return v, phi, (2 * mine + doubt) * g * (1 - g), (2 + doubt) * g * (1 - g)


def spreads_of(arms):
    samples = [list(arm.values()) for arm in arms]
    fits, d = [fit_with(one, 0) for one in samples], sum(max(len(one) - 1, 0) for one in samples)
    excess = sum(one[4] * one[2] for one in fits) - 3 * math.sqrt(2 * d) - 9
    if excess <= 0:
        return [0] * len(arms)
    fits = [fit_with(one, excess / sum(one[4] * one[3] for one in fits)) for one in samples]
    floor = max(sum(one[2] for one in fits) / sum(one[3] for one in fits) / 2, 0)
    return [max(one[2] / one[3] if one[3] else 0, floor) for one in fits]


def priors_of(table, me, seen):
    """For each arm: F, m, A and B. It notes in `seen` which steps had a say."""
    v, phi, a, b = noise_of(table, me)
    arms = [
        {j: (s / n, phi[k] * v[k] / n) for j, (n, s, _) in enumerate(table[:, k]) if n}
        for k in range(len(v))
    ]
    peers = [{j: one for j, one in arm.items() if j != me} for arm in arms]
    spread = spreads_of(arms)
    crowd = [fit_with(list(one.values()), t) for one, t in zip(peers, spread, strict=True)]

    def misfit(j, k):
        (x, e), m, t = arms[k][me], crowd[k][0], spread[k]
        theirs, error = peers[k].get(j, (0, math.inf))
        trust = t / (t + error)
        return (x - m - trust * (theirs - m)) ** 2 / (e + t * (1 - 0.9 * trust))

    priors, widest = [], 0
    for k, t in enumerate(spread):
        m, variance = crowd[k][0], t + crowd[k][1]
        if t and peers[k]:
            others = [i for i, arm in enumerate(arms) if i != k and me in arm]
            misfits = [sum(misfit(j, i) for i in others) for j in range(len(table))]
            u = {j: (1 + (misfits[j] - min(misfits)) / 32) ** -16 for j in peers[k]}
            kin = fit(peers[k].values(), [u[j] / (e + t / 4) for j, (_, e) in peers[k].items()])
            narrow = max(kin[2], 0) + kin[1] + t / 4 / sum(u.values())
            seen["kin" if narrow < variance / 2 else "crowd"] += 1
            m, variance = (kin[0], narrow) if narrow < variance / 2 else (m, variance)
            variance *= 1 + (8 / len(peers[k])) ** 2
        seen["no spread"] += not t
        if peers[k] and me in arms[k]:
            x, c = arms[k][me][0], (arms[k][me][0] + m) / 2
            if (x - m) ** 2 > variance + 14 * phi[k] * max(c * (1 - c), v[k]) / table[me, k, 0]:
                widest = max(widest, (x - m) ** 2)
        priors.append((m, variance))
    seen["miss"] += widest > 0
    flips = [v[k] / max(one[1], widest) if peers[k] else 0 for k, one in enumerate(priors)]
    return np.array(flips), np.array(priors)[:, 0], a, b


@pytest.mark.long
def test_a_plain_transcription_agrees(monkeypatch):
    shapes, seen, beta = [], Counter(), Player.beta
    monkeypatch.setattr(Player, "beta", lambda p, a, b: shapes.append((a, b)) or beta(p, a, b))
    for seed in range(14):
        scenario = random_scenario(seed, "kin-thompson", 24, rounds=200, varied=True)
        history = [np.zeros((*scenario.allowed.shape, 3))]

        def note(t, arms, rewards, history=history):
            history.append(history[-1].copy())
            for agent, (arm, reward) in enumerate(zip(arms, rewards, strict=True)):
                history[-1][agent, arm] += 1, reward, reward**2

        shapes.clear()
        play(scenario, range(1), note)
        hops = shortest_path(scenario.graph.adjacency(), unweighted=True).astype(int)
        for t, look in ((2, 1), (6, 5), (44, 37), (45, 44), (200, 181)):
            for me in range(len(scenario.agents)):
                ages = np.maximum(hops[:, me], 1)
                table = np.array([history[max(look - age, 0)][j] for j, age in enumerate(ages)])
                flips, m, a, b = priors_of(table, me, seen)
                n, s, q = history[t - 1][me].T
                f = (q - s * s / np.maximum(n, 1) + a) / (s - s * s / np.maximum(n, 1) + b)
                wanted = 1 + s / f + flips * m, 1 + (n - s) / f + flips * (1 - m)
                np.testing.assert_allclose(np.array(shapes[t - 1])[:, me, :, 0], wanted, rtol=1e-6)
    assert all(seen[step] for step in ("no spread", "crowd", "kin", "miss"))


def regrets(source, runs, policy="kin-thompson", **parameters):
    return outcome_of(source, policy, runs, **parameters).curves[:, -1]


def world(folder, means, rounds, kind='kind = "bernoulli"'):
    rows = "".join(f"{i} = {np.round(row, 3).tolist()}\n" for i, row in enumerate(means, 1))
    rewards = f"{kind}\nmeans = {[0.5] * len(means[0])}\n[rewards.agents]\n{rows}"
    network = f'generator = "random"\nagents = {len(means)}'
    return write_scenario(folder, network, rewards, rounds=rounds)


@pytest.mark.long
def test_agents_in_two_regions_learn_from_their_own(tmp_path):
    source = world(tmp_path, [MEANS, MEANS[::-1]] * 15, 1500)
    ours = regrets(source, 6).mean()
    assert ours < 0.6 * regrets(source, 6, alone=True).mean()
    assert ours < 0.6 * regrets(source, 6, "adaptive-thompson").mean()


@pytest.mark.long
def test_unrelated_agents_do_no_harm_and_still_teach_the_noise(tmp_path):
    draw = np.random.default_rng(3)
    source = world(tmp_path, draw.uniform(0.1, 0.9, (30, 5)), 3000)
    assert regrets(source, 20).mean() < 1.1 * regrets(source, 20, alone=True).mean()
    steady = 'kind = "beta"\nconcentration = 500'
    source = world(tmp_path, draw.uniform(0.8, 0.98, (30, 5)), 400, steady)
    assert regrets(source, 3).mean() < 0.5 * regrets(source, 3, alone=True).mean()


def test_a_few_peers_that_agree_do_not_hide_an_agents_best_arm(tmp_path, monkeypatch):
    """Five steady devices agree that arm 2 is poor, and differ on the others."""
    means = [[0.95 - 0.01 * i, 0.85, 0.9 - 0.03 * i] for i in range(5)] + [[0.92, 0.98, 0.85]]
    source = world(tmp_path, means, 1000, 'kind = "beta"\nconcentration = 5000')
    cautious = outcome_of(source, "kin-thompson", 100).regrets[:, 5]
    monkeypatch.setattr("a2c_ucb.policies.kin_thompson._caution", lambda *_: 1)
    trusting = outcome_of(source, "kin-thompson", 100).regrets[:, 5]
    # Staying on its first arm to the end loses 60.
    assert (cautious > 59).sum() == 0 and (trusting > 59).sum() >= 5


def test_an_agent_that_the_prior_has_misled_on_one_arm_doubts_it_on_all(tmp_path):
    source = world(tmp_path, [[0.3, 0.6, 0.8]] + [[0.8, 0.6, 0.3]] * 99, 2000)
    # Settling for the middle arm, on which it agrees with the fleet, would lose 400.
    assert outcome_of(source, "kin-thompson", 4).regrets[:, 0].max() < 200


def test_one_timeout_does_not_end_a_noisy_agents_trials_of_an_arm_that_is_steady_for_others(
    tmp_path,
):
    steady = (f"{agent},0,0.8\n{agent},1,0.9\n" for agent in range(2, 31))
    noisy = "1,0,0\n1,0,1\n" + "1,1,0\n" + "1,1,1\n" * 3
    (tmp_path / "log.csv").write_text("agent,arm,value\n" + noisy + "".join(steady))
    rewards = 'kind = "replay"\nfile = "log.csv"\nagent_column = "agent"'
    outcome = outcome_of(write_scenario(tmp_path, FLEET, rewards, rounds=600), "kin-thompson", 40)
    assert outcome.regrets[:, 0].max() < 600 * 0.25 / 2


@pytest.mark.parametrize(
    "values",
    [([0.45] * 9 + [1], [0.48]), ([0.97], [0.98] * 29 + [0])],
    ids=["usually a little worse and sometimes far better", "fastest but sometimes times out"],
)
def test_a_steady_look_does_not_hide_a_rare_reward(values, tmp_path):
    gap = np.mean(values[0]) - np.mean(values[1])
    assert regrets(replaying(tmp_path, values, 600), 20).max() < 30 * 600 * gap / 4


@pytest.mark.parametrize("values", [([1], [0], [0.3]), ([0], [0]), ([1e-200], [1 - 1e-16])])
@pytest.mark.parametrize("alone", [False, True])
def test_constant_rewards_yield_no_nan(values, alone, tmp_path):
    options = {"policy": "kin-thompson", "parameters": {"alone": alone}}
    scenario = load(str(replaying(tmp_path, values, 200)), options)
    player = scenario.player(play(scenario, range(1)).state)
    assert np.isfinite([player.scores(201)[:, :, 0], player.estimates()]).all()


def test_it_takes_no_more_memory_than_it_is_checked_for(tmp_path):
    network = 'generator = "random"\nagents = 300'
    rewards = f'kind = "bernoulli"\nmeans = {MEANS}'
    scenario = load(
        str(write_scenario(tmp_path, network, rewards, rounds=3, policy="kin-thompson"))
    )
    needed = memory_needed(scenario)
    tracemalloc.start()
    play(scenario, range(1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert needed / 2 < peak < needed
