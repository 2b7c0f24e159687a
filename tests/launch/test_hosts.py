"""Roles started by hand from their bundles."""

import json
import shutil
import signal
import socket
import time

import psutil
import pytest

from tests.helpers import (
    PAIR,
    assert_equals_simulator,
    files_of_at_most,
    free_ports,
    rounds_in,
    throttled_scenario,
    unthrottle,
    wait_for_round,
    wait_until,
    write_hosts,
    write_scenario,
)
from tests.proxy import Proxy

ROLES = "coordinator", "environment", "1", "2"


def edit(path, change):
    data = json.loads(path.read_text())
    change(data)
    path.write_text(json.dumps(data))


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


def test_a_bundle_holds_only_what_its_role_may_know(cli, tmp_path):
    assert cli("deploy").code == 0
    fleet = tmp_path / "fleet"
    names = {"coordinator", "environment", *(f"agent-{i}" for i in range(1, 7))}
    assert {path.name for path in fleet.iterdir()} == names
    texts = {name: "".join(p.read_text() for p in (fleet / name).iterdir()) for name in names}
    for name in names:
        key = fleet / name / "secret.key"
        assert key.stat().st_mode & 0o777 == 0o600 and key.parent.stat().st_mode & 0o777 == 0o700
        assert {other for other in names if key.read_text().strip() in texts[other]} == {name}
        assert json.loads((fleet / name / "bundle.json").read_text())["bind"].startswith(
            "127.0.0.1:"
        )
    assert '"means"' not in texts["agent-3"] and '"senders"' not in texts["environment"]
    assert [i for i in range(1, 7) if f"agent {i}" in texts["agent-3"]] == [1, 2, 3, 4]
    assert cli("deploy").code == 2


@pytest.mark.long
def test_roles_start_in_any_order_on_any_address_and_can_run_again(processes, cli, tmp_path):
    source, ports = write_scenario(tmp_path, PAIR, rounds=50), free_ports(4)
    hosts = ["localhost", "[::1]" if has_ipv6() else "127.0.0.3", "127.0.0.2", "localhost"]
    places = {role: f"{host}:{port}" for role, host, port in zip(ROLES, hosts, ports, strict=True)}
    assert cli("deploy", source, "--hosts", write_hosts(tmp_path, places)).code == 0
    source = source.rename("moved.toml")
    fleet = tmp_path / "fleet"
    first = processes.role(fleet / "agent-2")
    first.wait_to_say(f"waiting for the coordinator at {places['coordinator']}")
    assert [
        c.laddr.ip for c in psutil.Process(first.pid).net_connections() if c.status == "LISTEN"
    ] == ["127.0.0.1"]
    others = processes.fleet(fleet, without=["agent-1", "agent-2"])
    wait_until(lambda: "missing: agent 1\n" in cli("status", fleet / "coordinator").out, "status")
    status = cli("status", fleet / "coordinator").out
    assert "round: 0 of 50" in status and "joined: the environment, agent 2" in status
    others["coordinator"].wait_to_say(f"waiting for agent 1 at {places['1']}")
    for process in (processes.role(fleet / "agent-1"), first, *others.values()):
        process.ends_with(0)
    assert_equals_simulator(tmp_path / "out", source)

    processes.role(fleet / "coordinator").ends_with(2, "already holds results")
    for process in processes.fleet(fleet, "--overwrite").values():
        process.ends_with(0)
    assert assert_equals_simulator(tmp_path / "out", source)["recoveries"] == 0
    assert not list(fleet.rglob("*.ckpt"))


