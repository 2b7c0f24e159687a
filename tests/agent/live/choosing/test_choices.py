"""How live agents choose: real ones, and on a simulated clock where minutes must pass."""

import asyncio
import random
import time
from collections import Counter
from contextlib import ExitStack

import numpy as np
import pytest

from a2c_ucb.agent import Estimate, InputError, LiveAgent
from a2c_ucb.agent.live.choosing.posterior import posterior
from a2c_ucb.bandit.catalogue import built_in
from tests.agent.live.world import World, live_spec, ring
from tests.helpers import total, wait_until

MILLISECONDS = "worst = 1000\nbest = 0"
TWO = ["eu", "us"]


@pytest.fixture(params=["least-wait", "adaptive-thompson"])
def policy(request):
    return request.param


@pytest.fixture
def agents(live_fleet, policy):
    with ExitStack() as stack:

        def opened(keys=MILLISECONDS, size=2, options=("--policy", policy)):
            bundles = live_fleet(keys, f'generator = "complete"\nagents = {size}', options=options)
            return [stack.enter_context(LiveAgent.open(bundle)) for bundle in bundles]

        yield opened


def send(agent, times, **milliseconds):
    """An arm with None fails. Times vary by a tenth."""
    sent, noise = Counter(), random.Random(times)
    for _ in range(times):
        choice = agent.choose(milliseconds)
        sent[choice.arm] += 1
        if (usual := milliseconds[choice.arm]) is None:
            agent.fail(choice)
        else:
            agent.report(choice, usual * noise.gauss(1, 0.1))
    return sent


def take_turns(fleet, servers, turns=(5, 20, 75, 400, 1500)):
    """Everyone hears everything between two turns, so the fleet has its full weight."""
    sent = [Counter() for _ in fleet]
    for times in turns:
        for agent, milliseconds, counter in zip(fleet, servers, sent, strict=True):
            counter += send(agent, times, **milliseconds)
        everything = sum(counter.total() for counter in sent)
        wait_until(lambda n=everything: all(total(agent) == n for agent in fleet), "the news")
    return sent


def test_devices_that_are_near_different_servers_each_keep_to_their_own(agents):
    here, there = take_turns(agents(), [{"eu": 20, "us": 120}, {"eu": 120, "us": 20}])
    assert max(here["us"], there["eu"]) <= 0.03 * 2000


def test_a_device_keeps_to_its_own_server_though_another_has_the_better_pooled_mean():
    world, worse = World([live_spec(name) for name in "ab"], ring(2)), Counter()
    for _ in range(20):
        for i, rewards in enumerate([[0.98, 0.88], [0.88, 0.92]]):
            worse[i] += sum(world.members[i].request(rewards.__getitem__) != i for _ in range(100))
        world.run(1)
    assert max(worse.values()) <= 0.03 * 2000


def test_a_member_that_reports_nonsense_does_not_lead_the_others_astray(agents):
    sound, nonsense = {"eu": 50, "us": 200}, {"eu": 700, "us": 1}
    fleet = agents(size=4)
    for arm, milliseconds in nonsense.items():
        send(fleet[0], 5000, **{arm: milliseconds})
    wait_until(lambda: all(total(agent) == 10_000 for agent in fleet), "the nonsense")
    assert all(send(agent, 2000, **sound)["us"] <= 0.03 * 2000 for agent in fleet[1:])


def test_20_and_30_milliseconds_are_told_apart_on_a_scale_of_1000(agents):
    assert send(agents()[0], 10_000, eu=20, us=30)["us"] <= 120


@pytest.mark.parametrize("before", [50_000, 0], ids=["dies", "down from the start"])
def test_a_dead_server_loses_its_traffic_and_gets_it_back(before, agents):
    agent, peer = agents()
    send(agent, before, eu=20, us=80)
    assert send(agent, 10_000, eu=None, us=80)["eu"] <= 30
    assert [arm for arm, estimate in agent.estimates().items() if estimate.failing] == ["eu"]
    wait_until(lambda: send(agent, 200, eu=20, us=80)["eu"] > 180, "the traffic to return")
    eu = agent.estimates()["eu"]
    # After a long past, five failures that were not excused would add only 0.1.
    usual = pytest.approx(20, abs=0.05 if before else 1)
    assert not eu.failing and eu.value == usual
    wait_until(lambda: total(peer) == total(agent), "the news")
    assert peer.estimates()["eu"].value == usual


def test_a_report_at_worst_is_a_failure_and_a_plain_0_is_not(agents):
    scaled = agents()[0]
    for _ in range(5):
        scaled.report(scaled.choose(["eu"]), 1000)
    assert scaled.estimates()["eu"].failing
    scaled.close()
    plain = agents("", options=["--overwrite"])[0]
    for _ in range(50):
        plain.report(plain.choose(["eu"]), 0)
    assert not plain.estimates()["eu"].failing


