"""Fleets that form by themselves, on a simulated network and clock."""

import contextlib
import math
import random

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from a2c_ucb.agent.live.gossip.beats import is_reachable
from a2c_ucb.agent.live.gossip.gossip import USUAL_BUDGET
from a2c_ucb.agent.live.gossip.membership import LINKS, MOST_MEMBERS, Membership
from a2c_ucb.wire.codec import decode, encode
from a2c_ucb.wire.messages import Beats, Dropped
from tests.agent.live.joined_world import JoinedWorld, Peer, play_troubles
from tests.wire.test_codec import ANYTHING


def formed(size, seed=0, step=0.25):
    world = JoinedWorld(seed, step)
    first = world.form(size, 3)
    world.seconds_until(world.is_whole, 10)
    return world, first


def held(peer):
    """The entries in all of a member's state."""
    parts = [*vars(peer.members).values(), *peer.members._rings._rings]
    if peer.agent:
        gossip = peer.agent.gossip
        parts += [gossip.ledger.entries, gossip._outbox._changed, *vars(gossip.load).values()]
    return sum(len(part) for part in parts if isinstance(part, dict | list | set))


@pytest.mark.parametrize(
    ("size", "seed"),
    [
        (3, 0),
        (12, 1),
        *(pytest.param(size, 2 + size, marks=pytest.mark.long) for size in (2, 6, 25, 50, 80)),
    ],
)
def test_it_reconnects_through_loss_partitions_and_churn(size, seed):
    world = JoinedWorld(seed, 0.25)
    play_troubles(world, size)
    assert world.most_links <= LINKS and world.busiest <= USUAL_BUDGET


def test_links_are_few_in_both_directions_and_a_newcomer_changes_few():
    world, first = formed(40)
    world.run(4)
    before = {(peer.address, to) for peer in world.peers.values() for to in peer.members.links}
    assert len(before) == 4 * 40
    assert max(sum(to == address for _, to in before) for address in world.peers) <= 6
    world.join(first)
    assert world.seconds_until(world.is_whole, 5)
    after = {(peer.address, to) for peer in world.peers.values() for to in peer.members.links}
    assert len(before - after) <= 6


def test_a_goodbye_counts_at_once_and_most_of_a_fleet_may_vanish_together():
    world, first = formed(30)
    first.end(goodbye=True)
    world.seconds_until(world.is_whole, 2)
    for peer in list(world.peers.values())[3:]:
        peer.end(goodbye=False)
    assert world.seconds_until(world.is_whole, 50) > 30


def test_it_heals_after_a_long_partition_though_its_seed_and_many_members_have_gone():
    world, first = formed(10, step=0.5)
    first.end(goodbye=False)
    for peer in list(world.peers.values())[:4]:
        peer.side = 1
    world.run(600)
    assert {len(peer.present()) for peer in world.peers.values()} == {3, 4}
    for peer in world.peers.values():
        peer.side = 0
    world.seconds_until(world.is_whole, 30)


def test_members_that_cannot_be_reached_are_heard_and_do_not_split_the_others():
    world, first = formed(6)
    reachable, hidden = list(world.peers.values()), [world.join(first) for _ in range(12)]
    for peer in hidden:
        peer.is_reachable = False
    world.run(90)
    for _ in range(60):
        world.run(1)
        assert {len(peer.present()) for peer in reachable} == {17}
    assert not any(peer.present() for peer in hidden)


def test_the_first_member_is_found_again_after_a_clean_restart_with_no_seed():
    world = JoinedWorld(0, 0.25)
    first = world.join()
    second = world.join(first)
    world.join(second), world.join(second)
    world.seconds_until(world.is_whole, 5)
    second.end(goodbye=True), first.end(goodbye=True)
    world.run(100)
    again = world.peers.pop(world.join().address)
    again.address = again.members.address = first.address
    world.peers[first.address] = again
    world.seconds_until(world.is_whole, 30)


def test_a_seed_may_be_oneself_or_come_late():
    world = JoinedWorld(0)
    early = Peer(world, "early", ["10.0.0.0:7400", "10.0.0.1:7400"])
    world.run(100)
    assert early.members.links == ["10.0.0.1:7400"]
    world.join()
    world.seconds_until(world.is_whole, 4)


