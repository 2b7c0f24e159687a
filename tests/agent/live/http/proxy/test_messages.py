"""What reaches a server through the proxy, and what comes back, byte for byte."""

import gzip
import hashlib
import subprocess
import time

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.agent.live.http.origin import (
    CHUNKED,
    Origin,
    Proxy,
    Seen,
    answering,
    chunk,
    read_all,
    read_until,
    reset,
)
from tests.helpers import Processes


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    processes = Processes(tmp_path_factory.mktemp("proxy"))
    with Origin() as origin:
        try:
            yield Proxy(processes, [origin]), origin
        finally:
            processes.end()


@pytest.fixture
def origin(running):
    running[1].act, running[1].seen = Seen.answer, []
    return running[1]


@pytest.fixture
def proxy(running):
    yield running[0]
    assert "error" not in running[0].process.said


def curl(*words):
    return subprocess.run(["curl", "-q", "-sS", "--noproxy", "*", *words], capture_output=True)


def own_headers(seen):
    return [(k, v) for k, v in seen.headers.items() if not k.startswith(("Via", "X-Forwarded"))]


@pytest.mark.parametrize(
    "target",
    ["/a%2Fb/../%7e//c;d?x=%20+&x=&%zz", "/?", "//127.0.0.1:1/x", "/@127.0.0.1:1", '/a|"{b}?[c]#d'],
)
def test_the_target_stays_as_it_is(target, proxy, origin):
    assert proxy.ask(b"GET " + target.encode()).endswith(b"done")
    assert [seen.target for seen in origin.seen] == [target]


def test_any_target_and_header_that_is_let_in_arrives_unchanged(proxy, origin):
    visible = st.characters(min_codepoint=33, max_codepoint=126)
    values = st.text(visible | st.characters(min_codepoint=161, max_codepoint=255), min_size=1)

    @given(st.text(visible), st.lists(st.tuples(st.sampled_from(["x-a", "X-A", "X-b"]), values)))
    @settings(max_examples=200)
    def check(path, headers):
        lines = "".join(f"{k}: {v}\r\n" for k, v in [("Host", "x"), *headers]).encode("latin-1")
        assert proxy.ask(b"GET /" + path.encode(), lines).endswith(b"done")
        assert origin.seen[-1].target == f"/{path}"
        assert own_headers(origin.seen[-1]) == [("Host", "x"), *headers]

    check()


def test_it_calls_only_its_own_servers_whatever_the_target_or_host_says(proxy, origin, origins):
    (other,) = origins(Seen.answer)
    where = other.url.removeprefix("http://")
    assert proxy.ask(b"GET /a", f"Host: {where}\r\n".encode()).endswith(b"done")
    assert proxy.ask(f"GET http://me@{where}?b".encode()).endswith(b"done")
    assert proxy.ask(b"OPTIONS *").endswith(b"done")
    assert proxy.ask(f"GET ftp://{where}/".encode()).split()[1] == b"400"
    assert proxy.ask(f"GET @{where}/".encode()).split()[1] == b"400"
    arrived = [(seen.target, seen.headers["Host"]) for seen in origin.seen]
    assert arrived == [("/a", where), ("/?b", where), ("*", "x")] and not other.seen


def test_only_hop_by_hop_and_forwarding_headers_change(proxy, origin):
    hops = b"Keep-Alive: 5\r\nProxy-Authorization: x\r\nTE: trailers\r\n"
    hops += b"X-Hop: 1\r\nConnection: x-hop\r\n"
    own = b"Set-Cookie: a=1\r\nSet-Cookie: b=2\r\nX-Name: caf\xe9\r\nDate: then\r\n"
    origin.act = lambda seen: seen.answer(418, headers=own + hops)
    sent = b"Host: x\r\nX-Forwarded-For: 10.0.0.1\r\nAuthorization: y\r\nContent-Length: 2\r\n"
    for _ in range(2):
        answer = proxy.ask(b"POST /", sent + hops, b"hi")
        head = b"HTTP/1.1 418 X\r\n" + own + b"Content-Length: 4\r\nConnection: close\r\n\r\n"
        assert answer == head + b"done"
        # The second time there would be cookies.
        seen = origin.seen[-1]
        assert own_headers(seen) == [("Host", "x"), ("Authorization", "y"), ("Content-Length", "2")]
    assert seen.headers["X-Forwarded-For"] == "10.0.0.1, 127.0.0.1"
    assert (seen.headers["X-Forwarded-Host"], seen.headers["X-Forwarded-Proto"]) == ("x", "http")
    assert seen.headers["Via"].startswith("1.1 a2c-ucb-") and seen.body == b"hi"


