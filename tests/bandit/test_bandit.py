import math
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from a2c_ucb.bandit.catalogue import policy_names
from a2c_ucb.bandit.draws import Purpose, beta, derive, streams, uniform
from a2c_ucb.environment.laws import law_of
from a2c_ucb.lab.simulator.engine import play
from a2c_ucb.records.outcome import Outcome
from a2c_ucb.scenario.load import load
from a2c_ucb.scenario.rewards import Rewards
from tests.helpers import write_scenario
from tests.scenarios import DISTRIBUTED, random_scenario
from tests.world import World

seeds = st.integers(0, 2**63 - 1)
KEYS = streams(1, Purpose.REWARD, np.arange(200), range(100)).ravel()


def final(scenario):
    rows = []
    outcome = play(scenario, range(1), lambda _, arms, rewards: rows.append((arms, rewards)))
    arms, rewards = map(np.array, zip(*rows, strict=True))
    return scenario.player(outcome.state).policy, arms, rewards


@settings(max_examples=40)
@given(seeds)
def test_push_sum_preserves_its_sums(seed):
    scenario = random_scenario(seed)
    policy, arms, rewards = final(scenario)
    count = len(scenario.arms)
    for ours, true in (
        (policy.s_hat, np.bincount(arms.ravel(), rewards.ravel(), count)),
        (policy.n_hat, np.bincount(arms.ravel(), minlength=count)),
        (policy.u_hat, scenario.allowed.sum(axis=0)),
        (policy.y_hat, [len(scenario.agents)]),
    ):
        np.testing.assert_allclose(ours.sum(axis=0)[:, 0], true, rtol=1e-12)


@settings(max_examples=15)
@given(seeds)
def test_the_estimate_of_g_converges_to_the_true_count(seed):
    scenario = random_scenario(seed, rounds=400, kind="bernoulli")
    policy, _, _ = final(scenario)
    for estimate in (len(scenario.agents) * policy.u_hat / policy.y_hat)[:, :, 0]:
        np.testing.assert_allclose(estimate, scenario.allowed.sum(axis=0), rtol=1e-9)


@pytest.mark.parametrize("policy", DISTRIBUTED)
def test_any_order_of_arrival_gives_the_same_state(policy, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    for graph in range(3):
        scenario = random_scenario(graph, policy, most_agents=14, rounds=25)
        for order in range(2):
            World(
                scenario, tmp_path / f"{graph}-{order}", order, 1 + 9 * order, 99
            ).finish_and_check()


@pytest.mark.parametrize("varied", [False, True])
@pytest.mark.parametrize("policy", policy_names())
def test_a_run_does_not_depend_on_its_batch(policy, varied):
    scenario = random_scenario(5, policy, rounds=60, varied=varied, lossy=varied)
    whole = play(scenario, range(7))
    parts = Outcome.joined([play(scenario, runs) for runs in (range(1), range(1, 3), range(3, 7))])
    for field in ("curves", "regrets", "traffic", "traffic_curve", "all_pulls", "pulls", "state"):
        assert getattr(whole, field).tobytes() == getattr(parts, field).tobytes()
    assert len(set(whole.curves[:, -1])) > 1


@pytest.mark.parametrize("policy", policy_names())
def test_nor_on_a_batch_so_large_that_each_state_is_mixed_by_itself(policy):
    scenario = load("undirected-30", {"policy": policy, "rounds": 40})
    alone, among_many = play(scenario, range(1)), play(scenario, range(100))
    assert alone.state.tobytes() == among_many.state.tobytes()


def test_a_relayed_pull_is_known_d_hops_away_after_d_rounds():
    scenario = load("ring-30", {"policy": "relay-thompson", "rounds": 40})
    policy, arms, _ = final(scenario)
    known = np.concatenate([arms[: 40 - (0 - origin) % 30, origin] for origin in range(30)])
    assert (policy.n + policy.others_n)[0, :, 0].tolist() == np.bincount(known).tolist()


def test_ties_favour_no_arm():
    pulls = play(load("paper-30", {"rounds": 1}), range(300)).all_pulls.sum(axis=0)
    assert stats.chisquare(pulls).pvalue > 0.001


def test_uniform_draws_are_uniform_and_unrelated():
    first, second = uniform(derive(KEYS, 1)), uniform(derive(KEYS, 2))
    assert stats.kstest(first, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.03
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.03


@pytest.mark.parametrize("shapes", [(1, 1), (1, 500), (40, 1), (2.5, 7), (9e5, 1e5), (0.3, 0.8)])
def test_beta_draws_follow_the_beta_law(shapes):
    draws = beta(KEYS, *(np.full(len(KEYS), float(shape)) for shape in shapes))
    assert stats.kstest(draws, "beta", shapes).pvalue > 0.001


@pytest.mark.parametrize("kind", ["bernoulli", "beta"])
def test_rewards_have_their_means_even_at_the_ends(kind):
    means = 0.0, 0.001, 0.3, 0.999, 1.0
    law = law_of(Rewards(kind=kind, means=means, concentration=0.5), np.array(means))
    for arm, mean in enumerate(means):
        drawn = law(KEYS, np.full(len(KEYS), arm))
        assert 0 <= drawn.min() <= drawn.max() <= 1
        assert abs(drawn.mean() - mean) <= 4 * math.sqrt(mean * (1 - mean) / len(KEYS))


def test_mean_regret_on_the_papers_example():
    # 126.3 ± 1.3 is from a separate implementation.
    mean, _ = play(load("paper-6"), range(200)).regret()
    assert mean == pytest.approx(126.3, rel=0.04)


def test_a_weight_that_underflows_yields_no_nan(tmp_path):
    size = 800
    edges = [[i, i + 1] for i in range(1, size)] + [[i, 1] for i in range(2, size + 1)]
    edges += [[i, 2] for i in range(3, size + 1)]
    scenario = load(str(write_scenario(tmp_path, f"edges = {edges}", rounds=1200)))
    policy, arms, _ = final(scenario)
    assert policy.y_hat.min() == 0
    assert np.isfinite([policy.s_hat, policy.n_hat, policy.u_hat, policy.scores(1201)]).all()
    assert np.isfinite(policy.y_hat).all()
    assert set(arms.ravel()) == {0, 1, 2}