@pytest.mark.long
def test_state_and_traffic_are_bounded_however_many_have_come_and_gone():
    world = JoinedWorld(0, 0.25)
    world.rate = 4
    world.form(8, 1)
    # At this pace a newcomer's only seed could leave before it has connected.
    world.churn, world.spare_seeds = 4, 2
    world.run(120)
    early = max(map(held, world.peers.values()))
    world.run(360)
    assert next(world.serials) > 200 and max(map(held, world.peers.values())) < 1.5 * early
    world.churn = 0
    world.seconds_until(world.is_whole, 60)
    world.run(1)
    names = {peer.name for peer in world.peers.values()}
    assert all(peer.agent.gossip.ledger.entries.keys() == names for peer in world.peers.values())


@pytest.mark.long
def test_a_busy_fleet_fills_its_budget_and_does_not_pass_it():
    world = JoinedWorld(0)
    world.rate = 10
    world.form(50, 2)
    world.run(18)
    assert 0.4 * USUAL_BUDGET < world.busiest <= USUAL_BUDGET and world.is_whole()


def test_a_namesake_is_noticed_but_not_a_members_own_past():
    world, first = formed(3)
    first.end(goodbye=False)
    again = Peer(world, first.name, list(world.peers))
    for _ in range(20):
        world.run(1)
        assert not again.members.namesake
    twin = Peer(world, first.name, list(world.peers))
    world.run(10)
    assert (again.members.namesake, twin.members.namesake) == (twin.address, again.address)


def lone():
    members = Membership("me", random.Random(0), 0, 0)
    members.address = "127.0.0.1:1"
    return members


def test_the_number_of_members_is_limited_and_those_within_it_are_still_heard():
    def beats(numbers, stamp):
        names = tuple(f"h{number}:1" for number in numbers)
        return Beats(names, names, (stamp,) * len(names), (0.0,) * len(names))

    members = lone()
    members.hear(beats(range(MOST_MEMBERS), 1.0), 0)
    with pytest.raises(Dropped, match="more than 1,500 members"):
        members.hear(beats([-1], 1.0), 1)
    members.hear(beats([-1, 0], 2.0), 2)
    assert len(members.present(2)) == MOST_MEMBERS and members.present(2)["h0:1"] == 0


SOUND = Beats(("a:1", "[::1]:2", "127.0.0.1:1"), ("a", "", "me"), (1.0, 2.0, 3.0), (0.0, 1.0, 2.0))


@given(st.data())
@settings(max_examples=600)
def test_mutated_heartbeats_raise_only_dropped_and_leave_sound_state(data):
    items = msgpack.unpackb(encode(0, SOUND))
    column = items[data.draw(st.integers(3, 6))]
    near = st.text("[]:.%*0a1 \n", max_size=9) if isinstance(column[0], str) else st.floats()
    column[data.draw(st.integers(0, 2))] = data.draw(near | near | ANYTHING)
    packed = bytearray(msgpack.packb(items))
    for _ in range(data.draw(st.integers(0, 1))):
        packed[data.draw(st.integers(0, len(packed) - 1))] = data.draw(st.integers(0, 255))
    members = lone()
    with contextlib.suppress(Dropped):
        news = decode(bytes(packed), 0, 2**20)
        isinstance(news, Beats) and members.hear(news, 1.0)
    for now in (1.0, 2.0, 100.0):
        members.tend([], now)
        assert all(map(is_reachable, members.links))
        assert all(0 <= age < math.inf for age in members.present(now).values())
        decode(encode(0, members.next_news(now)), 0, 2**20)
    assert not members.present(100)


def test_a_member_that_gives_this_ones_address_is_noticed_but_not_its_last_owner():
    world, first = formed(3)
    first.end(goodbye=False)
    heir = world.peers.pop(Peer(world, "heir", list(world.peers)).address)
    heir.address = heir.members.address = first.address
    world.peers[first.address] = heir
    for _ in range(10):
        world.run(1)
        assert not heir.members.usurper
    usurper = Peer(world, "usurper", list(world.peers))
    usurper.members.address = heir.address
    # Only the later of two heartbeats for one address is passed on.
    usurper.members._clock_offset += 1e4
    world.run(3)
    assert heir.members.usurper == "usurper"
    usurper.end(goodbye=False)
    world.run(10)
    assert not heir.members.usurper
