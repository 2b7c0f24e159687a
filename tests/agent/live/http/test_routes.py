"""The HTTP API against its OpenAPI document and HTTP's conventions."""

import http.client
import importlib
import itertools
import json
import re
import socket
import struct
import time

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from a2c_ucb.agent import LiveAgent
from a2c_ucb.agent.live.http.serve import application
from tests.agent.live.test_agent import Served
from tests.helpers import PATIENCE, ROOT, free_ports, wait_until

TOKEN = {"Authorization": "Bearer s3"}


class Client:
    """It holds every answer against the document that the agent serves."""

    def __init__(self, processes, bundle, *options):
        self._port, self.seen = free_ports(1)[0], set()
        self.process = Served(processes, bundle, self._port, *options).process
        self.process.wait_to_say("serving at")
        self.document = json.loads(self.raw("GET", "/openapi.json", None, TOKEN)[1])

    def raw(self, method, path, body, headers):
        connection = http.client.HTTPConnection("127.0.0.1", self._port, timeout=PATIENCE)
        try:
            connection.request(method, path, body, headers)
            answer = connection.getresponse()
            return answer, answer.read()
        finally:
            connection.close()

    def fits(self, described, value):
        schema = described["content"]["application/json"]["schema"]
        return Draft202012Validator(schema | {"components": self.document["components"]}).is_valid(
            value
        )

    def __call__(self, method, path, body=None, headers=TOKEN):
        data = body if body is None or isinstance(body, bytes) else json.dumps(body)
        answer, content = self.raw(method, path, data, headers)
        operation = self.document["paths"][path][method.lower()]
        described, kind = (
            operation["responses"][str(answer.status)],
            answer.headers.get_content_type(),
        )
        assert kind in described["content"]
        if kind == "application/json":
            assert self.fits(described, json.loads(content)), content
        if isinstance(body, dict) and answer.status == 200:
            assert self.fits(operation["requestBody"], body)
        self.seen.add((path, str(answer.status)))
        return answer, content


def test_every_route_and_answer_is_in_the_document_and_the_other_way_round(live_fleet, processes):
    first, second, third = live_fleet(network='generator = "ring"\nagents = 3')
    guarded, open_ = Client(processes, first, "--token", "s3"), Client(processes, second)
    document = guarded.document
    validate(document)
    operations = {(m.upper(), path) for path, methods in document["paths"].items() for m in methods}
    with LiveAgent.open(third) as agent:
        routes = {
            (r.method, r.resource.canonical) for r in application(agent, None).router.routes()
        }
    assert operations == {route for route in routes if route[0] != "HEAD"}
    manual = re.findall(
        r"^\| `(GET|POST) (\S+)`", (ROOT / "docs/reference/http.md").read_text(), re.M
    )
    assert operations == set(manual)

    for outcome in ({"reward": 0.5}, {"failed": True}, {"cancelled": True}):
        choice = json.loads(guarded("POST", "/choose", {"available": ["eu"]})[1])
        statuses = [
            guarded("POST", "/report", {"id": choice["id"]} | outcome)[0].status for _ in "12"
        ]
        assert statuses == [200, 409]
    for method, path in operations:
        guarded(method, path)
        answer, _ = guarded(method, path, headers={})
        assert path == "/health" or answer.headers["WWW-Authenticate"].startswith("Bearer")
        open_(method, path, headers={"Origin": "http://page.example"})
        for client in (guarded, open_):
            assert client(method, path, headers=TOKEN | {"Host": "[:bad"})[0].status == 400
        if method == "POST":
            guarded(method, path, b" " * (2**20 + 1))
        answer, _ = guarded.raw("DELETE", path, None, TOKEN)
        assert answer.status == 405 and method in answer.headers["Allow"]
    (first / "state").rename(first / "moved")
    (first / "state").touch()
    guarded("POST", "/report", {"id": json.loads(guarded("POST", "/choose")[1])["id"], "reward": 1})
    wait_until(lambda: guarded("GET", "/health")[0].status == 503, "the trouble")
    assert guarded.seen | open_.seen == {
        (path, status)
        for path, methods in document["paths"].items()
        for operation in methods.values()
        for status in operation["responses"]
    }


