"""Real agents that form a fleet by a secret, and find servers and members by name."""

import logging
import secrets
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
import requests

from a2c_ucb.agent import InputError, LiveAgent, RunError
from a2c_ucb.agent.live.host import lookup
from a2c_ucb.agent.live.host.joining import Joining
from a2c_ucb.clients import RequestsAdapter
from a2c_ucb.wire.address import Address
from tests.agent.live.http.origin import Proxy, Seen
from tests.helpers import free_ports, total, wait_until

pytestmark = pytest.mark.usefixtures("kept_ports")


@pytest.fixture
def secret(tmp_path):
    (tmp_path / "secret").write_text(secrets.token_hex(32) + "\n")
    return tmp_path / "secret"


@pytest.fixture
def member(secret):
    """Starts one, which joins by `by` if that is given."""

    def start(name, by=None, servers=("eu", "us"), **keys):
        gossip = keys.setdefault("gossip", f"127.0.0.1:{free_ports(1)[0]}")
        keys = {"secret": secret, "join": by and by.gossip, "name": name} | keys
        agent = stack.enter_context(LiveAgent.start(servers, **keys))
        agent.gossip = gossip
        return agent

    with ExitStack() as stack:
        yield start


def await_members(agents, names):
    wait_until(lambda: all("".join(a.status().members) == names for a in agents), names, 70)


def report(agent, arm, milliseconds=10):
    agent.report(agent.choose([arm]), milliseconds)


def test_a_fleet_forms_by_any_member_shares_and_outlives_the_first(member):
    a = member("a")
    b = member("b", a)
    c = member("c", b, servers=["us", "far"])
    await_members([a, b, c], "abc")
    report(a, "eu"), report(c, "us"), report(c, "far")
    b.choose(["us"])
    wait_until(lambda: total(b) == 2 and c.status().arms["us"].in_flight == 1, "the news")
    assert list(b.estimates()) == list(b.status().arms) == ["eu", "us"]
    assert {b.choose().arm for _ in range(50)} == {"eu", "us"}
    a.close()
    await_members([b, c, d := member("d", c)], "bcd")
    wait_until(lambda: total(d) == total(b) == 1, "the totals of those present")
    assert not d.status().cut_off and not d.status().problems


def test_members_may_have_different_timeouts(member):
    a = member("a", timeout=15)
    b = member("b", a, timeout=2)
    report(a, "eu", 500), report(a, "eu", 700), report(b, "us", 100)
    b.choose(["eu"])
    wait_until(lambda: total(a) == total(b) == 3 and a.status().arms["eu"].in_flight, "the news")
    assert b.estimates()["eu"].value == pytest.approx(600)
    assert a.estimates()["us"].value == pytest.approx(100)


@pytest.mark.long
def test_a_stranger_learns_nothing_changes_nothing_and_both_sides_say_why(member, tmp_path, caplog):
    (tmp_path / "other").write_text(secrets.token_hex(32))
    a = member("a")
    stranger = member("s", a, secret=tmp_path / "other")
    report(a, "eu"), report(stranger, "us")
    wait_until(lambda: "have different secrets" in "".join(stranger.status().problems), "its why")
    assert "from a stranger: connection with no key, with another secret" in caplog.text
    assert f"cannot reach the member at {a.gossip}: the handshake keeps failing" in caplog.text
    assert (list(a.status().members), total(a)) == (["a"], 1)
    assert (list(stranger.status().members), total(stranger)) == (["s"], 1)


@pytest.mark.long
def test_a_member_that_cannot_be_reached_is_heard_and_says_that_it_hears_nobody(member):
    nowhere = f"127.0.0.1:{free_ports(1)[0]}"
    a = member("a")
    b, hidden = member("b", a), member("h", a, advertise=nowhere)
    wait_until(lambda: hidden.status().cut_off, "its notice")
    report(hidden, "eu")
    wait_until(lambda: total(a) == total(b) == 1, "its news")
    (problem,) = hidden.status().problems
    assert "hears no neighbour" in problem and f"must reach it at {nowhere}" in problem
    assert list(hidden.status().members) == ["h"] and not a.status().cut_off


