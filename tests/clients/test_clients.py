"""What is each library's own. The rules that they share with the proxy are in test_call.py."""

import asyncio
import gc
import gzip
import io
import subprocess
import sys

import httpx
import pytest
import requests
from requests.adapters import HTTPAdapter, Retry

from a2c_ucb.agent import InputError, LiveAgent, RunError
from a2c_ucb.agent.live.http.server_url import server_url
from a2c_ucb.clients import AsyncHttpxTransport, HttpxTransport, RequestsAdapter
from tests.agent.live.http.origin import EVENTS, Seen, answering, chunk
from tests.helpers import total, wait_until

URL = "http://service/a%2Fb?c=%20"


@pytest.fixture
def origin(origins):
    return origins(Seen.answer)[0]


@pytest.fixture
def agent(origin):
    with LiveAgent.start([origin.url], timeout=2) as agent:
        yield agent


@pytest.fixture
def session(agent):
    with requests.Session() as session:
        session.mount("http://service/", RequestsAdapter(agent))
        yield session


@pytest.fixture(params=["httpx", "requests"])
def client(request, agent, session):
    with httpx.Client(transport=HttpxTransport(agent), follow_redirects=True) as client:
        yield client if request.param == "httpx" else session


def in_flight(agent):
    return sum(arm.in_flight for arm in agent.status().arms.values())


def streaming(seen):
    seen.wfile.write(EVENTS + chunk(b"data: x\n\n"))
    seen.hang()


def test_cookies_and_redirects_go_by_the_name_that_the_program_used(client, origin, agent):
    def act(seen):
        if seen.target == "/next":
            seen.answer(200, gzip.compress(b"text"), b"Content-Encoding: gzip\r\n")
        else:
            seen.answer(302, headers=b"Location: /next\r\nSet-Cookie: a=1\r\n")

    origin.act = act
    answer = client.get(URL)
    assert (str(answer.url), answer.text) == ("http://service/next", "text")
    assert [seen.target for seen in origin.seen] == ["/a%2Fb?c=%20", "/next"]
    assert origin.seen[1].headers["Cookie"] == "a=1" and total(agent) == 2
    assert len({seen.client_address for seen in origin.seen}) == 1


def test_the_host_is_the_servers_unless_the_program_gives_one(client, origin, agent):
    client.head(URL)
    client.get(URL, headers={"Host": "mine"})
    assert [seen.headers["Host"] for seen in origin.seen] == [origin.url[7:], "mine"]
    assert (total(agent), in_flight(agent)) == (2, 0)


def test_the_programs_own_timeout_holds_and_the_librarys_error_reaches_it(client, origin):
    origin.act = Seen.hang
    with LiveAgent.start([origin.url], timeout=3600) as patient:
        if isinstance(client, requests.Session):
            client.mount("http://service/", RequestsAdapter(patient))
        else:
            client = httpx.Client(transport=HttpxTransport(patient))
        with pytest.raises((httpx.ReadTimeout, requests.ReadTimeout)):
            client.get(URL, timeout=0.1)
        assert patient.estimates()[origin.url].value == 3_600_000


@pytest.mark.parametrize("error", [KeyError, FileNotFoundError, httpx.ReadError])
def test_the_programs_own_error_is_not_held_against_a_server(error, client, agent):
    def body():
        yield b"half"
        raise error("of the program's own source")

    with pytest.raises(Exception, match="own source"):
        client.post(URL, **{"content" if isinstance(client, httpx.Client) else "data": body()})
    assert (total(agent), in_flight(agent)) == (0, 0)


def test_a_full_pool_is_not_held_against_a_server(agent, origin):
    origin.act = streaming
    inner = httpx.HTTPTransport(limits=httpx.Limits(max_connections=1))
    with httpx.Client(transport=HttpxTransport(agent, inner)) as client:
        with client.stream("GET", URL), pytest.raises(httpx.PoolTimeout):
            client.get(URL, timeout=0.1)
        assert (total(agent), in_flight(agent)) == (1, 0)


def test_a_cancelled_task_cancels_the_choice_and_the_request(agent, origin):
    async def give_up():
        async with httpx.AsyncClient(transport=AsyncHttpxTransport(agent)) as client:
            task = asyncio.create_task(client.get(URL))
            await asyncio.to_thread(wait_until, lambda: origin.seen, "the request")
            task.cancel()
            await asyncio.wait([task])
            assert (total(agent), in_flight(agent)) == (0, 0)
            await asyncio.to_thread(wait_until, lambda: origin.hang_ups, "its end")

    origin.act = Seen.hang
    asyncio.run(give_up())


