"""News of load, on a simulated network and clock."""

import random
import struct
from contextlib import suppress
from functools import partial

import pytest

from a2c_ucb.agent.live.gossip.load_gossip import PERIOD
from a2c_ucb.wire.codec import decode, encode
from a2c_ucb.wire.messages import Dropped, Load
from tests.agent.live import balancers
from tests.agent.live.load_world import LoadWorld, Setting
from tests.agent.live.world import World, live_spec, ring

SCALE = {"worst": 5000.0, "best": 0.0}
ALONE = partial(balancers.Live, alone=True)


def spec_of(name, policy="least-wait", **keys):
    return live_spec(name, policy=policy, **SCALE | keys)


def fleet(size, edges=None, **keys):
    return World([spec_of(i, **keys) for i in range(size)], ring(size) if edges is None else edges)


def start(member, count, arm=0):
    return [member.chooser.choose(member.table, [arm], member.now) for _ in range(count)]


def seen(world, arm="0"):
    return [member.status().arms[arm].in_flight for member in world.members]


def test_requests_in_flight_are_relayed_and_counted_once_whatever_the_links_do():
    edges = [*ring(6), (0, 3), (4, 1)]
    world = World([spec_of(i, timeout=60.0) for i in range(6)], edges, repeats=0.5, delay=1)
    first = world.members[0]
    choices = start(first, 3) + start(world.members[4], 2)
    world.run(8)
    assert seen(world) == [5] * 6
    for choice in choices[:3]:
        first.chooser.settle(first.table, choice, 0.9, first.now)
        world.tick()
    world.run(8)
    assert seen(world) == [2] * 6


@pytest.mark.parametrize(("timeout", "seconds"), [(None, 5), (20.0, 20)])
def test_a_silent_members_requests_stop_counting_and_its_lines_are_forgotten(timeout, seconds):
    world = fleet(2, timeout=timeout)
    start(world.members[0], 3)
    world.run(1)
    world.loss = 1.0
    world.run(seconds - 1.5)
    assert seen(world)[1] == 3
    world.run(1.5)
    assert seen(world)[1] == 0
    world.run(20)
    assert not world.members[1].gossip.load._lines


@pytest.mark.parametrize("clock_error", [0, -1e6])
def test_a_member_that_crashes_and_returns_takes_its_requests_back(clock_error):
    world = fleet(3, timeout=600.0)
    member = world.members[0]
    start(member, 3)
    world.run(2)
    member.clock_error = clock_error
    member.start()
    world.run(2)
    assert seen(world) == [0] * 3
    start(member, 1)
    world.run(1)
    assert seen(world) == [1] * 3


def test_requests_in_flight_outlast_a_revision_and_a_change_of_policy():
    world = fleet(2, timeout=600.0)
    member, peer = world.members
    choices = start(member, 3, arm=1)
    for policy, wanted in (("least-wait", 3), ("adaptive-thompson", None), ("least-wait", 3)):
        for one in (member, peer):
            one.revise(spec_of(one.spec.name, policy, arms=["1", "2"], timeout=600.0))
            world.run(3)
        assert seen(world, "1") == [wanted] * 2
    member.chooser.settle(member.table, choices[0], 0.9, member.now)
    world.run(3)
    assert seen(world, "1") == [2] * 2


@pytest.mark.parametrize("alone", [False, True])
def test_a_newcomer_starts_from_a_neighbours_sums(alone):
    world = fleet(2, alone=alone)
    member, newcomer = world.members
    for _ in range(3):
        member.report(0, None)
        member.report(1, 0.9)
    firsts = set()
    for _ in range(20):
        world.run(1)
        newcomer.start()
        world.run(1)
        firsts.add(newcomer.chooser.choose(newcomer.table, (0, 1), newcomer.now).arm)
    assert firsts == ({"0", "1"} if alone else {"1"})


def test_an_outage_that_no_one_member_saw_whole_is_over_for_all_at_the_first_success():
    world = fleet(6)
    watcher, *others = world.members

    def wait():
        world.run(2)
        return watcher.status().arms["0"].expected_wait

    for _ in range(10):
        watcher.report(0, 0.99)
    for member in others:
        member.report(0, None)
    assert wait() > 1000
    others[0].report(0, 0.99)
    assert wait() < 70