def test_it_follows_no_redirect_and_decompresses_nothing(proxy, origin):
    packed = gzip.compress(b"text" * 1000)
    origin.act = lambda seen: seen.answer(
        307, packed, b"Content-Encoding: gzip\r\nLocation: /b\r\n"
    )
    headers = b"Host: x\r\nContent-Encoding: gzip\r\nContent-Length: %d\r\n" % len(packed)
    answer = proxy.ask(b"PUT /", headers, packed)
    assert answer.startswith(b"HTTP/1.1 307") and answer.endswith(b"\r\n\r\n" + packed)
    assert [seen.body for seen in origin.seen] == [packed]


def test_connections_are_kept_on_both_sides_through_answers_of_every_framing(proxy, origin):
    def chunked(seen):
        seen.wfile.write(b"HTTP/1.1 103 Hints\r\n\r\n" + CHUNKED + chunk(b"done") + chunk(b""))

    def empty(status):
        return lambda seen: seen.wfile.write(b"HTTP/1.1 %d X\r\n\r\n" % status)

    ours = set()
    with httpx.Client(base_url=proxy.url) as client:
        for method, act, status, text in [
            ("HEAD", Seen.answer, 200, ""),
            ("GET", chunked, 200, "done"),
            ("DELETE", empty(204), 204, ""),
            ("GET", empty(304), 304, ""),
            ("PROPFIND", answering(207), 207, "done"),
        ]:
            origin.act = act
            answer = client.request(method, "/")
            assert (answer.status_code, answer.text) == (status, text)
            assert method != "HEAD" or answer.headers["Content-Length"] == "4"
            assert origin.seen[-1].command == method
            ours.add(answer.extensions["network_stream"].get_extra_info("client_addr"))
    assert len(ours) == len({seen.client_address for seen in origin.seen}) == 1


def test_an_old_caller_gets_an_answer_of_unknown_length_and_then_the_end(proxy, origin):
    origin.act = lambda seen: seen.wfile.write(CHUNKED + chunk(b"done") + chunk(b""))
    with proxy.connect(b"GET / HTTP/1.0\r\nConnection: keep-alive\r\n\r\n") as caller:
        assert read_all(caller).endswith(b"\r\n\r\ndone")


@pytest.mark.parametrize(
    "options", [[], ["-H", "Transfer-Encoding: chunked"], ["--http2"], ["--http1.0"]]
)
def test_curl_uploads_and_gets_the_servers_answer(options, proxy, origin, tmp_path):
    data = hashlib.shake_128(b"").digest(3_000_000)
    (tmp_path / "data").write_bytes(data)
    # Without our 100 Continue, it would outwait the time that it is allowed.
    waits = "--expect100-timeout", "100", "--max-time", "50"
    done = curl(*waits, *options, "--data-binary", f"@{tmp_path}/data", proxy.url)
    assert done.stdout == b"done", done.stderr
    assert [seen.body for seen in origin.seen] == [data]
    assert not {"Expect", "Upgrade", "HTTP2-Settings"} & set(origin.seen[0].headers)


def test_both_directions_stream_at_once(proxy, origin):
    def echo(seen):
        seen.wfile.write(CHUNKED)
        for piece in seen.pieces():
            seen.wfile.write(chunk(piece.upper()))
        seen.wfile.write(chunk(b""))

    origin.act = echo
    with proxy.connect(
        b"PUT / HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n"
    ) as caller:
        for word in (b"first", b"second"):
            caller.sendall(chunk(word))
            read_until(caller, word.upper())
            assert proxy.sum_of("in_flight") == 1
        caller.sendall(chunk(b""))
        read_until(caller, b"0\r\n\r\n")
    assert proxy.sum_of("in_flight") == 0