def test_a_member_is_reached_where_it_says_by_a_name_with_many_addresses(member, names):
    port = free_ports(1)[0]
    names["devices.test"], names["b.test"] = ["127.0.0.2", "127.0.0.3", "127.0.0.4"], ["127.0.0.3"]
    join = [f"devices.test:{port}"]
    a = member("a", gossip=f"127.0.0.2:{port}", join=join)
    b = member("b", gossip=f"127.0.0.3:{port}", join=join, advertise=f"b.test:{port}")
    await_members([a, b], "ab")


@pytest.mark.long
def test_members_with_one_name_or_address_are_told(member):
    first = member("twin")
    second = member("twin", first)
    wait_until(lambda: f"{second.gossip} has this one's name" in str(first.status().problems), "it")
    member("u", first, advertise=second.gossip)
    wait_until(lambda: "'u' advertises this one's" in " ".join(second.status().problems), "it")


@pytest.mark.long
def test_the_log_names_who_comes_and_goes_and_a_seed_that_does_not_answer(member, caplog):
    caplog.set_level(logging.INFO, "a2c_ucb")
    a, nowhere = member("a"), f"127.0.0.1:{free_ports(1)[0]}"
    b, _ = member("b", a), member("c", join=nowhere)
    wait_until(lambda: "'b' joined. Members now: 2" in caplog.text, "the newcomer")
    b.close()
    wait_until(lambda: "'b' left. Members now: 1" in caplog.text, "the goodbye")
    wait_until(lambda: f"It cannot reach the member at {nowhere}" in caplog.text, "the seed")
    wait_until(lambda: a.status().cut_off, "its notice")
    assert b.gossip not in str(a.status().problems)


@pytest.mark.long
def test_a_killed_and_a_frozen_proxy_leave_every_status_and_the_frozen_one_returns(
    member, processes, secret
):
    a = member("a")
    b, proxies = member("b", a), []
    for name in "fk":
        options = "--secret", secret, "--join", a.gossip, "--name", name
        gossip = "--gossip", f"127.0.0.1:{free_ports(1)[0]}"
        proxies.append(Proxy(processes, ["http://127.0.0.1:1"], *options, *gossip))
    await_members([a, b], "abfk")
    proxies[0].process.send_signal(signal.SIGSTOP)
    proxies[1].process.kill()
    await_members([a, b], "ab")
    proxies[0].process.send_signal(signal.SIGCONT)
    wait_until(lambda: "".join(proxies[0].status()["members"]) == "abf", "its return")
    await_members([a, b], "abf")


@pytest.mark.long
@pytest.mark.parametrize("lie", ["in flight", "slow", "failed"])
@pytest.mark.parametrize("has_tried", [True, False])
def test_one_members_absurd_numbers_leave_a_healthy_server_in_use(lie, has_tried, member):
    def lie_once():
        if lie == "in flight":
            return [liar.choose(["eu"]) for _ in range(300)]
        return liar.fail(liar.choose(["eu"])) if lie == "failed" else report(liar, "eu", 14_000)

    def request():
        choice = honest.choose()
        honest.report(choice, {"eu": 10, "us": 30}[choice.arm])
        return choice.arm

    liar = member("l")
    report(liar, "us", 30)
    honest = member("h", liar)
    for _ in range(20 * has_tried):
        request()
    await_members([liar, honest], "hl")
    chosen = []
    for _ in range(5):
        before = honest.status().arms["eu"]
        lie_once()
        wait_until(lambda: vars(honest.status().arms["eu"]) != vars(before), "the lie")  # noqa: B023
        chosen += [request() for _ in range(40)]
    assert chosen[40:].count("eu") > 140


