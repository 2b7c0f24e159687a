"""Changing a fleet of real live agents while it runs."""

import json
import os
import random
import shutil
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from a2c_ucb.agent import InputError, LiveAgent
from tests.agent.live.fleet_operator import revision_of
from tests.agent.live.test_agent import Served
from tests.helpers import total, wait_until
from tests.stored_files import copy_of, give_keys_and_ports

# Each arm has a time of its own, so totals that went to another arm would show in its mean.
TIMES = {"eu": 64, "us": 128, "ap": 256, "af": 32, "usa": 96}


class Device:
    """A served agent under steady traffic, which any failed call ends."""

    def __init__(self, processes, pool, bundle, port):
        self.served, self.stop = Served(processes, bundle, port), threading.Event()
        self.chosen, self.name = [], bundle.name.removeprefix("agent-")
        self.traffic = pool.submit(self._send)

    def _send(self):
        while not self.stop.wait(0.01):
            status, choice = self.served.call("choose", {})
            assert status == 200, choice
            time.sleep(0.01)
            report = {"id": choice["id"], "reward": TIMES[choice["arm"]]}
            assert self.served.call("report", report) == (200, {})
            self.chosen.append(choice["arm"])

    def status(self):
        assert self.stop.is_set() or not self.traffic.done(), self.traffic.exception()
        return self.served.call("status")[1]

    def next_choices(self, count):
        # The first may have been made already.
        start = len(self.chosen) + 1
        wait_until(lambda: self.status() and len(self.chosen) >= start + count, "traffic")
        return set(self.chosen[start:])


@pytest.mark.long
def test_every_change_is_made_under_traffic_and_the_totals_stay_exact(operator, processes):
    fleet, order = operator("bcde", ["eu", "us", "ap"]), random.Random(17)
    with ThreadPoolExecutor(6) as pool, ExitStack() as stops:
        devices = {}

        def start(name):
            devices[name] = Device(processes, pool, fleet.host(name), fleet.port())
            stops.callback(devices[name].stop.set)

        def roll_out(*options):
            names = fleet.update(*options)
            order.shuffle(names)
            for name in names:
                fleet.copy(name)
                if name not in devices:
                    start(name)
                wait_until(
                    lambda n=name: (
                        devices[n].status()["members"][n]["revision"] == fleet.revision(n)
                    ),
                    f"{name} to take up its bundle",
                )
                for device in devices.values():
                    for member in device.status()["members"].values():
                        assert all(one["value"] == TIMES[a] for a, one in member["arms"].items())
            return sorted(names)

        def chosen_now(names):
            return set().union(*(devices[name].next_choices(15) for name in names))

        for name in fleet.members:
            start(name)
        assert "eu" in chosen_now("bcde")
        # Each of these shifts the numbers of the arms, or of the agents.
        fleet.arms.append("af")
        assert roll_out() == list("bcde")
        assert all(
            "af" in device.next_choices(20) | set(device.chosen) for device in devices.values()
        )
        fleet.arms.remove("af")
        roll_out()
        assert "af" not in chosen_now("bcde")
        fleet.arms[1] = "usa"
        roll_out()
        assert "us" not in chosen_now("bcde") and "usa" in devices["b"].chosen
        fleet.access["c"] = ["ap"]
        assert roll_out() == ["c"] and chosen_now("c") == {"ap"}
        fleet.members.append("a")
        assert roll_out() == list("abcde")
        fleet.ports["c"] = fleet.port()
        assert roll_out() == list("bcd")
        assert roll_out("--new-key", "b") == list("abc")
        wait_until(lambda: devices["b"].status()["members"]["d"]["arms"], "news of d")
        fleet.members.remove("d")
        assert roll_out() == list("abce")
        wait_until(lambda: devices["d"].status()["cut_off"], "the revoked member to be cut off")
        devices["d"].served.process.wait_to_say("refuses this role's key")
        assert chosen_now("d")
        stops.close()
        for device in devices.values():
            device.traffic.result()

    del devices["d"]
    sent = {
        name: Counter(a for a in one.chosen if a in fleet.arms) for name, one in devices.items()
    }

    def known_to(device):
        members = device.status()["members"].items()
        return {name: {a: one["count"] for a, one in m["arms"].items()} for name, m in members}

    def estimated_by(device):
        return {a: (e["count"], e["value"]) for a, e in device.served.call("estimates")[1].items()}

    whole = {arm: (sum(own[arm] for own in sent.values()), TIMES[arm]) for arm in fleet.arms}
    for device in devices.values():
        wait_until(lambda d=device: known_to(d) == sent, f"{device.name} to know every report")
        wait_until(lambda d=device: estimated_by(d) == whole, f"the estimates of {device.name}")
        assert "Traceback" not in device.served.process.said