@pytest.mark.parametrize("policy", ["relay-thompson"])
def test_scores_that_are_mostly_at_worst_are_learnt_as_in_the_first_release(agents):
    agent = agents("worst = 0\nbest = 100")[0]
    draw = random.Random(1)
    for _ in range(10_000):
        choice = agent.choose(TWO)
        agent.report(choice, 100 * (draw.random() < {"eu": 0.02, "us": 0.1}[choice.arm]))
    assert agent.estimates()["us"].count > 8_500


def test_a_choice_that_is_not_reported_in_time_fails_once(agents):
    agent, peer = agents(f"{MILLISECONDS}\ntimeout = 0.2")
    hung = [agent.choose(["eu"]) for _ in range(8)]
    # The agent is not called meanwhile, so it is its thread that notices.
    wait_until(lambda: total(peer) == 8, "the failures")
    agent.report(hung[0], 20)
    agent.fail(hung[1])
    with pytest.raises(InputError, match="already been reported"):
        agent.fail(hung[0])
    eu = agent.estimates()["eu"]
    assert (eu.count, eu.mean, eu.failing) == (8, 0, True)


def test_attempt_reports_the_time_or_the_exception(agents):
    agent, started = agents("worst = 1e6\nbest = 0")[0], time.perf_counter()
    with agent.attempt(["us"]) as arm:
        time.sleep(0.05)
    at_most = 1000 * (time.perf_counter() - started)
    assert arm == "us" and 50 <= agent.estimates()["us"].value <= at_most
    for error, reports in (
        (OSError, 1),
        (asyncio.CancelledError, 2),
        (SystemExit, 3),
        (KeyboardInterrupt, 3),
        (OSError, 4),
        (OSError, 5),
    ):
        with pytest.raises(error), agent.attempt(["eu"]):
            raise error
        assert agent.estimates()["eu"] == Estimate(reports, 0)
    assert agent.estimates()["eu"].failing
    with agent.attempt(), pytest.raises(OSError, match="the user's"), agent.attempt():
        agent.close()
        raise OSError("the user's own")


@pytest.mark.parametrize("keys", ["", "worst = 0\nbest = 100"])
@pytest.mark.parametrize("policy", ["adaptive-thompson"])
def test_attempt_refuses_a_scale_that_is_not_of_times(keys, agents):
    with pytest.raises(InputError, match="a worst above its best"), agents(keys)[0].attempt():
        pytest.fail("the block ran")


def test_estimates_give_both_views_in_the_users_unit_and_count_what_is_clipped(agents, caplog):
    agent, peer = agents("worst = 500\nbest = 100")
    for milliseconds in (200, 50, 0, 9000):
        agent.report(agent.choose(["eu"]), milliseconds)
    peer.report(peer.choose(["eu"]), 100)
    peer.report(peer.choose(["us"]), 300)
    wait_until(lambda: total(agent) == 6, "the news")
    eu, far, us = agent.estimates().values()
    assert (eu.count, eu.value, eu.own_count, eu.own_value, eu.clipped) == (5, 200, 4, 225, 3)
    assert (us.value, us.own_value, us.untried) == (300, None, False)
    assert (far.value, far.untried) == (None, True)
    assert caplog.text.count("is beyond best") == 1


@pytest.mark.parametrize("name", ["adaptive-thompson", "relay-thompson"])
def test_the_posterior_is_that_of_the_simulators_policy(name):
    world, draw = World([live_spec(i, 3, name) for i in range(4)], ring(4)), random.Random(1)
    rewards = np.array(
        [[[draw.random() ** (1 + i) for _ in range(80)] for _ in "abc"] for i in range(4)]
    )
    for member, by_arm in zip(world.members, rewards, strict=True):
        for (arm, turn), reward in np.ndenumerate(by_arm):
            member.report(arm, reward)
            if turn == 40:
                member.restart()
    world.run(3)
    kind, member = built_in(name).policy, world.members[0]
    n, s, q = (values.sum(axis=2)[:, None] for values in (rewards**0, rewards, rewards**2))
    state = {"n": n[0], "s": s[0], "q": q[0], "beta": lambda a, b: (a[0], b[0])}
    others = {"n": n, "s": s, "q": q, "b": s * s / n, "w": n * n, "j": n**0}
    state |= {f"others_{key}": values[1:].sum(axis=0) for key, values in others.items()}
    state["sum_over_arms"] = lambda values: values.sum(axis=1, keepdims=True)
    methods = {key: value for key, value in vars(kind).items() if callable(value)}
    policy = type("Plain", (), methods)()
    vars(policy).update(state)
    digest = member.table.digest(member.now)
    ours = posterior(member.spec, digest.past + member.table.totals(member.now), digest.others)
    assert np.array(ours) == pytest.approx(np.array(policy.scores(1)))


