"""The rules for failures and retries, through the proxy and each client, on real sockets."""

import asyncio
import logging
import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import asdict

import httpx
import pytest
import requests

from a2c_ucb.agent import LiveAgent
from a2c_ucb.clients import AsyncHttpxTransport, HttpxTransport, RequestsAdapter
from tests.agent.live.http.origin import (
    EVENTS,
    Proxy,
    Seen,
    answering,
    authority,
    breaking_off,
    chunk,
)
from tests.helpers import wait_until

ERRORS = httpx.TransportError, requests.RequestException


class ThroughHttpx:
    url = "http://service/path"

    def __init__(self, test, urls, timeout, trusted):
        self.agent = test.stack.enter_context(LiveAgent.start(urls, timeout=timeout))
        self.client = self.new_client(test.stack, trusted)
        test.caplog.set_level(logging.INFO, "a2c_ucb")
        self.log = lambda: test.caplog.text

    def new_client(self, stack, trusted):
        inner = trusted and httpx.HTTPTransport(verify=ssl.create_default_context(cafile=trusted))
        transport = HttpxTransport(self.agent, inner)
        return stack.enter_context(httpx.Client(transport=transport, timeout=None))

    def send(self, method, body):
        return self.client.request(method, self.url, content=body).status_code

    def __call__(self, method="GET", body=None):
        """The status, or 0 if no server's whole answer came."""
        try:
            return self.send(method, body)
        except ERRORS:
            return 0

    @contextmanager
    def stream(self):
        with self.client.stream("GET", self.url) as answer:
            yield answer.iter_bytes()

    def arms(self):
        return asdict(self.agent.status())["arms"]

    def each(self, field):
        return [arm[field] for arm in self.arms().values()]


class ThroughAsyncHttpx(ThroughHttpx):
    def new_client(self, stack, trusted):
        context = trusted and ssl.create_default_context(cafile=trusted)
        transport = AsyncHttpxTransport(self.agent, context and httpx.AsyncHTTPTransport(context))
        client, loop = (
            httpx.AsyncClient(transport=transport, timeout=None),
            asyncio.new_event_loop(),
        )
        threading.Thread(target=loop.run_forever, daemon=True).start()
        self.run = lambda work: asyncio.run_coroutine_threadsafe(work, loop).result()
        stack.callback(loop.call_soon_threadsafe, loop.stop)
        stack.callback(lambda: self.run(client.aclose()))
        return client

    def send(self, method, body):
        async def pieces():
            for piece in body:
                yield piece

        content = body if isinstance(body, bytes | None) else pieces()
        return self.run(self.client.request(method, self.url, content=content)).status_code

    @contextmanager
    def stream(self):
        answer = self.run(self.client.send(self.client.build_request("GET", self.url), stream=True))
        pieces = answer.aiter_bytes()

        async def step():
            return await anext(pieces, None)

        yield iter(lambda: self.run(step()), None)
        self.run(answer.aclose())


class ThroughRequests(ThroughHttpx):
    def new_client(self, stack, trusted):
        session, self.verify = stack.enter_context(requests.Session()), trusted or True
        session.mount("http://service/", RequestsAdapter(self.agent))
        return session

    def send(self, method, body):
        return self.client.request(method, self.url, data=body, verify=self.verify).status_code

    @contextmanager
    def stream(self):
        with self.client.get(self.url, stream=True) as answer:
            yield answer.iter_content(None)


class ThroughProxy(ThroughHttpx):
    def __init__(self, test, urls, timeout, trusted):
        env = {"SSL_CERT_FILE": trusted} if trusted else None
        proxy = Proxy(test.processes, urls, "--timeout", timeout, env=env)
        self.url, self.client = proxy.url, test.stack.enter_context(httpx.Client(timeout=None))
        self.arms, self.log = lambda: proxy.status()["arms"], lambda: proxy.process.said

    def send(self, method, body):
        answer = self.client.request(method, self.url, content=body)
        if answer.text.startswith("a2c-ucb proxy:"):
            assert answer.status_code == (504 if "silent" in answer.text else 502)
            return 0
        return answer.status_code


@pytest.fixture(
    params=[
        ThroughHttpx,
        ThroughAsyncHttpx,
        ThroughRequests,
        pytest.param(ThroughProxy, marks=pytest.mark.long),
    ]
)
def through(request, processes, caplog):
    def start(servers, timeout=15, trusted=None):
        return request.param(start, [getattr(one, "url", one) for one in servers], timeout, trusted)

    with ExitStack() as start.stack:
        start.processes, start.caplog = processes, caplog
        yield start


@pytest.fixture
def refusing():
    """URLs whose ports are kept, and refuse every connection."""
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket()) for _ in range(5)]
        for one in sockets:
            one.bind(("127.0.0.1", 0))
        yield [f"http://127.0.0.1:{one.getsockname()[1]}" for one in sockets]


def sends(servers):
    return sum(len(server.seen) for server in servers)


def test_which_answers_are_failures(through, origins):
    servers = origins(*[lambda seen: seen.answer(status)] * 2)
    call = through(servers)
    for status in (200, 201, 400, 404, 408, 429, 500, 501, 502, 503, 504):
        before = sends(servers)
        assert call() == status
        assert sends(servers) - before == (2 if status >= 429 else 1)
    assert call.each("failing") == [True, True] and sum(call.each("in_flight")) == 0


