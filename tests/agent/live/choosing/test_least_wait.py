"""`least-wait` in real agents: faults that other balancers have had, and requests in flight."""

import json
import random
import sys
from collections import Counter
from contextlib import ExitStack

import pytest

from a2c_ucb.agent import InputError, LiveAgent
from tests.agent.live.test_agent import Served
from tests.agent.live.world import World, live_spec
from tests.helpers import PAIR, PATIENCE, free_ports, total, wait_until, write_scenario

TIMES = {"eu": 20, "us": 40}
# So long that no choice is given up while a test runs.
PATIENT = "worst = 1e6\nbest = 0"


@pytest.fixture
def pair(live_fleet):
    with ExitStack() as stack:
        yield lambda keys="worst = 500\nbest = 0", **more: [
            stack.enter_context(LiveAgent.open(bundle)) for bundle in live_fleet(keys, **more)
        ]


def send(agent, requests, milliseconds):
    """Where they went, and how many failed. `milliseconds` gives None for a failure."""
    sent = Counter()
    for _ in range(requests):
        choice = agent.choose(TIMES)
        sent[choice.arm] += 1
        if (time := milliseconds(choice.arm)) is None:
            sent["failed"] += 1
            agent.fail(choice)
        else:
            agent.report(choice, time)
    return sent


@pytest.fixture(params=[0, 0.1], ids=["steady", "noisy"])
def usual(request):
    noise = random.Random(1)
    return lambda arm: TIMES[arm] * noise.gauss(1, request.param)


def in_flight(agent, arm="eu"):
    """The agent's own, and the fleet's."""
    one = agent.status().arms[arm]
    return one.own_in_flight, one.in_flight


def test_a_quick_server_whose_first_answers_are_slow_is_used_after_all(pair, usual):
    agent, cold = pair()[0], iter([400] * 3)

    def milliseconds(arm):
        return next(cold, usual(arm)) if arm == "eu" else usual(arm)

    send(agent, 5_000, milliseconds)
    assert send(agent, 5_000, milliseconds)["us"] <= 100


@pytest.mark.long
def test_a_server_that_starts_to_fail_one_in_ten_is_left_after_any_past(pair, usual):
    agent, draw = pair()[0], random.Random(2)
    assert send(agent, 100_000, usual)["eu"] > 99_000
    sent = send(agent, 10_000, lambda a: None if a == "eu" and draw.random() < 0.1 else usual(a))
    assert sent["failed"] <= 100


@pytest.mark.parametrize("other", [40, 400])
def test_a_callers_second_try_does_not_go_to_the_server_that_has_just_died(other, pair):
    agent = pair()[0]
    send(agent, 2_000, (TIMES | {"us": other}).get)
    assert send(agent, 3, {"us": other}.get) == {"eu": 1, "failed": 1, "us": 2}


@pytest.mark.parametrize("before", [0, 100, 10_000])
def test_a_burst_of_choices_before_any_report_is_spread(before, pair, usual):
    agent = pair("worst = 500\nbest = 0\ntimeout = 600")[0]
    send(agent, before, usual)
    assert 400 <= [agent.choose(TIMES).arm for _ in range(1_000)].count("eu") <= 850


def test_servers_that_all_answer_at_best_are_still_balanced(pair):
    agent = pair("worst = 1e6\nbest = 100")[0]
    send(agent, 100, TIMES.get)
    assert Counter(agent.choose(TIMES).arm for _ in range(100)) == {"eu": 50, "us": 50}


@pytest.mark.parametrize("alone", [False, True])
def test_an_agent_avoids_the_server_that_a_peer_has_loaded_unless_it_is_alone(alone, pair):
    agent, peer = pair(PATIENT, options=["--set", f"alone={alone}"])
    for arm in [*TIMES] * 10:
        agent.report(agent.choose([arm]), TIMES[arm])
    idle = agent.status().arms["eu"].expected_wait
    assert idle == pytest.approx(20, abs=2)
    waiting = [peer.choose(["eu"]) for _ in range(200)]
    wait_until(lambda: in_flight(agent) == (0, 200), "the peer's requests")
    assert (agent.status().arms["eu"].expected_wait > 100) != alone
    agent.cancel(choice := agent.choose(TIMES))
    assert choice.arm == ("eu" if alone else "us")
    peer.cancel(waiting.pop())
    wait_until(lambda: in_flight(agent) == (0, 199), "one to end")
    peer.close()
    wait_until(lambda: in_flight(agent) == (0, 0), "the rest to end with the peer")


