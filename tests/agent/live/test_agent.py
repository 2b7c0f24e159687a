"""Live agents: in this process, and as real processes behind HTTP."""

import json
import math
import shutil
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from prometheus_client.parser import text_string_to_metric_families

from a2c_ucb.agent import InputError, LiveAgent, RunError
from a2c_ucb.agent.live.choosing.spec import LiveSpec
from a2c_ucb.agent.live.host.saved import SavedTotals
from a2c_ucb.agent.spec import AgentSpec
from tests.helpers import ROOT, free_ports, total, wait_until, write_hosts
from tests.proxy import Proxy

ACCESS = '[access]\n1 = ["eu", "us"]\n2 = "all"'


@pytest.fixture
def deploy(live_fleet):
    return partial(live_fleet, access=ACCESS)


def pull(agent, times):
    for _ in range(times):
        choice = agent.choose()
        agent.report(choice, reward=float(choice.arm == "us"))


def test_an_agent_learns_alone_from_many_threads_and_keeps_its_totals(deploy):
    first, second = deploy()
    with LiveAgent.open(first) as agent, ThreadPoolExecutor(4) as pool:
        list(pool.map(pull, [agent] * 4, [500] * 4))
        before = agent.estimates()
    assert (total(agent), before["us"].mean, before["far"].count) == (2000, 1, 0)
    assert before["eu"].count < 30
    with pytest.raises(RunError, match="closed"):
        agent.choose()
    with LiveAgent.open(first) as agent, LiveAgent.open(second) as other:
        assert agent.estimates() == before
        assert [one.own_count for one in agent.estimates().values()] == [
            one.count for one in before.values()
        ]
        wait_until(lambda: other.estimates() == before, "the news")
        with pytest.raises(InputError, match=r"started twice.*shared=True"):
            LiveAgent.open(first)
        with pytest.raises(InputError, match="that this agent made"):
            other.report(agent.choose(), 1.0)


def test_a_bad_report_raises_and_changes_nothing(deploy):
    with LiveAgent.open(deploy()[0]) as agent:
        early, late = agent.choose(available=["eu", "far"]), agent.choose(available=["us"])
        assert (early.arm, late.arm) == ("eu", "us")
        for bad in (1.01, -0.1, math.nan, math.inf, "0.5", None, 10**400):
            with pytest.raises(InputError):
                agent.report(early, bad)
        for available in ([], ["far"], ["eu", "mars"], "eu"):
            with pytest.raises(InputError):
                agent.choose(available)
        assert total(agent) == 0
        agent.report(late, 1)
        agent.report(early, 0.25)
        with pytest.raises(InputError, match="already been reported"):
            agent.report(early, 1.0)
        assert (total(agent), agent.estimates()["eu"].mean) == (2, 0.25)


def test_latencies_are_scaled_and_fade(deploy):
    with LiveAgent.open(deploy("worst = 200\nbest = 0\nhalf_life = 0.2")[0]) as agent:
        agent.report(agent.choose(["eu"]), 50)
        agent.report(agent.choose(["us"]), 9000)
        wait_until(lambda: total(agent) < 0.5, "the fading")
        means = [agent.estimates()[arm].mean for arm in ("eu", "us")]
        assert means == pytest.approx([0.75, 0])


@pytest.mark.parametrize("accident", ["lost", "old", "damaged"])
def test_lost_or_old_state_is_neither_counted_twice_nor_ignored(accident, deploy, tmp_path):
    first, second = deploy()
    with LiveAgent.open(second) as peer:
        for expected in (10, 20):
            shutil.copytree(first, tmp_path / f"before-{expected}")
            with LiveAgent.open(first) as agent:
                pull(agent, 10)
                wait_until(lambda e=expected: total(peer) == e, "the news")
        if accident == "damaged":
            max(first.rglob("*.ckpt")).write_bytes(b"torn")
        restored = {"lost": tmp_path / "before-10", "old": tmp_path / "before-20"}
        with LiveAgent.open(restored.get(accident, first)) as agent:
            pull(agent, 3)
            wait_until(lambda: total(peer) == total(agent) == 23, "agreement")
            time.sleep(0.6)
            assert peer.estimates() == agent.estimates() and total(peer) == 23