def test_any_inner_transport_will_do(agent, origin):
    inner = httpx.MockTransport(lambda request: httpx.Response(200, text=str(request.url)))
    answer = httpx.Client(transport=HttpxTransport(agent, inner)).get("http://service/a")
    assert (answer.text, total(agent), in_flight(agent)) == (f"{origin.url}/a", 1, 0)


def test_a_raw_body_ends_its_request_even_while_the_program_handles_an_error(session, agent):
    try:
        raise requests.packages.urllib3.exceptions.HTTPError("an earlier one")
    except Exception:
        answer = session.get(URL, stream=True)
        assert in_flight(agent) == 1
        assert io.BufferedReader(answer.raw).read(4) == b"done"
    assert in_flight(agent) == 0 and all(one.mean > 0 for one in agent.estimates().values())


def test_a_stream_that_is_never_closed_is_not_in_flight_for_ever(session, agent, origin):
    origin.act = streaming
    session.get(URL, stream=True)
    gc.collect()
    wait_until(lambda: in_flight(agent) == 0, "the deadline")


def test_no_proxy_is_held_against_the_server(session, origins, monkeypatch):
    (forward,) = origins(lambda seen: seen.answer(body=seen.target.encode()))
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "elsewhere")
    monkeypatch.setenv("http_proxy", forward.url)
    assert session.get(URL).text.startswith("http://127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert session.get(URL).text == "done"


def test_an_answer_outlives_the_agent_and_a_later_request_is_refused(session, agent):
    answer = session.get(URL, stream=True)
    agent.close()
    assert answer.text == "done"
    with pytest.raises(RunError, match="the agent is closed"):
        session.get(URL)


@pytest.mark.parametrize("kind", [HttpxTransport, AsyncHttpxTransport, RequestsAdapter])
def test_the_agent_must_be_one_whose_arms_are_urls(kind):
    with pytest.raises(InputError, match="give a LiveAgent"):
        kind(["http://127.0.0.1:1"])
    with LiveAgent.start(["eu"]) as agent, pytest.raises(InputError, match="'eu' is not a URL"):
        kind(agent)


@pytest.mark.parametrize(
    ("wanted", "lacking", "library"),
    [
        ("HttpxTransport", "RequestsAdapter", "requests"),
        ("RequestsAdapter", "HttpxTransport", "httpx"),
    ],
)
def test_each_library_is_needed_only_by_its_own_client(wanted, lacking, library):
    script = (
        f"import sys; sys.modules.update({library}=None, aiohttp=None)\n"
        f"from a2c_ucb.clients import {wanted}; print('found')\n"
        f"from a2c_ucb.clients import {lacking}"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "found\n" and f"pip install {library}" in done.stderr


def test_a_server_on_which_the_inner_adapter_gives_up_has_failed(origins, caplog):
    servers = origins(answering(503), Seen.answer)
    inner = HTTPAdapter(max_retries=Retry(1, status_forcelist=[503]))
    with LiveAgent.start([one.url for one in servers]) as agent, requests.Session() as session:
        session.mount("http://service/", RequestsAdapter(agent, inner))
        assert all(session.get("http://service/?token=private").ok for _ in range(60))
    assert "is ejected" in caplog.text and "503" in caplog.text and "private" not in caplog.text


@pytest.mark.parametrize("library", ["httpx", "requests"])
@pytest.mark.parametrize("location", ["/api/next", "{}/api/next"])
def test_a_redirect_to_the_server_itself_keeps_the_name_and_credentials(location, library, origin):
    moved = f"Location: {location.format(origin.url)}\r\n".encode()
    origin.act = lambda seen: seen.answer(200 if "next" in seen.target else 307, headers=moved)
    with LiveAgent.start([f"{origin.url}/api"]) as agent, requests.Session() as client:
        client.mount("http://service/", RequestsAdapter(agent))
        if library == "httpx":
            client = httpx.Client(transport=HttpxTransport(agent), follow_redirects=True)
        with client:
            answer = client.get(URL, headers={"Authorization": "Bearer t"})
    assert (str(answer.url), answer.headers["Location"]) == (
        "http://service/next",
        location.format(origin.url),
    )
    assert (origin.seen[1].target, origin.seen[1].headers["Authorization"]) == (
        "/api/next",
        "Bearer t",
    )


@pytest.mark.parametrize(
    "location", ["http://a:80/api/x", "http://a:8/apis", "http://a:8/api//b", "//b/api/x", "x"]
)
def test_any_other_redirect_stays_as_it_is(location):
    assert server_url("http://a:8/api").redirect(location) == location