def test_without_a_timeout_a_choice_stops_counting_after_worst_and_may_still_be_reported():
    world = World([live_spec("a", policy="least-wait", worst=500, best=0)])
    (member,) = world.members
    choice = member.chooser.choose(member.table, [0], member.now)
    world.run(0.25)
    assert member.status().arms["0"].own_in_flight == 1
    world.run(0.5)
    assert member.status().arms["0"].own_in_flight == 0 and member.counts() == [0, 0]
    member.chooser.settle(member.table, choice, 0.5, member.now)
    assert member.status().arms["0"].own_in_flight == 0 and member.estimates()[0].value == 250


def test_a_cancelled_choice_is_neither_a_success_nor_a_failure(pair):
    agent = pair(f"{PATIENT}\ntimeout = 0.2")[0]

    def stream():
        with agent.attempt(["eu"]):
            yield

    for _ in range(8):
        next(answer := stream())
        answer.close()
    agent.cancel(choice := agent.choose(["eu"]))
    for again in (agent.cancel, agent.fail):
        with pytest.raises(InputError, match="already been reported"):
            again(choice)
    # This one times out after all the others would have.
    agent.choose(["us"])
    wait_until(lambda: total(agent), "a timeout")
    assert agent.estimates()["eu"].count == 0 and not agent.estimates()["eu"].failing
    assert in_flight(agent) == (0, 0)


@pytest.mark.parametrize("before", [0, 500])
def test_a_server_that_hangs_is_left_though_its_callers_all_cancel(before):
    world = World([live_spec("a", policy="least-wait", worst=5000, best=0, timeout=6.0)])
    (member,), rewards = world.members, [1 - 20 / 5000, 1 - 100 / 5000]
    for _ in range(before):
        member.request(rewards.__getitem__)
    given_up = 0
    for _ in range(1000):
        choice = member.chooser.choose(member.table, (0, 1), member.now)
        if choice.arm == "0":
            world.now, given_up = world.now + 0.4, given_up + 1
            member.chooser.cancel(member.table, choice, member.now)
        else:
            member.chooser.settle(member.table, choice, rewards[1], member.now)
    assert given_up < 30 and not member.estimates()[0].failing
    assert [member.request(rewards.__getitem__) for _ in range(1000)][-100:].count(0) > 90


def test_a_generator_that_is_closed_in_the_middle_of_another_call_is_no_failure(pair):
    agent = pair(f"{PATIENT}\ntimeout = 1")[0]

    def stream():
        with agent.attempt(["eu"]):
            yield

    next(answer := stream())
    agent._background.store.with_table(lambda _: answer.close())
    wait_until(lambda: in_flight(agent) == (0, 0), "its deadline")
    assert total(agent) == 0


WORKER = """
import signal
from a2c_ucb.agent import LiveAgent
agent = LiveAgent.open("fleet/agent-1", shared=True)
for _ in range(5):
    agent.choose(["eu"])
print("chosen", flush=True)
signal.pause()
"""


@pytest.mark.parametrize("leads", [False, True])
def test_every_workers_requests_count_until_it_is_killed(leads, live_fleet, processes):
    first, second = live_fleet(PATIENT)
    with ExitStack() as stack:
        peer = stack.enter_context(LiveAgent.open(second))
        agent = None if leads else stack.enter_context(LiveAgent.open(first, shared=True))
        worker = processes.start("-c", WORKER, program=sys.executable)
        worker.wait_to_say("chosen")
        agent = agent or stack.enter_context(LiveAgent.open(first, shared=True))
        choices = [agent.choose(["eu"]) for _ in range(2)]
        wait_until(lambda: (in_flight(agent), in_flight(peer)) == ((7, 7), (0, 7)), "all seven")
        worker.kill()
        worker.wait(PATIENCE)
        wait_until(lambda: (in_flight(agent), in_flight(peer)) == ((2, 2), (0, 2)), "five to go")
        for choice in choices:
            agent.report(choice, 20)
        assert in_flight(agent) == (0, 0)