def test_totals_on_another_scale_are_refused_and_kept(deploy, tmp_path):
    with LiveAgent.open(deploy("worst = 500\nbest = 0")[0], state="kept") as agent:
        # An agent also outlasts the loss of its folder.
        shutil.rmtree(tmp_path / "kept")
        agent.report(agent.choose(["eu"]), 100)
    other = deploy("worst = 2000\nbest = 0", options=["--overwrite"])[0]
    with pytest.raises(InputError, match=r"worst = 500.0, and the bundle has 2000.0"):
        LiveAgent.open(other, state="kept")
    same = deploy("worst = 500\nbest = 0", options=["--overwrite"])[0]
    with LiveAgent.open(same, state="kept") as agent:
        assert agent.estimates()["eu"].value == pytest.approx(100)


def test_the_two_kinds_of_bundle_are_not_confused(deploy, cli):
    result = cli("agent", deploy()[0])
    assert result.code == 2 and "--serve" in result.err
    result = cli("agent", "fleet/agent-1", "--serve", "--http", "0.0.0.0:9")
    assert result.code == 2 and "TOKEN" in result.err
    assert cli("deploy", "--out", "rounds").code == 0
    with pytest.raises(InputError, match="lock-step"):
        LiveAgent.open("rounds/agent-1")


class Served:
    def __init__(self, processes, bundle, port, *options):
        self._url = f"http://127.0.0.1:{port}"
        self.process = processes.role(bundle, "--serve", "--http", f"127.0.0.1:{port}", *options)

    def call(self, route, body=None, **headers):
        self.process.wait_to_say("serving at")
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        request = urllib.request.Request(f"{self._url}/{route}", data, headers)
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request, timeout=60
            )
        except urllib.error.HTTPError as error:
            response = error
        with response:
            text = response.read().decode()
        return response.status, text if route == "metrics" else json.loads(text)

    def pull(self, times, kept):
        for _ in range(times):
            choice = self.call("choose", {})[1]
            assert self.call("report", {"id": choice["id"], "reward": 0.5})[0] == 200
            kept[choice["arm"]] += 1

    def counts(self):
        return {arm: estimate["count"] for arm, estimate in self.call("estimates")[1].items()}


def pulls_on_disk(bundle):
    spec = LiveSpec.of_bundle(AgentSpec.read(bundle / "agent.json"))
    saved = SavedTotals(bundle / "state", spec).load(0.0)
    return sum(span.version for spans in saved.values() for span in spans)


def test_totals_agree_under_loss_a_partition_and_kill_9(deploy, processes, tmp_path):
    ports = free_ports(9)
    front, back, http = ports[:3], ports[3:6], ports[6:]
    places = {
        str(i + 1): {"address": f"127.0.0.1:{front[i]}", "bind": f"127.0.0.1:{back[i]}"}
        for i in range(3)
    }
    bundles = deploy(
        network='generator = "ring"\nagents = 3',
        access="",
        options=["--hosts", write_hosts(tmp_path, places)],
    )
    kept = dict.fromkeys(("eu", "us", "far"), 0)

    def agree():
        wait_until(lambda: all(agent.counts() == kept for agent in agents), "agreement")

    with Proxy(dict(zip(front, back, strict=True)), loss=0.3) as proxy:
        agents = [Served(processes, *pair) for pair in zip(bundles, http, strict=True)]
        for agent in agents:
            agent.pull(20, kept)
        agree()
        proxy.cut = {(port, "in") for port in front}
        time.sleep(0.5)
        for agent in agents:
            agent.pull(20, kept)
        # Cut off, each knows only its own new reports, so only its disk can keep them.
        assert [sum(agent.counts().values()) for agent in agents] == [80] * 3
        wait_until(lambda: pulls_on_disk(bundles[1]) == 80, "a save")
        agents[1].process.kill()
        agents[1].process.wait()
        agents[1] = Served(processes, bundles[1], http[1])
        agents[1].pull(5, kept)
        proxy.cut = set()
        agree()
        assert sum(kept.values()) == 125 and proxy.lost > 10
        views = [agent.call("estimates")[1] for agent in agents]
        assert len({str([(e["count"], e["mean"]) for e in view.values()]) for view in views}) == 1
        assert [sum(e["own_count"] for e in view.values()) for view in views] == [40, 45, 40]

    families = text_string_to_metric_families(agents[1].call("metrics")[1])
    samples = {
        f.name: {next(iter(s.labels.values())): s.value for s in f.samples} for f in families
    }
    assert samples["a2c_ucb_fleet_pulls"] == kept and sum(samples["a2c_ucb_pulls"].values()) == 5
    assert set(samples["a2c_ucb_news_age_seconds"]) == {"1", "3"}


