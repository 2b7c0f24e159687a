"""The fleet as an agent sees it: from Python, the command and HTTP."""

import dataclasses
import random

import pytest

from a2c_ucb.agent import ArmStatus, LiveAgent, MemberStatus, RunError
from a2c_ucb.agent.live.choosing.spec import LiveSpec
from a2c_ucb.agent.live.choosing.table import ArmTable
from a2c_ucb.agent.live.gossip.news import as_news
from a2c_ucb.agent.live.gossip.spans import latest_span
from a2c_ucb.agent.live.gossip.status import status_from
from tests.agent.live.test_agent import Served
from tests.agent.live.world import World, live_spec
from tests.helpers import Counted, free_ports, total, wait_until


def test_the_call_the_command_and_the_route_show_the_same_fleet(live_fleet, cli, processes):
    bundles = live_fleet("worst = 1024\nbest = 0", 'generator = "complete"\nagents = 5')
    served = Served(processes, bundles[3], free_ports(1)[0])
    with (
        LiveAgent.open(bundles[0], shared=True) as first,
        LiveAgent.open(bundles[0], shared=True) as follower,
        LiveAgent.open(bundles[1]) as second,
        LiveAgent.open(bundles[2], state="kept") as odd,
    ):
        for agent, milliseconds in ((first, 16), (second, 16), (odd, 512)):
            for _ in range(10):
                agent.report(agent.choose(["eu"]), milliseconds)
        for _ in range(5):
            second.fail(second.choose(["us"]))
        assert second.status().members["2"].arms["us"] == ArmStatus(5, 1024, True, False)
        wait_until(lambda: total(first) == sum(served.counts().values()) == 35, "the news")
        wait_until(lambda: first.status().members["4"].revision == 1, "news of the idle member")
        for status in (first.status(), follower.status()):
            assert (status.name, status.worst, status.cut_off) == ("1", 1024, False)
            assert {name: member.arms for name, member in status.members.items()} == {
                "1": {"eu": ArmStatus(10, 16, False, False)},
                "2": {"eu": ArmStatus(10, 16, False, False), "us": ArmStatus(5, 1024, True, False)},
                "3": {"eu": ArmStatus(10, 512, False, True)},
                "4": {},
                "5": {},
            }
            assert status.members["5"] == MemberStatus(None, None, {})
            assert status.arms["far"] == ArmStatus(0, None, False, False)
        over_http, direct = served.call("status")[1], dataclasses.asdict(status)
        # Each agent has its own view of the load.
        assert over_http["arms"]["eu"]["expected_wait"] is None
        assert direct["arms"]["eu"]["expected_wait"] > 5
        for arm in direct["arms"].values():
            arm["expected_wait"] = None
        assert over_http["arms"] == direct["arms"]
        assert over_http["members"]["3"]["arms"] == direct["members"]["3"]["arms"]

        wait_until(lambda: total(odd) == 35 and odd.status().problems, "the missing link to show")
        (bundles[2] / "agent.json").write_text("{")
        result = cli("status", bundles[2], "--state", "kept")
        rows = {line.split()[0]: " ".join(line.split()) for line in result.out.splitlines() if line}
        assert rows["2"].endswith("s ago 1 16 (10) – 1,024 (5) failing")
        assert "512 (10) disagrees" in rows["3"] and rows["5"] == "5 never – – –"
        assert "cannot reach agent 5 at 127.0.0.1" in result.out
    with pytest.raises(RunError, match="closed"):
        first.status()
    for arguments, code, cause in [
        ([bundles[0], "--timeout", 1], 1, "It is not running"),
        ([bundles[4]], 1, "has not run"),
        ([bundles[0], "--address", "127.0.0.1:9"], 2, "on its own host"),
    ]:
        result = cli("status", *arguments)
        assert result.code == code and cause in result.err


@pytest.mark.long
def test_an_agent_that_is_cut_off_says_so_and_stays_healthy(live_fleet, processes):
    first, second = live_fleet()
    agent = Served(processes, first, free_ports(1)[0])

    def becomes(cut_off):
        health = 200, {"status": "ok", "cut_off": cut_off}
        wait_until(lambda: agent.call("health") == health, f"cut_off to be {cut_off}")
        assert f'a2c_ucb_cut_off{{agent="1"}} {cut_off:.1f}' in agent.call("metrics")[1]

    becomes(True)
    with LiveAgent.open(second):
        becomes(False)
    becomes(True)
    wait_until(lambda: agent.call("status")[1]["members"]["2"]["age"] > 5, "the news to age")
    assert agent.call("choose", {})[0] == 200 and "is cut off" in agent.process.said
    # It is heard, but listens where nobody calls; and its peer hears, but reaches nobody.
    with LiveAgent.open(second, bind=f"127.0.0.1:{free_ports(1)[0]}") as deaf:
        wait_until(lambda: "it hears no neighbour. " in str(deaf.status().problems), "the peer")
        assert "it reaches no neighbour" in agent.call("status")[1]["problems"][0]


def test_neighbours_hear_from_an_agent_every_second_whatever_its_budget():
    world = World([live_spec(name, 200, budget=1000) for name in "ab"], [(0, 1)])
    for arm in range(200):
        world.members[0].report(arm, 1.0)
    for _ in range(30):
        world.sent.clear()
        world.run(1.25)
        assert world.sent[0]


DRAWS = {
    "times": lambda draw, slower: 1 - min(slower * 0.02 * draw.lognormvariate(0, 0.5), 1),
    "times that fail": lambda draw, slower: (draw.random() > 0.01) * (1 - slower * 0.05),
    "clicks": lambda draw, slower: float(draw.random() < 0.6 / slower),
}


@pytest.mark.parametrize("kind", DRAWS)
@pytest.mark.parametrize("size", [3, 100])
def test_only_the_member_that_differs_is_said_to_disagree(kind, size):
    draw = random.Random(size)
    world = World([live_spec(i, 3) for i in range(size)], [(i, 0) for i in range(1, size)])
    for i, member in enumerate(world.members):
        for arm in range(3):
            odd = (i, arm) == (2, 1)
            for _ in range(300 if odd else draw.choice([1, 8, 100] if size > 3 else [100])):
                member.report(arm, DRAWS[kind](draw, 8 if odd else 1))
    world.run(1)
    members = world.members[0].status().members.items()
    assert [(n, a) for n, m in members for a, one in m.arms.items() if one.disagrees] == [
        ("2", "1")
    ]


def test_the_work_on_ejected_arms_grows_with_their_number_and_not_its_square():
    spec = LiveSpec.of_servers("a", [f"http://server-{k}" for k in range(500)], 1, 1000)
    table = ArmTable(spec.model_copy(update={"arms": tuple(map(Counted, spec.arms))}))
    for totals, health in zip(table.own_totals, table.health, strict=True):
        totals.add(0, 1, None)
        health.failures = 99
    Counted.comparisons = 0
    entries = {"a": [latest_span(table, 2)]}
    assert len(as_news(entries, (), 2).failing) == 500
    assert all(arm.failing for arm in status_from(entries, table, 2, False, []).arms.values())
    assert Counted.comparisons < 5000