@pytest.mark.parametrize(("half_life", "noticed"), [(None, False), (10, True)])
def test_a_half_life_finds_a_server_that_has_improved_unseen(half_life, noticed):
    world = World([live_spec("a", policy="least-wait", worst=1000, best=0, half_life=half_life)])
    (member,) = world.members

    def share_of_first(rewards, seconds):
        arms = []
        for _ in range(seconds):
            world.run(1)
            arms.append(member.request(rewards.__getitem__))
        return arms.count(0) / len(arms)

    for _ in range(50):
        member.report(0, 0.2)
    # It is tried again within a few half-lives, and otherwise ever more seldom.
    tries = 600 * share_of_first([0.2, 0.95], 600)
    assert 8 < tries < 30 if noticed else tries < 5
    share_of_first([0.99, 0.95], 70)
    assert (share_of_first([0.99, 0.95], 10) > 0.8) == noticed


@pytest.mark.parametrize(
    ("scale", "policy"),
    [
        (PATIENT, "least-wait"),
        ("worst = 0\nbest = 9", "adaptive-thompson"),
        ("", "adaptive-thompson"),
    ],
)
def test_it_is_the_default_for_times_alone(scale, policy, live_fleet, cli):
    assert json.loads((live_fleet(scale)[0] / "agent.json").read_text())["policy"] == policy
    assert cli("inspect", "scenario.toml").code == 0
    named = cli("deploy", "scenario.toml", "--policy", "least-wait", "--overwrite")
    assert named.code == 0 if policy == "least-wait" else "a worst above its best" in named.err


def test_it_is_refused_where_there_are_rounds(cli, live_fleet, tmp_path):
    live_fleet(PATIENT)
    for command in ("simulate", "compare", "run"):
        assert cli(command, "scenario.toml").code == 2
        assert "least-wait is for live agents" in cli(command, "--policy", "least-wait").err
    assert "goes in [rewards]" in cli("deploy", "scenario.toml", "--set", "half_life=5").err
    assert "least-wait" in cli("deploy", write_scenario(tmp_path, PAIR, policy="least_wait")).err


def test_the_route_the_metrics_and_the_command_show_the_load(live_fleet, processes, cli):
    bundle, other = live_fleet(PATIENT)
    served = Served(processes, bundle, free_ports(1)[0])
    done, cancelled, _ = (served.call("choose", {"available": ["eu"]})[1]["id"] for _ in range(3))
    assert served.call("report", {"id": done, "reward": 20})[0] == 200
    assert served.call("report", {"id": cancelled, "cancelled": True, "failed": True})[0] == 400
    assert served.call("report", {"id": cancelled, "cancelled": True})[0] == 200
    with LiveAgent.open(other) as peer:
        peer.choose(["eu"])
        wait_until(lambda: served.call("status")[1]["arms"]["eu"]["in_flight"] == 2, "the peer's")
        eu = served.call("status")[1]["arms"]["eu"]
        assert (eu["count"], eu["own_in_flight"]) == (1, 1) and 20 < eu["expected_wait"] < 60
        metrics = served.call("metrics")[1]
        for line in (
            'in_flight{arm="eu"} 2.0',
            'own_in_flight{arm="eu"} 1.0',
            'expected_wait{arm="eu"}',
        ):
            assert f"a2c_ucb_{line}" in metrics
        rows = [" ".join(line.split()) for line in cli("status", bundle).out.splitlines()]
        assert {"(in flight) 2 0 0", "(own in flight) 1 0 0"} <= set(rows)
