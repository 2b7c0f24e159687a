"""Changing the bundle of an agent that several processes share, while they come and go."""

import shutil
import socket
import sys

import pytest

from a2c_ucb.agent.live.host.store import SharedBundleStore
from tests.agent.live.fleet_operator import revision_of
from tests.helpers import total, wait_until

WORKER = """
import pathlib, time
from a2c_ucb.agent import LiveAgent
agent, reports = LiveAgent.open("hosts/agent-a", shared=True), 0
print("open")
while not pathlib.Path("stop").exists():
    agent.report(agent.choose(["us"]), 128)
    reports += 1
    time.sleep(0.0005)
print(reports, *agent.estimates(), agent.status().members["a"].revision)
"""


@pytest.mark.long
def test_all_processes_of_a_shared_agent_change_together_and_lose_nothing(
    operator, opened, processes
):
    fleet = operator("ab")
    peer, first = opened(fleet.host("b")), opened(fleet.host("a"), shared=True)

    def worker():
        started = processes.start("-u", "-c", WORKER, program=sys.executable)
        started.wait_to_say("open")
        return started

    workers = [worker(), worker()]
    for arms in (["ap", "eu", "us"], ["us"], ["af", "us"]):
        fleet.arms = arms
        fleet.update()
        fleet.copy("a")
        wait_until(lambda: revision_of(first) == fleet.revision("a"), "the revision")
    # With the bundle broken, a process still joins, and one still takes the port over.
    (fleet.host("a") / "bundle.json").write_text("{")
    workers.append(worker())
    last = opened(fleet.host("a"), shared=True)
    first.close()
    (fleet.folder / "stop").touch()
    reports = 0
    for one in workers:
        one.ends_with(0, " af us 4")
        reports += int(next(line for line in one.said.splitlines() if " af us" in line).split()[0])
    last.report(last.choose(["us"]), 128)
    wait_until(lambda: peer.estimates()["us"].count == reports + 1, "every report")
    assert (peer.estimates()["us"].value, peer.estimates()["eu"].count) == (128, 0)


@pytest.mark.parametrize("new_key", [(), ("--new-key", "a")], ids=["same key", "new key"])
def test_a_refused_address_stays_refused_when_another_process_takes_over(new_key, operator, opened):
    fleet = operator("ab")
    peer = opened(fleet.host("b"))
    first, second = (opened(fleet.host("a"), shared=True) for _ in range(2))
    fleet.ports["a"] = fleet.port()
    fleet.update(*new_key)
    with socket.create_server(("127.0.0.1", fleet.ports["a"])):
        fleet.copy("a")
        wait_until(lambda: "already in use" in str(first.status().problems), "the refusal")
        first.close()
        wait_until(lambda: "already in use" in str(second.status().problems), "the next refusal")
        assert revision_of(second) == 1
        peer.report(peer.choose(), 64)
        wait_until(lambda: total(second) == 1, "the news")


def test_a_process_joins_and_takes_over_while_a_new_key_is_half_copied(
    operator, opened, monkeypatch
):
    fleet = operator("ab")
    first = opened(fleet.host("a"), shared=True)
    with monkeypatch.context() as patch:
        # This one keeps the agent running, and is too slow to be the next that has the port.
        patch.setattr(SharedBundleStore, "may_lead", lambda _: False)
        slow = opened(fleet.host("a"), shared=True)
        slow._background.store.may_lead = lambda: False
    fleet.update("--new-key", "a")
    shutil.copy(fleet.bundle("a") / "secret.key", fleet.host("a"))
    first.close()
    last = opened(fleet.host("a"), shared=True)
    last.report(last.choose(), 64)
    del slow._background.store.may_lead
    fleet.copy("a")
    fleet.copy("b")
    peer = opened(fleet.host("b"))
    wait_until(lambda: total(peer) == 1, "the news")