@pytest.mark.parametrize(
    ("line", "headers", "status", "words"),
    [
        (b"GET /", b"Connection: Upgrade\r\nUpgrade: websocket\r\n", 501, b"upgrades"),
        (b"CONNECT 127.0.0.1:1", b"", 501, b"CONNECT is not supported"),
        (b"POST /", b"Transfer-Encoding: gzip, chunked\r\n", 501, b"Transfer-Encoding"),
        (b"POST /", b"Transfer-Encoding: chunked\r\nContent-Length: 3\r\n", 400, b""),
        (b"POST /", b"Content-Length: 3\r\nContent-Length: 4\r\n", 400, b""),
        (b"GET /", b"X-A : 1\r\n", 400, b""),
        (b"GET /", b"X-A: " + b"a" * 17_000 + b"\r\n", 400, b"16384"),
        (b"GET /" + b"a" * 17_000, b"", 400, b"16384"),
        (b"GET /", b"X-A: 1\r\n" * 130, 400, b"Too many headers"),
        (b"TRACE /", b"Max-Forwards: 0\r\n", 200, b"Max-Forwards is 0"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_it_cannot_pass_on_gets_a_clear_answer(line, headers, status, words, proxy, origin):
    answer = proxy.ask(line, b"Host: x\r\n" + headers, chunk(b"") * (b"chunked" in headers))
    assert int(answer.split()[1]) == status and words in answer and not origin.seen


def test_a_head_within_the_limits_passes_in_both_directions(proxy, origin):
    long = b"X-A: " + b"a" * 16_000 + b"\r\n"
    origin.act = lambda seen: seen.answer(headers=long)
    assert long in proxy.ask(b"OPTIONS /" + b"a" * 16_000, b"Host: x\r\nMax-Forwards: 2\r\n" + long)
    assert origin.seen[0].headers["Max-Forwards"] == "1"


@pytest.mark.parametrize(
    "answer",
    [
        b"SSH-2.0\r\n\r\n",
        b"HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nX-A: " + b"a" * 17_000 + b"\r\n\r\n",
    ],
    ids=["garbage", "upgrade", "coding", "long"],
)
def test_an_unsound_answer_becomes_502(answer, proxy, origin):
    origin.act = lambda seen: seen.wfile.write(answer)
    got = proxy.ask(b"GET /")
    assert got.startswith(b"HTTP/1.1 502") and b"not sound HTTP" in got


@pytest.mark.parametrize("version", ["--http1.1", "--http1.0"])
@pytest.mark.parametrize("start", [CHUNKED + chunk(b"half"), b"HTTP/1.0 200 OK\r\n\r\nhalf"])
def test_an_answer_that_breaks_off_does_so_for_curl_too(start, version, proxy, origin):
    def act(seen):
        seen.wfile.write(start)
        time.sleep(0.1)
        seen.rfile.close()
        reset(seen.connection)

    origin.act = act
    assert curl(version, proxy.url).returncode in (18, 56)


def test_an_answer_may_end_with_its_connection(proxy, origin):
    origin.act = lambda seen: (seen.wfile.write(b"HTTP/1.0 200 OK\r\n\r\ndone"), seen.drop())
    done = curl(proxy.url)
    assert (done.returncode, done.stdout) == (0, b"done")


def test_a_kept_connection_that_the_server_closes_costs_no_get_and_repeats_no_post(proxy, origin):
    def once_on_each(seen):
        is_first = [one.client_address for one in origin.seen].count(seen.client_address) == 1
        seen.answer() if is_first else seen.drop()

    assert proxy.ask(b"GET /").endswith(b"done")
    origin.act, before = once_on_each, proxy.sum_of("count")
    assert proxy.ask(b"GET /").endswith(b"done") and proxy.sum_of("count") == before + 1
    assert proxy.ask(b"POST /").startswith(b"HTTP/1.1 502")
    assert [seen.command for seen in origin.seen] == ["GET", "GET", "GET", "POST"]


def test_a_server_may_refuse_an_upload_before_it_has_all_of_it(proxy, origin):
    def refuse(seen):
        seen.wfile.write(b"HTTP/1.1 413 X\r\nContent-Length: 2\r\n\r\nno")
        seen.hang()

    origin.act = refuse
    with proxy.connect(b"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\nabc") as caller:
        assert read_until(caller, b"\r\n\r\nno").startswith(b"HTTP/1.1 413")
        proxy.await_in_flight(0)
        origin.act = Seen.answer
        caller.sendall(b"d" * 96 + b"GET /next HTTP/1.1\r\nHost: x\r\n\r\n")
        read_until(caller, b"done")
    assert [seen.target for seen in origin.seen] == ["/", "/next"]