@pytest.mark.parametrize("shared", [False, True])
def test_a_removed_arm_may_still_be_reported_and_offered_and_comes_back_whole(
    shared, operator, opened
):
    fleet = operator("ab", keys="worst = 1024\nbest = 0\ntimeout = 600")
    agent = opened(fleet.host("a"), shared=shared)
    agent.report(agent.choose(["eu"]), 64)
    slow, failed = agent.choose(["eu"]), agent.choose(["eu"])
    fleet.arms = ["ap", "us"]
    fleet.update()
    fleet.copy("a")
    wait_until(lambda: list(agent.estimates()) == ["ap", "us"], "the new arms")
    agent.report(slow, 2000)
    agent.fail(failed)
    assert (slow.arm, total(agent), agent.choose(["eu", "us"]).arm) == ("eu", 0, "us")
    for _ in range(4):
        agent.close()
        agent = opened(fleet.host("a"), shared=shared)
    assert agent.choose(["eu", "us"]).arm == "us"
    with pytest.raises(InputError, match="none of the available arms"):
        agent.choose(["eu"])
    fleet.arms.append("eu")
    fleet.update()
    fleet.copy("a")
    wait_until(lambda: total(agent) == 3, "the arm's totals to come back")


@pytest.mark.parametrize(
    ("policy", "restart"),
    # After a restart, every arm is new to least-wait.
    [("adaptive-thompson", False), ("adaptive-thompson", True), ("least-wait", False)],
)
def test_a_new_arm_is_tried_soon_and_not_flooded_beside_a_well_known_fast_one(
    policy, restart, operator, opened
):
    fleet = operator("ab", keys="worst = 1e6\nbest = 0")
    fleet.update("--policy", policy)
    fleet.copy("a")
    agent = opened(fleet.host("a"))
    for _ in range(2000):
        agent.report(agent.choose(), 20)
    if restart:
        agent.close()
    fleet.arms.append("ap")
    fleet.update("--policy", policy)
    fleet.copy("a")
    agent = opened(fleet.host("a")) if restart else agent
    wait_until(lambda: "ap" in agent.estimates(), "the new arm")
    assert "ap" in [agent.choose().arm for _ in range(10)]
    assert [agent.choose().arm for _ in range(200)].count("ap") < 5


@pytest.mark.long
def test_a_bundle_that_cannot_be_used_is_reported_and_the_old_one_stays(operator, opened, caplog):
    def files_of(bundle):
        return {path.name: path.read_bytes() for path in bundle.glob("*.*")}

    fleet = operator("ab")
    host, older = fleet.host("a"), files_of(fleet.host("a"))
    fleet.keys += "\ntimeout = 600"
    fleet.update()
    fleet.copy("a")
    assert fleet.deploy("--out", "other").code == 0
    agent, peer, good = opened(host), opened(fleet.host("b")), files_of(host)
    peers_key = json.loads(good["bundle.json"])["dials"][0]["public_key"].encode()
    fleet.arms.append("ap")
    fleet.ports["a"] = fleet.port()
    fleet.update()
    new, others = files_of(fleet.bundle("a")), files_of(fleet.host("b"))
    with socket.create_server(("127.0.0.1", fleet.ports["a"])):
        for files, cause in [
            ({"agent.json": new["agent.json"]}, "half copied"),
            ({"bundle.json": new["bundle.json"][:100]}, "bundle.json is damaged"),
            ({"bundle.json": new["bundle.json"]}, "half copied"),
            ({"agent.json": None}, "cannot read"),
            ({"secret.key": others["secret.key"]}, "wrong key"),
            (others, "it is for agent b"),
            ({"agent.json": good["agent.json"].replace(b"1024", b"2048")}, "cannot be converted"),
            ({"agent.json": good["agent.json"].replace(b'"us"', b'"eu"')}, "named twice"),
            ({"agent.json": good["agent.json"].replace(b"least", b"\\ud800")}, "valid Unicode"),
            (
                {"bundle.json": good["bundle.json"].replace(peers_key, b"#" * 40)},
                "of agent b is damaged",
            ),
            (older, "older than 2"),
            (files_of(fleet.folder / "other/agent-a"), "for another fleet"),
            (new, "already in use"),
        ]:
            for name, content in (good | files).items():
                (host / name).unlink() if content is None else (host / name).write_bytes(content)
            wait_until(lambda c=cause: c in str(agent.status().problems), cause)
            assert cause in caplog.text and list(agent.estimates()) == ["eu", "us"]
            peer.report(peer.choose(), 64)
            wait_until(lambda: total(agent) == total(peer), "the news")
    wait_until(lambda: "ap" in agent.estimates(), "the bundle to be tried again")
    assert "refused" not in str(agent.status().problems)


