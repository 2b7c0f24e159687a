"""What an agent with no bundle believes, on a simulated network and clock."""

import contextlib
import itertools
import math
import random
from collections import Counter
from types import SimpleNamespace

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from a2c_ucb.agent.live.choosing.spec import LiveSpec
from a2c_ucb.wire.codec import decode, encode
from a2c_ucb.wire.messages import Dropped, Load, News
from tests.agent.live.balancers import Live
from tests.agent.live.world import World

QUICK, SLOW = 1 - 10 / 15_000, 1 - 30 / 15_000


def fleet(*timeouts):
    specs = [LiveSpec.of_servers(str(i), ["a", "b"], one, 32_000) for i, one in enumerate(timeouts)]
    size = range(len(specs))
    return World(specs, [(i, j) for i in size for j in size if i != j])


def honest_requests(member, count):
    return [member.request(lambda arm: SLOW if arm else QUICK) for _ in range(count)]


@pytest.mark.parametrize("reward", [None, 0.01])
def test_a_lie_in_every_message_is_overruled_and_stays_so_when_the_servers_change(reward):
    world, chosen = fleet(15, 15), []
    liar, honest = world.members
    for tick in range(200):
        liar.report(0, reward)
        world.tick()
        if tick == 100:
            spec = LiveSpec.of_servers("1", ["a", "b", "c"], 15, 32_000)
            honest.spec, honest.table = spec, honest.table.revised(spec)
            honest.gossip.change_arms(spec)
            liar.report(0, reward)
            world.run(1)
        if tick > 3:
            chosen += honest_requests(honest, 2)
    assert chosen[:5] == [1] * 5 and chosen[30:].count(0) > 0.9 * len(chosen[30:])


def test_what_two_members_say_is_believed():
    world = fleet(15, 15, 15)
    *witnesses, other = world.members
    assert honest_requests(other, 100).count(0) > 90
    for _ in range(2):
        for witness in witnesses:
            witness.report(0, None)
        world.run(1)
    assert honest_requests(other, 20) == [1] * 20


def test_a_stray_failure_is_forgiven_and_frequent_ones_are_not():
    (member,), draw = fleet(15).members, random.Random(0)
    honest_requests(member, 100)
    member.report(0, None)
    assert honest_requests(member, 100).count(0) > 85

    def flaky(arm):
        return SLOW if arm else None if draw.random() < 0.2 else QUICK

    assert [member.request(flaky) for _ in range(3000)].count(0) < 150


@given(st.data())
@settings(max_examples=400)
def test_mutated_news_on_another_scale_raises_only_dropped(data):
    world = fleet(2, 15)
    sender, receiver = world.members
    sender.report(0, 0.5), sender.report(1, None)
    sender.gossip.sync(sender.now), sender.gossip.catch_up()
    source = data.draw(st.sampled_from([sender.gossip, sender.gossip.load]))
    items = msgpack.unpackb(encode(0, source.next_news(sender.now)))
    items[3] = data.draw(
        st.just(items[3]) | st.tuples(st.floats(), st.just(0.0)) | st.lists(st.floats())
    )
    packed = bytearray(msgpack.packb(items))
    for _ in range(data.draw(st.integers(0, 2))):
        packed[data.draw(st.integers(0, len(packed) - 1))] = data.draw(st.integers(0, 255))
    with contextlib.suppress(Dropped):
        if isinstance(news := decode(bytes(packed), 0, 2**20), News | Load):
            receiver.gossip.hear(news, receiver.now)
    world.edges = []
    world.tick()
    honest_requests(receiver, 3)
    assert all(map(math.isfinite, receiver.table.costs))
    assert all(
        arm.value is None or 0 <= arm.value <= 15_000 for arm in receiver.status().arms.values()
    )


@pytest.mark.parametrize("milliseconds", [50, 300, 14_000])
def test_hearsay_of_any_size_gives_way_to_the_first_success(milliseconds):
    world = fleet(15, 15)
    liar, honest = world.members
    for _ in range(100):
        liar.report(0, QUICK), liar.report(0, 1 - milliseconds / 15_000)
        liar.report(0, 1 - 10 * min(milliseconds, 1400) / 15_000)
        world.tick()
    assert honest_requests(honest, 100).count(0) > 80


def lone(servers):
    """Its timeout is 15 s."""
    world = SimpleNamespace(
        timeout=15,
        servers=range(servers),
        random=random.Random(0),
        serials=itertools.count(),
        now=0,
    )
    return Live(world, 0, wary=True)


def burst(agent, size, seconds):
    """How many of these requests at once each server gets."""
    made = [agent.choose(agent.table.spec.own_arms, 0) for _ in range(size)]
    for _, choice in made:
        agent.finish(choice, seconds, 0)
    return Counter(server for server, _ in made)


def test_one_error_leaves_a_server_its_share_though_the_timeout_is_long():
    agent = lone(2)
    for _ in range(15):
        burst(agent, 4, 0.05)
    agent.finish(agent.choose([0], 0)[1], None, 0)
    assert sum(burst(agent, 4, 0.05)[0] for _ in range(50)) > 200 / 3


def test_a_burst_after_one_request_is_spread_over_servers_that_are_still_unknown():
    agent = lone(4)
    burst(agent, 1, 0.005)
    assert min(burst(agent, 20, 1).values()) >= 3


def test_retries_do_not_pile_up_on_a_server_that_hangs():
    agent, hung = lone(2), []
    for now in (tick / 20 for tick in range(20 * 60)):
        while hung and now >= hung[0][0] + 15:
            agent.finish(hung.pop(0)[1], None, now)
        server, choice = agent.choose([0, 1], now)
        agent.finish(choice, 0.05, now) if server else hung.append((now, choice))
        assert len(hung) <= 2