@pytest.mark.long
@pytest.mark.parametrize("budget", [1_000, 20_000])
def test_load_and_totals_together_keep_to_the_budget_and_both_arrive(budget):
    world, draw = fleet(30, arms=8, budget=budget, timeout=600.0), random.Random(1)
    for seconds in (5, 20):
        world.sent.clear()
        for _ in range(4 * seconds):
            for member in world.members:
                member.report(draw.randrange(8), 0.9)
            world.tick()
    assert 0.6 * budget < max(world.sent.values()) / 20 <= 1.02 * budget
    start(world.members[0], 7)
    world.run(40)
    assert seen(world)[1] == 7 and "0" in world.members[1].gossip.ledger.entries


def played(setting, rule=balancers.Live):
    world = LoadWorld(setting, rule, seed=1, gossip=rule is balancers.Live)
    return world, world.play()


@pytest.mark.parametrize("lag", [0, 0.3])
def test_the_time_in_transit_is_measured_without_common_clocks(lag):
    world, _ = played(Setting(devices=8, rate=2, load=0.5, lag=lag, warm_up=20, measured=30))
    for device in world.devices:
        assert lag < device.gossip.load.trust.transit < lag + 0.05


def test_trust_falls_with_the_reports_that_are_under_way():
    def trust(count, age):
        (member,) = fleet(1, edges=[]).members
        for i in range(200):
            now = member.now + i * PERIOD
            member.gossip.hear(news_of([i, age, 0, 0, count, 0, count]), now)
            member.gossip.load.next_news(now)
        return 2 * member.table.header.load.others_weight

    # A hundred reports a second, each a tenth of a second old, are ten under way.
    assert trust(10, 0) == pytest.approx(0.5, abs=0.02)
    assert trust(1, 0.9) == pytest.approx(0.5, abs=0.02)
    assert trust(1, 0) > 0.98 and trust(100, 0) < 0.02


@pytest.mark.long
@pytest.mark.parametrize("keys", [{"load": 0.9}, {"load": 0.4, "fault": "hang"}], ids=str)
def test_sharing_beats_the_rule_alone_which_beats_least_connections(keys):
    setting = Setting(devices=30, rate=0.3, loss=0.2, kills=20, **keys)
    shared, alone, usual = (
        played(setting, rule)[1].mean
        for rule in (balancers.Live, ALONE, balancers.LeastConnections)
    )
    assert shared < 0.9 * alone and alone < 0.9 * usual


# Its stamp, age, hops, requests in flight, and its reports' count, excess and busyness.
LINE = [5, 0, 0, 4, 1, 0.5, 1]


def news_of(*lines, **fields):
    data = b"".join(struct.pack(f"<{len(line)}d", *line) for line in lines)
    names = tuple("abc"[: len(lines)]), ("0",) * len(lines)
    return Load(tuple(SCALE.values()), *names, data, (), ())._replace(**fields)


@pytest.mark.parametrize(
    "news",
    [
        news_of(LINE, LINE[:-1]),
        news_of(LINE, LINE, arms=("0",)),
        news_of(LINE, scale=(1.0, 0.0)),
        news_of(LINE, agents=("a" * 999,)),
        news_of(LINE, summed_arms=("0",), sums=(1.0,)),
        news_of(LINE, summed_arms=("0",), sums=(1.0, -1.0)),
        news_of(LINE, [5, 0, 0, -4, 1, 0.5, 1]),
        news_of(LINE, [5, 0, 0, float("nan"), 1, 0.5, 1]),
        news_of(LINE, [5, 0, 0, 4, 1, 2, 1]),
        news_of(LINE, [5, 0, 0, 4, 1, 0.5, 0]),
    ],
)
def test_bad_news_is_dropped_and_changes_nothing(news):
    world = fleet(1, edges=[])
    (member,) = world.members
    with pytest.raises(Dropped):
        member.gossip.hear(news, member.now)
    world.tick()
    assert seen(world) == [0]
    member.gossip.hear(news_of(LINE, LINE), member.now)
    world.tick()
    assert seen(world) == [8]


def test_damaged_news_raises_only_our_own_error_and_is_not_passed_on_unsound():
    world, draw = fleet(2), random.Random(1)
    member = world.members[0]
    sound = news_of(LINE, LINE, agents=("a", "0"), summed_arms=("1",), sums=(0.5, 2.0))
    for _ in range(3_000):
        data = bytearray(encode(1, sound))
        for _ in range(draw.randint(1, 3)):
            data[draw.randrange(len(data))] = draw.choice([0, 0x43, 0x7F, draw.randrange(256)])
        with suppress(Dropped):
            member.gossip.hear(decode(bytes(data), 1, len(data)), member.now)
        member.request(lambda _: 0.9)
        world.tick()
    assert member.counts() == pytest.approx(world.members[1].counts(), abs=1)