def test_servers_by_name_come_and_go_and_their_requests_finish(names, origins, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "a2c_ucb")
    monkeypatch.setattr(lookup, "_EVERY", 0.05)
    port = free_ports(1)[0]
    first, second = (origins(Seen.answer, address=(f"127.0.0.{k}", port))[0] for k in (2, 3))

    def await_servers(*servers):
        wanted = [f"{one.url}/api" for one in servers]
        wait_until(lambda: list(agent.estimates()) == wanted, f"the servers {wanted}")

    given = [f"dns+http://workers.test:{port}/api"]
    with LiveAgent.start(given) as agent, requests.Session() as session:
        session.mount("http://service/", RequestsAdapter(agent))
        assert list(agent.estimates()) == [given[0][4:]]
        names["workers.test"] = ["127.0.0.2"]
        await_servers(first)
        unread = session.get("http://service/a", stream=True)
        names["workers.test"] = ["127.0.0.3", "127.0.0.2"]
        await_servers(first, second)
        assert agent.status().arms[f"{first.url}/api"].in_flight == 1
        for _ in range(5):
            agent.fail(agent.choose([f"{first.url}/api"]))
        names["workers.test"] = ["127.0.0.3"]
        await_servers(second)
        assert unread.text == session.get("http://service/b").text == "done"
        del names["workers.test"]
        wait_until(lambda: "Its last addresses are kept" in caplog.text, "the warning")
        assert session.get("http://service/c").ok
        wait_until(lambda: "does not resolve" in str(agent.status().problems), "the problem")
        # Another server has been given the address of the one that failed.
        names["workers.test"] = ["127.0.0.2", "127.0.0.3"]
        await_servers(first, second)
        assert (
            session.get("http://service/d").ok and not agent.estimates()[f"{first.url}/api"].failing
        )
    assert [[seen.target[5:] for seen in one.seen] for one in (first, second)] == [
        ["a", "d"],
        ["b", "c"],
    ]


def test_the_first_request_has_its_servers(names):
    names["workers.test"] = ["127.0.0.2", "::1"]
    with LiveAgent.start(["dns+http://workers.test", "http://127.0.0.2:80", "eu"]) as agent:
        assert list(agent.estimates()) == ["http://127.0.0.2:80", "http://[::1]:80", "eu"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"secret": None}, "give the file of its secret. Make one with `openssl rand"),
        ({"gossip": None}, "give the gossip address"),
        ({"secret": "hunter2"}, "cannot read the file of the secret"),
        ({"secret": b"x" * 32}, "path of a file"),
        ({"gossip": "7400"}, "gossip: '7400' is not host:port"),
        ({"join": ["0.0.0.0:7400"]}, "join: '0.0.0.0:7400' is no address at which"),
        ({"join": ""}, "join: '' is not host:port"),
        ({"join": 7400}, "join: '7400' is not host:port"),
        ({"advertise": "*:7400"}, "advertise: .* is no address at which"),
        ({"name": ""}, "a member is named by"),
        ({"servers": ["dns+https://workers.test"]}, r"no dns\+https"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(keys, cause, member):
    with pytest.raises(InputError, match=cause) as refusal:
        member(**{"name": "a"} | keys)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "too short"),
        (b" hunter2\n" + b" " * 20, "too short"),
        (b"\xff" * 32, "not a line of text"),
    ],
)
def test_a_poor_secret_is_refused_and_not_shown(content, cause, cli, secret):
    secret.write_bytes(content)
    line = "--server", "http://127.0.0.1:1", "--secret", secret, "--gossip", "127.0.0.1:1"
    result = cli("proxy", *line)
    assert result.code == 2 and cause in result.err and "openssl rand -hex 32" in result.err
    assert "hunter2" not in result.err


def test_a_secret_is_the_same_however_its_file_was_saved(secret):
    def key(text, encoding):
        secret.write_bytes(text.encode(encoding))
        return Joining.checked(secret, "127.0.0.1:1", None, None).secret_key

    text = "é" + "a" * 20
    forms = [(text, "utf-8"), (f"{text}\r\n", "utf-8-sig"), (f" {text}\r\n\r\n", "utf-16")]
    assert len({key(*form) for form in forms} | {key(text + "b", "utf-8")}) == 2


def test_a_member_that_listens_everywhere_gives_an_address_of_this_host(secret):
    joining = Joining.checked(secret, "0.0.0.0:7400", None, None)
    found = joining.address([Address("127.0.0.1", 7400)])
    with socket.socket() as own:
        own.bind((found.host, 0))
    assert found.port == 7400 and not found.is_everywhere


def test_a_port_in_use_and_a_fork_are_refused(member, secret):
    a = member("a")
    with pytest.raises(RunError, match="already in use"):
        member("b", gossip=a.gossip)
    a.close()
    script = (
        "import os; from a2c_ucb.agent import LiveAgent\n"
        f"agent = LiveAgent.start(['eu'], secret={str(secret)!r}, gossip={a.gossip!r})\n"
        "os.wait() if os.fork() else agent.choose()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "a gossip port of its own" in done.stderr