@pytest.mark.parametrize("from_file", [False, True])
def test_bad_requests_get_400_in_the_users_own_words(from_file, live_fleet, processes):
    bundle = live_fleet()[0]
    (bundle / "http.token").write_text("s3\n" if from_file else "another")
    call = Client(processes, bundle, *([] if from_file else ["--token", "s3"]))
    for given, status in [
        *((f"{scheme} s3", 200) for scheme in ("bearer", "BEARER", "Bearer ")),
        *((wrong, 401) for wrong in ("Bearer S3", "Basic s3", "s3", "Bearer", "Bearer \xff")),
    ]:
        assert call("GET", "/estimates", headers={"Authorization": given})[0].status == status
    for host in ("a b", "a:b", "[::1", "\xff", "a:1:2", "user@a"):
        assert call("GET", "/status", headers=TOKEN | {"Host": host})[0].status == 400
    for body, headers in [
        (b"\xff\xfe\xfd", {}),
        (b"{}", {"Content-Encoding": "gzip"}),
        (b"{}", {"Content-Encoding": "deflate"}),
        (b"[" * 100_000, {}),
        *((json.dumps(value).encode(), {}) for value in ([], 5, None, "a", {"\ud800": 1})),
        *(({"available": value}, {}) for value in ("eu", [None], [1.5], ["\ud800"], {})),
        ({"id": "\ud800", "reward": "\ud800"}, {}),
    ]:
        for path in ("/choose", "/report"):
            data = body if isinstance(body, bytes) else json.dumps(body)
            answer, content = call.raw("POST", path, data, TOKEN | headers)
            assert answer.status == 400, (path, body, content)
            assert not re.search(r"instance of|Report|ChoiceRequest|\b_[A-Z]", content.decode())
    assert "Traceback" not in call.process.said


@pytest.mark.long
@pytest.mark.parametrize(("encoding", "body"), [("identity", b"{"), ("deflate", b"{}")])
def test_a_body_that_is_cut_short_is_not_awaited_for_ever(encoding, body, live_fleet, processes):
    def after_the_headers():
        time.sleep(0.5)
        yield body

    call = Client(processes, live_fleet()[0], "--token", "s3")
    headers = TOKEN | {"Content-Encoding": encoding, "Content-Length": "2"}
    answer, content = call.raw("POST", "/choose", after_the_headers(), headers)
    assert answer.status == 400 and "body" in json.loads(content)["error"]
    assert call("POST", "/choose")[0].status == 200 and "Traceback" not in call.process.said


def test_the_document_allows_the_bodies_that_the_agent_takes_and_no_others(live_fleet, processes):
    call = Client(processes, live_fleet()[0])
    paths, flags = call.document["paths"], ({}, {"failed": True}, {"failed": False})
    for reward, failed, cancelled in itertools.product(
        ({}, {"reward": None}, {"reward": 1}, {"reward": 0.5}, {"reward": "1"}),
        flags,
        ({}, {"cancelled": True}, {"cancelled": False}),
    ):
        body = (
            {"id": json.loads(call("POST", "/choose", {})[1])["id"]} | reward | failed | cancelled
        )
        taken = call("POST", "/report", body)[0].status == 200
        assert call.fits(paths["/report"]["post"]["requestBody"], body) == taken, body
    for body in ({"available": one} for one in (None, [], ["eu"], "eu", [True])):
        taken = call("POST", "/choose", body)[0].status == 200
        assert call.fits(paths["/choose"]["post"]["requestBody"], body) == taken, body


def test_an_alert_can_fire_on_a_member_never_heard_from_and_on_the_first_drop(
    live_fleet, processes
):
    def series(name):
        text = call("GET", "/metrics")[1].decode()
        return {k: float(v) for k, v in re.findall(rf'a2c_ucb_{name}{{\w+="(.*)"}} (.*)', text)}

    call = Client(processes, live_fleet()[0])
    ages, dropped = series("news_age_seconds"), series("dropped_total")
    assert list(ages) == ["2"] and set(dropped.values()) == {0}
    wait_until(lambda: series("news_age_seconds")["2"] > ages["2"] + 0.2, "the age to grow")
    # Every reason that a live agent's code can give.
    for path in (*(ROOT / "agent/live").rglob("*.py"), ROOT / "wire/codec.py"):
        module = ".".join(["a2c_ucb", *path.relative_to(ROOT).with_suffix("").parts])
        for reason in re.findall(r"raise Dropped\((.*?)\)", path.read_text()):
            assert getattr(importlib.import_module(module), reason) in dropped


@pytest.mark.parametrize("framing", ["Content-Length: 99", "Transfer-Encoding: chunked"])
@pytest.mark.parametrize("reset", [False, True])
def test_a_caller_that_hangs_up_in_mid_body_leaves_no_traceback(
    framing, reset, live_fleet, processes
):
    call = Client(processes, live_fleet()[0])
    with socket.create_connection(("127.0.0.1", call._port), PATIENCE) as caller:
        head = f"POST /report HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n{framing}"
        caller.sendall(f"{head}\r\n\r\n".encode())
        assert b"100" in caller.recv(100)
        caller.sendall(b"9\r\n{")
        caller.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))
    assert call("POST", "/choose", {})[0].status == 200
    call.process.terminate()
    call.process.ends_with(0)
