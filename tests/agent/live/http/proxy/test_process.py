"""The proxy as a command: its options, limits, memory and signals, and callers that misbehave."""

import resource
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import psutil
import pytest

from tests.agent.live.http.origin import (
    CHUNKED,
    EVENTS,
    Proxy,
    Seen,
    answering,
    chunk,
    read_all,
    read_until,
    reset,
)
from tests.helpers import PAIR, free_ports, wait_until, write_scenario

GET = b"GET / HTTP/1.1\r\nHost: x\r\n\r\n"
UPLOAD = b"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n"
MEGABYTE = bytes(2**20)
URL = "http://127.0.0.1:1"


def endless(seen):
    seen.wfile.write(CHUNKED)
    while True:
        seen.wfile.write(chunk(MEGABYTE))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "give each server as --server URL"),
        (f"--server {URL} {URL}0", "has no --server before it"),
        (f"--server {URL} --server {URL}", "is given twice"),
        ("--server 127.0.0.1:8000", "is not a URL such as"),
        ("--server ftp://localhost", "is not a URL such as"),
        (f"--server {URL}/?a=1", "no query"),
        ("--server http://localhost:99999", "is not host:port"),
        ("--server http://me:hunter2@localhost", "cannot hold a user or a password"),
        (f"--server {URL} --timeout 0", "number of seconds"),
        (f"--server {URL} --timeout nan", "number of seconds"),
        (f"--server {URL} --listen 8080", "--listen: '8080' is not host:port"),
        (f"--server {URL} --http 0.0.0.0:8400", "Set A2C_UCB_TOKEN or --token"),
        (f"--server {URL} --state here", "are for a bundle"),
        (f"--server {URL}/,{URL}0/", "not in a list with commas"),
        ("nowhere", "is not a bundle"),
        (URL, "give each server as --server URL"),
    ],
)
def test_bad_options_exit_2_with_their_cause(line, cause, cli):
    result = cli("proxy", *line.split())
    assert result.code == 2 and cause in result.err and "hunter2" not in result.err


@pytest.mark.parametrize(
    ("keys", "cause"),
    [('["eu"]\nworst = 9\nbest = 0', "'eu' is not a URL"), (f'["{URL}"]', "worst")],
)
def test_a_bundle_must_have_urls_and_times(keys, cause, cli, tmp_path, kept_ports):
    assert cli("deploy", write_scenario(tmp_path, PAIR, f'kind = "live"\narms = {keys}')).code == 0
    result = cli("proxy", "fleet/agent-1")
    assert result.code == 2 and cause in result.err


def test_it_needs_only_a_server_and_opens_one_port_and_no_file(processes, origins, tmp_path):
    (origin,), (port,) = origins(Seen.answer), free_ports(1)
    (tmp_path / "empty").mkdir()
    line = "proxy", "--server", origin.url, "--listen", f"127.0.0.1:{port}"
    # A proxy in the environment would be a server that it was not given.
    process = processes.start(*line, cwd=tmp_path / "empty", env={"http_proxy": URL})
    process.wait_to_say("proxying at")
    assert httpx.get(f"http://127.0.0.1:{port}/").text == "done"
    ports = psutil.Process(process.pid).net_connections()
    assert [one.laddr for one in ports if one.status == "LISTEN"] == [("127.0.0.1", port)]
    processes.start(*line).ends_with(1, "cannot serve at", "Give another --listen")
    process.send_signal(signal.SIGINT)
    process.ends_with(0)
    assert not list((tmp_path / "empty").iterdir())


def test_by_default_it_listens_on_loopback(cli):
    assert "[default: 127.0.0.1:8080]" in " ".join(cli("proxy", "--help").out.split())


def test_the_status_has_a_port_of_its_own_and_takes_no_reports(processes, origins):
    (origin,) = origins(Seen.answer)
    proxy = Proxy(processes, [origin], "--token", "word")
    with httpx.Client(base_url=proxy.status_url, headers={"Authorization": "Bearer word"}) as ours:
        assert httpx.get(f"{proxy.url}/status").text == "done"
        assert httpx.get(f"{proxy.status_url}/status").status_code == 401
        assert ours.get("/health").json() == {"status": "ok", "cut_off": False}
        assert f'a2c_ucb_pulls_total{{arm="{origin.url}"}} 1.0' in ours.get("/metrics").text
        assert "<script>" in ours.get("/").text and ours.post("/choose").status_code == 404


