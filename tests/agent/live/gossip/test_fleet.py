"""What live agents know and send, as a fleet on a simulated network and clock."""

import random
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from a2c_ucb.agent.live.gossip.news import as_news
from a2c_ucb.agent.live.gossip.spans import MOST_SPANS, Span, fullest
from a2c_ucb.wire.codec import encode
from a2c_ucb.wire.messages import Dropped, News
from tests.agent.live.world import World, live_spec, ring


def fleet(size, arms=2, edges=None, half_life=None, **network):
    specs = [live_spec(i, arms, half_life=half_life) for i in range(size)]
    return World(specs, ring(size) if edges is None else edges, **network)


def stored(member):
    return len(encode(0, as_news(member.gossip.ledger.entries, (), member.now)))


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 5), st.integers(0, 4)), max_size=7))
def test_the_fullest_spans_are_the_best_set_that_does_not_overlap_in_any_order(drawn):
    spans = sorted(
        Span(first, first + length, reports, (), b"", 0) for first, length, reports in drawn
    )

    def apart(some):
        return all(a.last < b.first for a, b in pairwise(some))

    sets = (some for size in range(8) for some in combinations(spans, size) if apart(some))
    kept = fullest(spans)
    assert apart(kept) and kept == fullest(spans[::-1]) == fullest([*kept, *spans])
    assert sum(s.version for s in kept) == max(sum(s.version for s in some) for some in sets)


def play_accidents(seed, accidents, pause, arms):
    """60 reports, dealt to the arms in turn. Returns the counts that everyone ends with."""
    size = 4
    world = fleet(size, arms, [*ring(size), (0, 2)], seed=seed, loss=0.3, repeats=0.2, delay=1)
    draw, backups = random.Random(seed), {i: [None] for i in range(size)}
    for report in range(60):
        member = world.members[i := draw.randrange(size)]
        member.report(report % arms, draw.random())
        world.run(draw.choice([0, 0.25, 1]))
        accident = draw.choice([*accidents, "none", "none"])
        if accident == "none":
            member.save()
            backups[i].append(member.disk)
        elif accident == "restart":
            member.restart(draw.choice([0.001, 2]))
        else:
            world.run(pause)
            if accident != "crash":
                member.disk = None if accident == "lost disk" else draw.choice(backups[i])
            if accident == "wrong clock":
                member.clock_error = draw.uniform(-60, 60)
            world.now += 0.001
            member.start()
            world.run(pause)
    # Long enough for the last joining of spans too, which may change the last bit of a mean.
    world.run(70 + arms)
    first, *others = (member.estimates() for member in world.members)
    assert all(other == first for other in others)
    return [estimate.count for estimate in first]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6))
def test_nothing_that_was_heard_is_lost_to_a_crash_a_lost_disk_or_a_backup(seed):
    counts = play_accidents(seed, ["restart", "crash", "lost disk", "backup"], pause=5, arms=2)
    assert counts == [30, 30]


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.long
def test_nothing_is_counted_twice_however_fast_accidents_come_and_whatever_the_clock(seed):
    accidents = ["restart", "crash", "lost disk", "backup", "wrong clock"]
    # Each report has an arm of its own, so a count of 2 is one that was counted twice.
    counts = play_accidents(seed, accidents, pause=0, arms=60)
    assert max(counts) == 1 and sum(counts) > 20


@pytest.mark.parametrize("accident", ["lost disk", "backup"])
def test_a_member_that_restarts_often_while_cut_off_still_gets_its_past_back(accident):
    world = fleet(2)
    member, peer = world.members
    for _ in range(3):
        member.report(0, 1.0)
        member.restart()
        backup = member.disk
        member.report(0, 1.0)
        world.run(2)
        member.save()
    member.disk, world.loss = backup if accident == "backup" else None, 1.0
    world.run(2)
    member.start()
    for _ in range(50):
        member.report(1, 1.0)
        member.restart()
    world.loss = 0.0
    world.run(3)
    assert member.counts() == peer.counts() == [6, 50]


def test_a_member_whose_clock_was_set_back_when_it_lost_its_disk_is_heard_again():
    world = fleet(2)
    member, peer = world.members
    for _ in range(20):
        member.report(0, 1.0)
        world.run(1)
    member.clock_error = -10
    member.start()
    world.run(1)
    member.report(1, 1.0)
    world.run(1)
    assert member.counts() == peer.counts() == [20, 1]


@pytest.mark.long
def test_10_000_restarts_cost_at_most_twice_as_much_as_one():
    world, costs = fleet(2, arms=7), []
    member, peer = world.members
    for restarts in (1, 9_999):
        for i in range(restarts):
            member.report(0, 1.0)
            member.restart()
            world.run(0.25 * (i % 20 == 0))
        world.run(2)
        world.sent.clear()
        world.run(10)
        costs.append(np.array([stored(member), stored(peer), *world.sent.values()]))
    assert (costs[1] <= 2 * costs[0]).all()
    assert member.counts()[0] == peer.counts()[0] == 10_000
    world.run(60)
    assert stored(member) == stored(peer) == costs[0][0]


def test_a_member_that_never_hears_and_never_keeps_its_disk_takes_bounded_room():
    world = fleet(2, edges=[(0, 1)])
    member, peer = world.members
    for _ in range(100):
        member.report(0, 1.0)
        world.run(0.5)
        world.now += 0.001
        member.start()
    assert peer.counts() == [100, 0] and len(peer.gossip.ledger.entries["0"]) == MOST_SPANS