def test_each_mistake_is_named(processes, cli, tmp_path):
    source, ports = write_scenario(tmp_path, PAIR), free_ports(8)
    hosts = write_hosts(tmp_path, {r: f"127.0.0.1:{p}" for r, p in zip(ROLES, ports, strict=False)})
    for name in ("fleet", "other"):
        assert cli("deploy", source, "--hosts", hosts, "--out", name).code == 0
    fleet, spare = tmp_path / "fleet", iter(ports[4:])
    coordinator = processes.role(fleet / "coordinator")

    def copy(name):
        return shutil.copytree(fleet / "agent-1", tmp_path / name / "agent-1")

    def elsewhere(bundle):
        return processes.role(bundle, "--bind", f"127.0.0.1:{next(spare)}")

    with socket.create_server(("127.0.0.1", ports[3])):
        result = cli("agent", fleet / "agent-2")
    assert result.code == 1 and f"port {ports[3]} is already in use" in result.err

    shutil.copy(tmp_path / "other/agent-1/secret.key", copy("swapped"))
    result = cli("agent", tmp_path / "swapped/agent-1")
    assert result.code == 2 and "wrong key" in result.err
    result = cli("agent", fleet / "environment")
    assert result.code == 2 and "is for the role 'environment'" in result.err

    # A label too long for DNS fails without any query leaving this machine.
    lost = copy("lost")
    edit(
        lost / "bundle.json", lambda data: data["dials"][0].update(address="x" * 70 + ".invalid:1")
    )
    result = cli("agent", lost, "--timeout", 1)
    assert result.code == 1 and ".invalid' does not resolve" in result.err.splitlines()[-1]

    newer = "import a2c_ucb.wire.codec as c, a2c_ucb.cli; c.PROTOCOL = 99; a2c_ucb.cli.main()"
    future = processes.start("-c", newer, "agent", fleet / "agent-2", program=processes.python)
    stranger = elsewhere(tmp_path / "other/agent-1")
    stranger.wait_to_say("from another deployment")
    stranger.kill()
    future.ends_with(1, "protocol version 1, where this release speaks 99")
    coordinator.wait_to_say("protocol version 99")

    twin = copy("twin")
    original = processes.role(fleet / "agent-1")
    original.wait_to_say("joined")
    result = cli("agent", fleet / "agent-1")
    assert result.code == 2 and "agent 1 is started twice" in result.err
    elsewhere(twin).ends_with(1, "is started twice")
    assert original.poll() is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"2": None}, "no address for agent 2"),
        ({"9": "a:9"}, "no agent '9'"),
        ({"2": "edge-2"}, "is not host:port"),
        ({"2": "::1:80"}, "is not host:port"),
        ({"2": "a:70000"}, "is not host:port"),
        ({"2": "A:1"}, "both have a:1"),
        ({"2": "0.0.0.0:5"}, "others cannot reach"),
        ({"2": {"adress": "a:5"}}, "did you mean 'address'"),
    ],
)
def test_a_bad_hosts_file_is_refused(change, words, cli, tmp_path):
    places = {role: f"a:{port}" for port, role in enumerate(ROLES, 1)} | change
    hosts = write_hosts(tmp_path, {role: place for role, place in places.items() if place})
    result = cli("deploy", write_scenario(tmp_path, PAIR), "--hosts", hosts)
    assert result.code == 2 and words in result.err and not (tmp_path / "fleet").exists()