def test_a_caller_that_hangs_up_cancels_the_choice_and_the_request(processes, origins):
    servers = origins(Seen.hang, Seen.hang)
    proxy = Proxy(processes, servers, "--timeout", 600)
    starts = [GET, UPLOAD % 9 + b"half", UPLOAD % 4 + b"done"] * 4
    for number, start in enumerate(starts, 1):
        caller = proxy.connect(start)
        wait_until(lambda: sum(len(one.seen) for one in servers) == number, "it")  # noqa: B023
        reset(caller) if number % 2 else caller.close()
        proxy.await_in_flight(0)
    wait_until(lambda: sum(one.hang_ups for one in servers) == len(starts), "the servers' ends")
    assert proxy.sum_of("count") == 0 and sum(len(one.seen) for one in servers) == len(starts)
    assert "error" not in proxy.process.said


@pytest.mark.long
def test_a_silent_caller_is_cut_off_and_no_server_is_blamed(processes, origins):
    (origin,) = origins(lambda seen: endless(seen) if seen.command == "GET" else seen.hang())
    proxy = Proxy(processes, [origin], "--timeout", 1, limits={"CALLER_IDLE": 2})
    with ExitStack() as stack:
        mute, half_head, deaf, *uploads = (
            stack.enter_context(proxy.connect(start))
            for start in (
                b"",
                GET[:-4],
                GET,
                UPLOAD % 9 + b"half",
                UPLOAD.replace(b"POST", b"PUT") % 9 + b"half",
                b"POST / HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n",
            )
        )
        wait_until(lambda: len(origin.seen) == 3, "the requests")
        uploads[-1].sendall(b"no size\r\n")
        assert read_all(mute) == read_all(half_head) == b""
        statuses = [read_until(one, b"a2c-ucb proxy").split()[1] for one in uploads]
        assert statuses[:2] == [b"408", b"408"] and statuses[2] in (b"400", b"408")
        proxy.await_in_flight(0)
        assert read_all(deaf).startswith(b"HTTP/1.1 200")
    (arm,) = proxy.status()["arms"].values()
    assert arm["count"] == 1 and arm["value"] < 990 and "error" not in proxy.process.said


@pytest.mark.long
def test_the_timeout_is_for_a_servers_silence_and_an_event_stream_has_longer(processes, origins):
    def pausing(head):
        def act(seen):
            seen.wfile.write(head + chunk(b"first"))
            time.sleep(3)
            seen.wfile.write(chunk(b"last") + chunk(b""))

        return act

    (origin,) = origins(Seen.answer)
    proxy = Proxy(processes, [origin], "--timeout", 1)
    with proxy.connect(UPLOAD % 4) as caller:
        for _ in range(2):
            time.sleep(1.5)
            caller.sendall(b"ab")
        read_until(caller, b"done")
    (arm,) = proxy.status()["arms"].values()
    assert arm["count"] == 1 and arm["value"] < 990
    for head, is_whole in ((EVENTS, True), (CHUNKED, False)):
        origin.act = pausing(head)
        assert (b"last" in proxy.ask(b"GET /")) == is_whole
    origin.act = lambda _: time.sleep(30)
    with proxy.connect(UPLOAD % 2**30) as caller, ThreadPoolExecutor() as pool:
        pool.submit(lambda: [caller.sendall(MEGABYTE) for _ in range(1024)])
        assert read_until(caller, b"silent for 1 s").startswith(b"HTTP/1.1 504")
        caller.shutdown(socket.SHUT_RDWR)


@pytest.mark.long
def test_a_slow_side_holds_the_quick_one_back_and_memory_stays_flat(processes, origins):
    size, may_read = 400, threading.Event()

    def act(seen):
        may_read.wait(60)
        assert sum(map(len, seen.pieces())) == size * 2**20
        endless(seen)

    proxy = Proxy(processes, origins(act), "--timeout", 600)
    process, sent = psutil.Process(proxy.process.pid), 0
    before = process.memory_info().rss
    with proxy.connect(UPLOAD % (size * 2**20)) as caller:
        caller.settimeout(1)
        with suppress(TimeoutError):
            while sent < size * 2**20:
                sent += caller.send(MEGABYTE)
        assert sent < 64 * 2**20
        may_read.set()
        caller.settimeout(60)
        while left := size * 2**20 - sent:
            sent += caller.send(MEGABYTE[:left])
        time.sleep(1)
        while sent > 0:
            piece = caller.recv(2**20)
            assert piece
            sent -= len(piece)
        assert process.memory_info().rss - before < 20 * 2**20