def test_fading_needs_no_common_clock_and_outlasts_restarts():
    world = fleet(3, half_life=10.0)
    first, _, last = world.members
    first.clock_error = 1e8
    for _ in range(6):
        first.restart(0)
        first.report(0, 0.5)
    world.run(10)
    last.restart(downtime=10)
    world.run(10)
    # Time in transit is not counted, and here a hop takes a tick.
    assert last.estimates()[0].count == pytest.approx(6 / 8, rel=0.04)
    assert last.estimates()[0].mean == pytest.approx(0.5)
    assert last.gossip.ledger.ages(last.now) == pytest.approx({"0": 0, "1": 0}, abs=0.3)


class Crowd:
    """One link of a large fleet, whose other members are only what its sender hears of them."""

    def __init__(self, size, arms=7, **keys):
        specs = [live_spec(name, arms, **keys) for name in ("sender", "receiver")]
        self.world, self._totals = World(specs, [(0, 1)]), (specs[0].arms, bytes(32 * arms))
        self.sender, self.receiver = self.world.members
        self.names = [f"device-{i}.example" for i in range(size - 2)]
        self.tell(self.names, 1, first=0)

    def tell(self, names, version, first=10**6):
        span = Span(first, first + version, version, *self._totals, 0.0)
        self.sender.gossip.hear(as_news({name: [span] for name in names}, (), 0.0), self.sender.now)

    def oldest_version_heard(self):
        known = self.receiver.gossip.ledger.entries
        return min(known[name][-1].version if name in known else 0 for name in self.names)

    def bytes_a_second(self, seconds, each_tick=lambda: None):
        self.world.sent.clear()
        for _ in range(4 * seconds):
            each_tick()
            self.world.tick()
        return self.world.sent[0] / seconds


def test_an_idle_fleet_of_500_sends_under_5_kb_a_second_and_still_mends_a_loss():
    crowd = Crowd(500)
    crowd.world.loss = 1.0
    crowd.tell(crowd.names, 2)
    crowd.world.run(5)
    crowd.world.loss = 0.0
    assert 0 < crowd.bytes_a_second(10) < 4_000 and crowd.oldest_version_heard() == 0
    crowd.world.run(120)
    assert crowd.oldest_version_heard() == 2


def test_a_neighbour_that_connects_is_caught_up_at_once():
    crowd = Crowd(500)
    crowd.world.run(5)
    crowd.receiver.start()
    crowd.world.run(1.5)
    assert crowd.oldest_version_heard() == 1 and crowd.bytes_a_second(5) < 4_000


@pytest.mark.parametrize(
    ("size", "budget", "seconds"), [(2_000, None, 5), (100, 5_000, 12), (6, 1_000, 4)]
)
def test_a_busy_fleet_moves_all_news_one_hop_in_time_and_within_its_budget(size, budget, seconds):
    crowd, versions = Crowd(size, budget=budget), iter(range(2, 1000))

    def all_report():
        crowd.tell(crowd.names, next(versions))

    crowd.bytes_a_second(seconds, all_report)
    told = next(versions)
    rate = crowd.bytes_a_second(seconds, all_report)
    assert crowd.oldest_version_heard() >= told and rate <= (budget or 250_000)


def test_an_entry_larger_than_the_budget_gets_through():
    crowd = Crowd(4, arms=1_000, budget=4_000)
    assert crowd.bytes_a_second(120) < 4_400 and crowd.oldest_version_heard() == 1


HEAD, TOTALS = [5, 9, 1, 0, 0, 0, 1], [1, 1, 1, 0]


def news_of(agents=("a",), heads=HEAD, totals=TOTALS, **fields):
    heads, totals = (np.array(values, float).tobytes() for values in (heads, totals))
    return News((), agents, heads, ("0",), (0,), (), totals)._replace(**fields)


def second_span(head=HEAD, totals=TOTALS):
    return news_of(("a", "b"), HEAD + head, TOTALS + totals, columns=(0, 0))


@pytest.mark.parametrize(
    "news",
    [
        news_of(heads=HEAD[:-1]),
        news_of(totals=TOTALS[:-1]),
        news_of(("a", "b")),
        news_of(("a",) * 9, HEAD * 9, TOTALS * 9, columns=(0,) * 9),
        news_of(("a" * 999,)),
        news_of(arms=("a" * 999,)),
        news_of(columns=(1,)),
        news_of(columns=(-1,)),
        news_of(scale=(500.0, 0.0)),
        news_of(("a", "b"), [5, 9, 1, 0, 0, 0, 0.5] * 2),
        second_span(head=[9, 5, 1, 0, 0, 0, 1]),
        second_span(head=[5, 9, 1, -5, 0, 0, 1]),
        second_span(head=[5, 9, 1, 0, 0, 0, 2]),
        second_span(totals=[1, 2, 1, 0]),
        second_span(totals=[np.nan, 1, 1, 0]),
    ],
)
def test_bad_news_is_dropped_and_changes_nothing(news):
    (member,) = fleet(1, arms=1, edges=[]).members
    with pytest.raises(Dropped):
        member.gossip.hear(news, member.now)
    member.gossip.hear(as_news({}, (), 0), member.now)
    assert list(member.gossip.ledger.entries) == ["0"]
    member.gossip.hear(second_span(), member.now)
    member.save()
    assert member.counts() == [2]
