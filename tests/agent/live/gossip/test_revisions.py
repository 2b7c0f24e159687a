"""Members at different revisions, as a fleet on a simulated network and clock."""

import random
from collections import Counter

import pytest

from tests.agent.live.world import World, live_spec, ring


def test_a_shorter_timeout_holds_though_an_older_choice_is_outstanding():
    world = World([live_spec("a", timeout=60)])
    (member,) = world.members
    member.chooser.choose(member.table, [0], member.now)
    member.revise(live_spec("a", timeout=1))
    member.chooser.choose(member.table, [1], member.now)
    world.run(2)
    assert member.counts() == [1, 1]


def revisions(draw, count):
    """Arms come and go and return, and '0' and '9' stay."""
    arms, removed = [], []
    for number in range(1, count + 1):
        removed, arms = [*arms, *removed], sorted(["0", "9", *draw.sample("12345678", 3)])
        removed = list(dict.fromkeys(arm for arm in removed if arm not in arms))
        yield {"arms": arms, "retired_arms": tuple(removed), "revision": number}


@pytest.mark.parametrize("seed", range(12))
def test_members_of_any_revisions_end_with_each_arms_own_totals(seed):
    draw, sent = random.Random(seed), Counter()
    bundles = list(revisions(draw, 6))
    specs = [[live_spec(i, members=tuple("0123"), **keys) for keys in bundles] for i in range(4)]
    world = World([own[0] for own in specs], ring(4), seed, loss=0.3, repeats=0.2, delay=1)
    for _ in range(150):
        member = world.members[i := draw.randrange(4)]
        arm = member.request(lambda k, m=member: int(m.spec.arms[k]) / 16, [draw.randrange(5)])
        sent[member.spec.arms[arm]] += 1
        if draw.random() < 0.2:
            # Now and then it starts on an older bundle.
            member.revise(
                specs[i][min(max(member.spec.revision + draw.choice([-2, 0, 0, 1]), 0), 5)]
            )
        if draw.random() < 0.2:
            member.restart()
        world.run(draw.choice([0, 0.25, 0.5]))
        for arm, estimate in zip(member.spec.arms, member.estimates(), strict=True):
            assert estimate.count <= sent[arm] and estimate.value in (None, int(arm) / 16)
    for member, own in zip(world.members, specs, strict=True):
        member.revise(own[-1])
    world.run(70)
    for member in world.members:
        assert member.counts() == [sent[arm] for arm in member.spec.arms]


def test_arms_that_come_and_go_for_ever_take_bounded_room():
    def spec(name, i):
        return live_spec(name, ["stays", f"arm{i}"], retired_arms=(f"arm{i - 1}",), revision=i)

    world = World([spec(name, 1) for name in "ab"], ring(2))
    member, peer = world.members
    for i in range(2, 200):
        member.report(0, 1.0)
        member.report(1, 1.0)
        member.revise(spec("a", i))
        if i % 10 == 0:
            member.restart()
        world.run(0.5)
    world.run(70)
    assert peer.counts()[0] == 198
    assert sum(len(span.arms) for span in peer.gossip.ledger.entries["a"]) <= 2 * (3 + 32)


def test_a_newcomer_is_relayed_by_older_bundles_and_a_revoked_member_does_not_come_back():
    def spec(name, members, revision):
        return live_spec(name, members=tuple(members), revision=revision, members_since=revision)

    specs = [spec("a", "abc", 1), spec("b", "abc", 1), spec("c", "abcd", 2), spec("d", "abcd", 2)]
    world = World(specs, [(3, 2), (2, 1), (1, 0), (0, 2)])
    a, b, c, d = world.members
    d.report(0, 1.0)
    world.run(2)
    assert a.counts() == [1, 0] and "d" in a.status().members
    for member in (b, c, a):
        member.revise(spec(member.spec.name, "abc", 3))
        world.run(2)
        assert member.counts() == [0, 0] and "d" not in member.status().members
    a.restart()
    assert a.counts() == [0, 0]