def test_no_get_fails_when_a_server_starts_to_answer_503_and_the_log_tells(through, origins):
    quick, slow = origins(Seen.answer, lambda seen: (time.sleep(0.01), seen.answer()))
    call = through([quick, slow])
    assert {call() for _ in range(20)} == {200}
    quick.act = answering(503)
    with ThreadPoolExecutor(16) as pool:
        assert set(pool.map(call, ["GET"] * 100)) == {200}
    assert call.each("failing") == [True, False]
    assert (
        f"{quick.url} is ejected after 5 failures in a row. The last: it answered 503" in call.log()
    )
    assert call.log().count(f"{quick.url} has failed: it answered 503") == 1
    quick.act = Seen.answer
    wait_until(lambda: call() == 200 and call.each("failing") == [False, False], "its return")
    assert call.log().count(f"{quick.url} works again") == call.log().count("is ejected") == 1


@pytest.mark.parametrize(
    "act",
    [answering(503), Seen.drop, pytest.param(Seen.hang, marks=pytest.mark.long)],
    ids=["503", "drop", "hang"],
)
def test_only_an_idempotent_request_with_a_whole_body_is_sent_again(act, through, origins):
    servers = origins(act, act)
    call = through(servers, timeout=0.4 if act is Seen.hang else 15)
    for method, body, tries in [
        ("POST", b"once", 1),
        ("POST", None, 1),
        ("PATCH", b"once", 1),
        ("PUT", iter([b"on", b"ce"]), 1),
        ("PUT", b"again", 2),
        ("GET", None, 2),
    ]:
        assert call(method, body) == (0 if act in (Seen.drop, Seen.hang) else 503)
        wait_until(lambda: sends(servers) >= tries, "the request")  # noqa: B023
        assert sends(servers) == tries and max(len(server.seen) for server in servers) == 1
        if body == b"again" and act is not Seen.hang:
            assert [server.seen[0].body for server in servers] == [body, body]
        for server in servers:
            server.seen.clear()
    assert sum(call.each("count")) == 8


def test_a_request_that_was_never_sent_goes_on_to_any_number_of_servers(through, origins, refusing):
    (working,) = origins(Seen.answer)
    call = through([*refusing, working])
    for number in range(60):
        assert call("POST", iter([b"number ", b"%d" % number])) == 200
    assert [seen.body for seen in working.seen] == [b"number %d" % n for n in range(60)]
    assert all(call.each("count")) and through(refusing)() == 0


def test_a_budget_keeps_retries_from_multiplying_an_overload(through, origins):
    servers = origins(*[answering(503)] * 5)
    call = through(servers)
    assert call() == 503 and sends(servers) == 3
    assert {call() for _ in range(199)} == {503}
    assert 235 < sends(servers) <= 200 + 40 + 10


def test_a_server_that_dies_with_many_requests_loses_none(through, origins):
    dying = threading.Event()
    doomed, other = origins(
        lambda seen: (dying.wait(60), seen.drop()), lambda seen: (dying.wait(60), seen.answer())
    )
    call = through([doomed, other])
    with ThreadPoolExecutor(80) as pool:
        answers = pool.map(call, ["GET"] * 80)
        wait_until(lambda: sends([doomed, other]) == 80, "the requests")
        dying.set()
        assert set(answers) == {200} and len(doomed.seen) == 40


def test_https_servers_are_verified(through, origins, tmp_path):
    issuer, trusted = authority(tmp_path)
    (good,) = origins(Seen.answer, certificate=issuer.issue_cert("127.0.0.1"))
    (misnamed,) = origins(Seen.answer, certificate=issuer.issue_cert("other.example"))
    assert through([good])() == 0 and not good.seen
    call = through([misnamed, good], trusted=trusted)
    assert {call("POST", b"once") for _ in range(60)} == {200}
    assert len(good.seen) == 60 and not misnamed.seen and call.each("failing") == [True, False]
    assert f"https://{good.seen[0].headers['Host']}" == good.url
    assert "certificate verify failed" in call.log()


def test_an_answer_that_breaks_off_is_a_failure_and_is_not_sent_again(through, origins):
    servers = origins(breaking_off, breaking_off)
    call = through(servers)
    assert {call() for _ in range(12)} == {0} and sends(servers) == 12
    assert call.each("failing") == [True, True] and call.each("in_flight") == [0, 0]


@pytest.mark.long
def test_a_stream_is_in_flight_to_its_end_and_only_its_head_is_timed(through, origins):
    def events(seen):
        seen.wfile.write(EVENTS)
        while True:
            seen.wfile.write(chunk(b"data: x\n\n"))
            time.sleep(0.05)

    call = through(origins(events), timeout=1)
    with call.stream() as pieces:
        while next(pieces) and call.each("count") == [0]:
            assert call.each("in_flight") == [1]
        # Twice its timeout has passed, and so it has been learnt from.
        assert call.each("in_flight") == [1] and call.each("value")[0] < 990
    wait_until(lambda: call.each("in_flight") == [0], "the stream's end")
    assert call.each("count") == [1]


def test_the_quick_server_gets_most_requests_under_its_urls_path(through, origins):
    quick, slow = origins(Seen.answer, lambda seen: (time.sleep(0.2), seen.answer()))
    call = through([f"{quick.url}/api/", f"{slow.url}/v%202"])
    assert {call() for _ in range(30)} == {200} and len(quick.seen) >= 25
    assert quick.seen[0].target.startswith("/api/") and "//" not in quick.seen[0].target
    assert slow.seen[0].target.startswith("/v%202/")
    assert list(call.arms()) == [f"{quick.url}/api/", f"{slow.url}/v%202"]


@pytest.mark.long
def test_a_server_that_stalls_after_its_head_has_failed(through, origins):
    def stalling(seen):
        seen.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n")
        seen.hang()

    call = through(origins(stalling), timeout=0.4)
    assert {call() for _ in range(5)} == {0}
    assert (call.each("failing"), call.each("count")) == ([True], [5])