def test_a_revoked_member_leaves_though_its_folder_with_the_newest_revision_is_gone(
    operator, opened
):
    fleet = operator("abc")
    for fleet.access["c"] in (["eu"], ["us"]):
        fleet.update()
    fleet.copy("c")
    a, b, c = (opened(fleet.host(name)) for name in "abc")
    c.report(c.choose(), 64)
    wait_until(lambda: total(a) == total(b) == 1, "the news")
    shutil.rmtree(fleet.bundle("c"))
    fleet.members.remove("c")
    fleet.update()
    fleet.copy("a")
    wait_until(lambda: revision_of(a) == fleet.revision("a"), "the revision")
    # The one that is not yet updated passes both of these on, in this order.
    c.report(c.choose(), 64)
    wait_until(lambda: total(b) == 2, "the news")
    b.report(b.choose(["eu"]), 64)
    wait_until(lambda: a.estimates()["eu"].count, "the news")
    assert total(a) == 1 and "c" not in a.status().members


def test_a_bundle_whose_links_are_swapped_as_in_a_mounted_secret_is_updated(operator, opened):
    fleet = operator("ab")
    mount, state = fleet.folder / "mount", fleet.folder / "state"
    mount.mkdir()

    def publish(version):
        shutil.copytree(fleet.host("a"), mount / version)
        for path in (mount / version).iterdir():
            os.utime(path, (0, 0))
        (mount / "next").symlink_to(version)
        (mount / "next").replace(mount / "..data")

    publish("..1")
    for path in fleet.host("a").iterdir():
        (mount / path.name).symlink_to(f"..data/{path.name}")
    before = set(mount.iterdir())
    agent = opened(mount, state=state)
    fleet.arms[0] = "ap"
    fleet.update()
    fleet.copy("a")
    publish("..2")
    wait_until(lambda: "ap" in agent.estimates(), "the new arm")
    assert set(mount.iterdir()) == before | {mount / "..2"}
    with pytest.raises(InputError, match="as --state or state="):
        LiveAgent.open(mount, state=mount / "agent.json/state")


def test_a_fleet_of_the_first_release_is_updated_and_keeps_its_totals(cli, opened, tmp_path):
    out = copy_of("live-pair", tmp_path)
    give_keys_and_ports(*(bundles := sorted(out.iterdir())))
    a, b = map(opened, bundles)
    wait_until(lambda: total(a) == total(b) == 10, "the two to agree")
    before, spec = a.estimates(), a.status()
    (tmp_path / "s.toml").write_text(
        '[network]\nedges = [["a", "b"], ["b", "a"]]\n[rewards]\nkind = "live"\n'
        f'arms = ["af", "eu", "us"]\nworst = {spec.worst}\nbest = {spec.best}'
    )
    result = cli("deploy", "s.toml", "--out", out, "--update")
    assert result.code == 0 and "policy was relay-thompson" in result.out
    wait_until(lambda: revision_of(a) == revision_of(b) == 1, "the revision")
    b.report(b.choose(["af"]), 100)
    wait_until(lambda: a.estimates()["af"].count == 1, "the news")
    assert [a.estimates()[arm] for arm in ("eu", "us")] == [before["eu"], before["us"]]