def test_callers_beyond_the_limit_get_503_and_the_others_are_served(processes, origins):
    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (40, 80))

    proxy = Proxy(processes, origins(Seen.answer), preexec_fn=few_files)
    with ExitStack() as stack:
        callers = [stack.enter_context(proxy.connect()) for _ in range(20)]
        assert proxy.ask(b"GET /").endswith(b"too many connections\n")
        for caller in callers:
            caller.sendall(GET)
            read_until(caller, b"done")
    wait_until(lambda: proxy.ask(b"GET /").endswith(b"done"), "room")
    assert proxy.process.said.count("callers beyond 20 are turned away") == 1


def test_a_request_that_comes_round_in_a_loop_is_refused(processes):
    (port,) = free_ports(1)
    url = f"http://127.0.0.1:{port}"
    processes.start("proxy", "--server", url, "--listen", url[7:]).wait_to_say("proxying at")
    answer = httpx.get(url)
    assert answer.status_code == 508 and "a server leads to this proxy" in answer.text


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_lets_requests_finish_and_takes_no_more(number, processes, origins):
    servers = origins(lambda seen: seen.answer(body=MEGABYTE * 20 + b"done"))
    # The tests themselves may be running under nohup.
    proxy = Proxy(processes, servers, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
    with (
        proxy.connect() as idle,
        proxy.connect(UPLOAD % 4 + b"ab") as up,
        proxy.connect(GET) as down,
    ):
        proxy.await_in_flight(2)
        proxy.process.send_signal(number)
        assert read_all(idle) == b""
        with pytest.raises(ConnectionRefusedError):
            proxy.connect()
        up.sendall(b"cd")
        uploaded = read_all(up)
        assert uploaded.endswith(b"done") and b"Connection: close" in uploaded[:200]
        assert read_all(down).endswith(b"done")
    proxy.process.ends_with(0, "for 2 in flight")
    assert "gave up" not in proxy.process.said


@pytest.mark.long
@pytest.mark.parametrize("drain", [1, 600])
def test_a_request_is_cut_off_at_the_deadline_or_by_a_second_signal(drain, processes, origins):
    proxy = Proxy(processes, origins(Seen.hang), "--timeout", 600, limits={"DRAIN": drain})
    with proxy.connect(GET) as caller:
        proxy.await_in_flight(1)
        proxy.process.terminate()
        proxy.process.wait_to_say("stopping")
        if drain > 1:
            proxy.process.terminate()
        assert read_all(caller) == b""
    proxy.process.ends_with(0, "gave up waiting for callers: 1 cut off" * (drain == 1))


@pytest.mark.long
def test_proxies_of_a_deployed_fleet_share_and_follow_their_bundles(
    cli, processes, origins, tmp_path, kept_ports
):
    first, second = origins(lambda seen: (seen.wfile.write(EVENTS), seen.hang()), Seen.answer)

    def deploy(arms, *options):
        keys = f'kind = "live"\narms = {arms}\nworst = 1000\nbest = 0'
        assert cli("deploy", write_scenario(tmp_path, PAIR, keys), *options).code == 0

    deploy([first.url])
    one, other = (Proxy(processes, [], f"fleet/agent-{name}") for name in "12")
    with one.connect(GET):
        # Past the time after which the other would take an ordinary request for given up.
        wait_until(lambda: other.sum_of("count") == 1, "the stream's report")
        time.sleep(1.5)
        other.await_in_flight(1)
    other.await_in_flight(0)
    deploy([second.url, "no-url"], "--update")
    wait_until(lambda: second.url in one.status()["arms"], "the new bundle")
    assert all(one.ask(b"POST /").endswith(b"done") for _ in range(60))
    assert "no-url is ejected" in one.process.said
    one.process.terminate()
    one.process.ends_with(0)
    deploy([second.url], "--update")
    assert Proxy(processes, [], "fleet/agent-1").status()["arms"][second.url]["count"] == 60


def test_a_servers_own_answer_is_not_lost_to_a_retry_that_reaches_nobody(processes, origins):
    proxy = Proxy(processes, [*origins(answering(429)), URL])
    assert {proxy.ask(b"GET /").split()[1] for _ in range(12)} == {b"429"}


def test_a_server_that_gives_up_on_a_stalled_upload_has_not_failed(processes, origins):
    def act(seen):
        next(seen.pieces())
        time.sleep(0.1)
        seen.connection.shutdown(socket.SHUT_RDWR)

    proxy = Proxy(processes, origins(act))
    with proxy.connect(UPLOAD % 9 + b"half") as caller:
        assert read_until(caller, b"a2c-ucb proxy").split()[1] == b"502"
    assert proxy.sum_of("count") == proxy.sum_of("in_flight") == 0