@pytest.fixture
def alone(policy):
    def made(arms=2, seed=0, **keys):
        world = World([live_spec("a", arms, policy, worst=1000, best=0, **keys)], seed=seed)
        return world, world.members[0]

    return made


def traffic(world, rewards, seconds, each_second=40):
    """The time and arm of each request."""
    log = []
    for _ in range(round(seconds * each_second)):
        world.now += 1 / each_second
        log.append((world.now, world.members[0].request(rewards.__getitem__)))
    return log


def share(log, arm):
    return sum(chosen == arm for _, chosen in log) / len(log)


@pytest.mark.parametrize("half_life", [None, 60])
@pytest.mark.parametrize("before", [0, 0.1, 100])
@pytest.mark.long
def test_retries_grow_apart_to_30_seconds_and_traffic_is_back_within_35(before, half_life, alone):
    world, _ = alone(half_life=half_life)
    traffic(world, [0.98, 0.92], before)
    tries = [at for at, arm in traffic(world, [None, 0.92], 300) if arm == 0]
    waits = np.diff(tries[4:])
    assert len(tries) <= 30 and waits[0] < 2 and 20 < waits[-1] <= 30
    assert (np.diff(waits) > -0.1).all()
    # It returns at the worst moment: just after a retry.
    wait_until(lambda: any(arm == 0 for _, arm in traffic(world, [None, 0.92], 0.5)), "a retry")
    traffic(world, [0.98, 0.92], 33)
    assert share(traffic(world, [0.98, 0.92], 2), 0) > 0.8


def test_a_slightly_slower_server_that_is_tried_first_never_keeps_the_lead(alone):
    for seed in range(40):
        _, member = alone(seed=seed)
        member.report(1, 0.97)
        assert sum(member.request([0.98, 0.97].__getitem__) for _ in range(400)) < 90


def test_a_server_that_starts_a_moment_late_is_not_shut_out(alone):
    world, member = alone()
    for _ in range(3):
        member.report(0, None)
    assert share(traffic(world, [0.99, 0.95], 50), 0) > 0.9


def test_failures_of_choices_from_an_outage_that_is_over_are_excused(alone):
    world, member = alone(timeout=5.0)
    traffic(world, [0.98, 0.9], 10)
    for _ in range(400):
        world.now += 0.02
        member.chooser.choose(member.table, [0], member.now)
    assert member.estimates()[0].failing
    traffic(world, [0.98, 0.9], 6)
    assert share(traffic(world, [0.98, 0.9], 5), 0) > 0.9
    assert member.estimates()[0].value == pytest.approx(20)


def test_failures_now_and_then_are_held_against_an_arm(alone):
    _, member = alone()
    draw = random.Random(1)
    arms = [
        member.request(lambda k: 0.9 if k else None if draw.random() < 0.3 else 0.99)
        for _ in range(3000)
    ]
    assert arms.count(0) < 150 and member.estimates()[0].value > 100


@pytest.mark.parametrize("before", [0, 10], ids=["no past", "one was the best"])
def test_when_every_arm_is_failing_all_are_tried_and_the_first_to_return_is_found(before, alone):
    world, _ = alone(arms=3)
    traffic(world, [0.9, 0.5, 0.1], before)
    log = traffic(world, [None] * 3, 100)
    assert min(share(log, arm) for arm in range(3)) > 0.25
    assert share(traffic(world, [None, None, 0.1], 5), 2) > 0.9


def test_a_device_that_seldom_chooses_does_not_spend_its_choices_on_retries(alone):
    world, _ = alone()
    traffic(world, [None, 0.5], 5)
    assert 0 < share(traffic(world, [None, 0.5], 60 * 200, each_second=1 / 60), 0) <= 0.1


def test_a_server_that_slows_down_after_a_long_past_is_left_and_returned_to(alone):
    world, _ = alone()
    traffic(world, [0.98, 0.95], 500)
    assert share(traffic(world, [0.7, 0.95], 25), 0) < 0.05
    assert share(traffic(world, [0.98, 0.95], 50), 0) > 0.7


@pytest.mark.parametrize("policy", ["adaptive-thompson"])
def test_the_drift_of_independent_rewards_costs_next_to_nothing(alone):
    worse = 0
    for seed in range(5):
        (_, member), draw = alone(seed=seed), random.Random(seed)
        worse += sum(
            member.request(lambda k, d=draw: float(d.random() < 0.7 - 0.2 * k)) for _ in range(3000)
        )
    # Thompson sampling needs about ln(3000)/KL = 92 pulls of the worse arm.
    assert worse / 5 < 92