@pytest.mark.long
def test_resets_cuts_and_a_freeze_change_nothing(processes, cli, tmp_path):
    # Modelled losses lie on top of the real ones, and neither may be taken for the other.
    network = f"{PAIR}\ndelivery = 0.8\noutage = 3\ndelay = 1"
    source = write_scenario(tmp_path, network, rounds=500, policy="robust-ucb")
    out, ports = tmp_path / "out", free_ports(8)
    front, back = dict(zip(ROLES, ports, strict=False)), dict(zip(ROLES, ports[4:], strict=True))
    places = {
        r: {"address": f"127.0.0.1:{front[r]}", "bind": f"127.0.0.1:{back[r]}"} for r in ROLES
    }
    assert cli("deploy", source, "--hosts", write_hosts(tmp_path, places)).code == 0

    def blamed(words):
        line = f"waiting for: {words}"
        wait_until(lambda: line in cli("status", tmp_path / "fleet/coordinator").out, line)
        stuck = rounds_in(out)
        time.sleep(0.5)
        assert rounds_in(out) == stuck

    with Proxy({front[role]: back[role] for role in ROLES}, delay=0.01) as proxy:
        fleet = processes.fleet(tmp_path / "fleet")
        for _ in range(5):
            wait_for_round(out, rounds_in(out) + 5)
            proxy.reset()
        wait_for_round(out, rounds_in(out) + 5)
        proxy.cut = {(front["2"], "in")}
        blamed(f"agent 1 at 127.0.0.1:{front['1']} to reach agent 2")
        proxy.cut = {(port, way) for port in front.values() for way in ("in", "out")}
        time.sleep(2)
        proxy.cut = set()
        wait_for_round(out, rounds_in(out) + 5)
        fleet["agent-2"].send_signal(signal.SIGSTOP)
        blamed("agent 2")
        proxy.delay = 0
        fleet["agent-2"].send_signal(signal.SIGCONT)
        for process in fleet.values():
            process.ends_with(0)
    assert proxy.resets >= 30 and proxy.lost
    assert assert_equals_simulator(out, source)["recoveries"] == 0


@pytest.mark.long
def test_a_coordinator_stopped_while_it_verifies_finishes_when_it_is_back(processes, cli, tmp_path):
    source, out = write_scenario(tmp_path, PAIR, rounds=20), tmp_path / "out"
    assert cli("deploy", source).code == 0
    bundle = tmp_path / "fleet/coordinator"
    command = "coordinator", bundle, "--out", out, "--verify"

    def doomed(number, *options):
        code = (
            "import signal, a2c_ucb.cli, a2c_ucb.lab.simulator.verify as v;"
            f"v.verify = lambda *_: signal.raise_signal({number}); a2c_ucb.cli.main()"
        )
        return processes.start("-c", code, *command, *options, program=processes.python)

    first = doomed(signal.SIGKILL)
    for process in processes.fleet(bundle.parent, without=[bundle.name]).values():
        process.ends_with(0)
    first.ends_with(-9)
    doomed(signal.SIGINT, "--timeout", 1).ends_with(130)
    processes.start(*command, "--timeout", 1).ends_with(0, "verified")
    assert_equals_simulator(out, source)


def test_a_full_disk_at_one_role_is_named_by_everyone(processes, cli, tmp_path):
    assert cli("deploy", write_scenario(tmp_path, PAIR)).code == 0
    bundle = tmp_path / "fleet/coordinator"
    limit = files_of_at_most(12_000)
    fleet = [processes.start("coordinator", bundle, "--out", "out", **limit)]
    fleet += processes.fleet(bundle.parent, without=[bundle.name]).values()
    fleet[0].ends_with(1, "cannot write out/trace.csv", "To resume")
    for process in fleet[1:]:
        process.ends_with(1, "failed: cannot write out/trace.csv", "To resume")


@pytest.mark.parametrize(
    ("victim", "name"),
    [
        ("agent-2", "agent 2"),
        ("environment", "the environment"),
        ("coordinator", "the coordinator"),
    ],
)
@pytest.mark.long
def test_a_peer_that_never_returns_is_named_by_everyone(victim, name, processes, cli, tmp_path):
    source, out = throttled_scenario(tmp_path), tmp_path / "out"
    assert cli("deploy", source, "--timeout", 12).code == 0
    fleet = processes.fleet(tmp_path / "fleet", "--checkpoint-seconds", 0.05)
    wait_for_round(out, 20)
    fleet.pop(victim).kill()
    for process in fleet.values():
        process.ends_with(1, f"gave up after 12 s waiting for {name} at 127.0.0.1", "To resume")
    if victim == "coordinator":
        unthrottle(tmp_path)
        for process in processes.fleet(tmp_path / "fleet", "--window", 50, "--overwrite").values():
            process.ends_with(0)
        assert assert_equals_simulator(out, source)["recoveries"] == 1