def test_the_http_routes_check_what_they_are_given(deploy, processes):
    (first, second), ports = deploy(), free_ports(2)
    agent, guarded = (
        Served(processes, first, ports[0]),
        Served(processes, second, ports[1], "--token", "s3"),
    )
    choice = agent.call("choose", {"available": ["us"]})[1]
    assert choice["arm"] == "us"
    for route, body, status in [
        ("choose", b"{", 400),
        ("choose", {"available": ["mars"]}, 400),
        ("choose", {"availble": []}, 400),
        ("report", [], 400),
        ("report", {"id": choice["id"], "reward": "1"}, 400),
        ("report", {"id": choice["id"], "reward": math.nan}, 400),
        ("report", {"id": choice["id"], "reward": 2}, 400),
        ("report", {"id": choice["id"]}, 400),
        ("report", {"id": choice["id"], "failed": False}, 400),
        ("report", {"id": choice["id"], "failed": True, "reward": 1}, 400),
        ("report", {"id": choice["id"], "reward": 1}, 200),
        ("report", {"id": choice["id"], "reward": 1}, 409),
        ("nowhere", None, 404),
        ("health", None, 200),
    ]:
        assert agent.call(route, body)[0] == status, (route, body)
    assert agent.call("estimates", Origin="http://page.example")[0] == 403
    assert agent.call("estimates", Host="page.example")[0] == 403
    assert (
        guarded.call("estimates")[0] == guarded.call("metrics", Authorization="Bearer no")[0] == 401
    )
    assert (
        guarded.call("estimates", Authorization="Bearer s3")[0] == guarded.call("health")[0] == 200
    )
    agent.process.terminate()
    agent.process.ends_with(0)
    with LiveAgent.open(first) as reopened:
        assert total(reopened) == 1


def test_failures_over_http_eject_an_arm_and_show_in_the_metrics(deploy, processes):
    agent = Served(processes, deploy("worst = 200\nbest = 0")[0], free_ports(1)[0])
    for arm, outcome in [("us", {"reward": 50}), ("eu", {"reward": 999})] + 4 * [
        ("eu", {"failed": True})
    ]:
        choice = agent.call("choose", {"available": [arm]})[1]
        assert agent.call("report", {"id": choice["id"], **outcome})[0] == 200
    eu, far, us = agent.call("estimates")[1].values()
    assert (eu["count"], eu["failing"], us["own_value"], far["value"]) == (5, True, 50, None)
    lines = agent.call("metrics")[1].splitlines()
    assert {
        'a2c_ucb_failing{arm="eu"} 1.0',
        'a2c_ucb_failing{arm="us"} 0.0',
        'a2c_ucb_clipped_total{arm="eu"} 1.0',
        'a2c_ucb_pulls_total{arm="eu"} 5.0',
        'a2c_ucb_value{arm="us"} 50.0',
    } <= set(lines)


def test_agents_of_two_protocols_name_the_mismatch_and_take_nothing(deploy, processes, caplog):
    first, second = deploy()
    older = "import a2c_ucb.wire.codec as c, a2c_ucb.cli; c.LIVE_PROTOCOL = 1; a2c_ucb.cli.main()"
    http = "--serve", "--http", f"127.0.0.1:{free_ports(1)[0]}"
    peer = processes.start("-c", older, "agent", second, *http, program=processes.python)
    with LiveAgent.open(first) as agent:
        pull(agent, 3)
        peer.wait_to_say("protocol version 2, where this release speaks 1")
        wait_until(lambda: "version 1, where this release speaks 2" in caplog.text, "the warning")
    peer.terminate()
    peer.ends_with(0)
    assert (pulls_on_disk(first), pulls_on_disk(second)) == (3, 0)


@pytest.mark.long
def test_the_example_runs(processes):
    example = processes.start(
        ROOT / "examples/offload.py", "--requests", 2, program=processes.python
    )
    example.ends_with(0, "least connections: mean ", "alone: mean ", "as a fleet: mean ")
