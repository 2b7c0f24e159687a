"""A log's outcomes are accounted for by a standard or by the scenario, or else it is refused."""

import json
import random
import re
import string
from collections import Counter

import pytest

from a2c_ucb.base.checks.errors import InputError
from a2c_ucb.scenario.load import load
from tests.scenario.readers.test_readings import MS, scenario_with

FAILED, PAID = 0, 0.75


def rewards_of(folder, columns, keys="", times=None, name="l.csv"):
    """Each row is an arm of its own, and took 25 ms unless `times` says otherwise."""
    count = len(next(iter(columns.values())))
    columns = {"server": range(count), "ms": times or [25] * count, **columns}
    rows = [[*map(str, row)] for row in zip(*columns.values(), strict=True)]
    if name == "l.csv":
        lines = ["\t".join(row) for row in [columns, *rows]]
    else:
        lines = [json.dumps(dict(zip(columns, row, strict=True))) for row in rows]
    source = scenario_with(folder, "log", name, "\n".join(lines), MS + keys)
    return list(load(str(source)).rewards.means)


# A column's name, its successes and its failures.
KNOWN = [
    ("status", ["200 OK", "302 Moved Temporarily"], ["503 Service Unavailable", "404 Not Found"]),
    ("status", ["HTTP/1.1 200 OK", "HTTP 204", "2xx"], ["HTTP 500", "5xx"]),
    ("status", ["OK"], ["Service Unavailable", "Bad Gateway", "Too Many Requests"]),
    ("status", [200], ["Non HTTP response code: java.net.SocketException", 0, ""]),
    ("status", [], [502, 503]),
    ("status", [0], []),
    ("status", [""], ["timeout", "UNAVAILABLE"]),
    ("rc", ["200 OK"], ["503 Service Unavailable"]),
    ("errors", ["()"], ["(boom)"]),
    ("code", ["OK"], ["Canceled", "DeadlineExceeded", "INTERNAL", "UNKNOWN"]),
    ("code", ["StatusCode.OK"], ["StatusCode.UNAVAILABLE"]),
    ("grpc.status_code", [0], [4, 14]),
    ("rcode", [0], [2, 3]),
    ("answer", ["NOERROR", "NoError", "NO_ERROR"], ["SERVFAIL", "NXDOMAIN", "FormErr"]),
    ("error", ["NOERROR", ""], ["reset by peer"]),
    ("note", [""], ["connection refused"]),
    ("success", [], ["false"]),
    ("failed", [], ["true"]),
    ("tag_expected_response", ["true"], ["false"]),
    # These hold no outcomes.
    ("network", ["internal", "unknown"], []),
    ("host", ["failover-1", "b"], []),
    ("path", ["/error", "/"], []),
    ("size", [200, 500], []),
    ("result", [0.25, 0.5], []),
    ("country_code", ["DE", "FR"], []),
    ("timeout", ["30s", "60s"], []),
    ("webhook", ["a", "b"], []),
    ("retry_on_error", ["true"], []),
]
UNKNOWN = [
    ("status", [0, 14]),
    ("status", [0, 1]),
    ("status", [200, 9001]),
    ("status", ["OK", ""]),
    ("status", ["OK", "Processing"]),
    ("status", ["timeout", "no errors"]),
    ("status", ["timeout", "ok after timeout"]),
    ("status", ["BLOCKED"]),
    ("call_result", ["good", "bad"]),
    ("verdict", ["served", "timeout"]),
    ("success", ["Y", "N"]),
    ("probe_success", [1, 0]),
    ("error", [0, 111]),
    ("error", ["<nil>", "EOF"]),
    ("error", ["EOF"]),
    ("last_error", ["", "EOF"]),
    ("rc", [200, 503]),
    ("return_code", [200, 503]),
]


@pytest.mark.parametrize(("name", "successes", "failures"), KNOWN, ids=str)
def test_outcomes_that_a_standard_or_a_plain_word_accounts_for(name, successes, failures, tmp_path):
    wanted = [PAID] * len(successes) + [FAILED] * len(failures)
    assert rewards_of(tmp_path, {name: successes + failures}) == wanted


@pytest.mark.parametrize(("name", "cells"), UNKNOWN, ids=str)
def test_other_outcomes_are_asked_about_and_the_answer_holds(name, cells, tmp_path):
    with pytest.raises(InputError, match=f"'{name}' has outcomes .* succeeded = "):
        rewards_of(tmp_path, {name: cells})
    answer = f"succeeded = {{ {name} = {json.dumps(cells[-1])} }}"
    assert rewards_of(tmp_path, {name: cells}, answer) == [FAILED] * (len(cells) - 1) + [PAID]
    assert rewards_of(tmp_path, {name: cells}, "failed = {}") == [PAID] * len(cells)


def test_a_column_beside_a_clear_one_is_asked_about_only_if_it_surely_holds_outcomes(tmp_path):
    codes = {"http_code": [200, 200, 503]}
    for other in (
        {"cache_status": ["HIT", "MISS", "-"]},
        {"text": ["OK", "Fine", "Busy"]},
        {"bytes": [200, 404, 200]},
    ):
        assert rewards_of(tmp_path, codes | other) == [PAID, PAID, FAILED]
    # A word in a row that has failed anyway changes nothing.
    assert rewards_of(tmp_path, codes | {"result": ["ok", "ok", "odd"]}) == [PAID, PAID, FAILED]
    doubtful = codes | {"result": ["good", "bad", "good"]}
    with pytest.raises(InputError, match=r"count as failures$"):
        rewards_of(tmp_path, doubtful)
    assert rewards_of(tmp_path, doubtful, 'succeeded = { result = "good" }') == [PAID, 0, 0]


def test_a_failure_in_a_column_that_is_not_read_is_pointed_out(tmp_path, caplog):
    columns = {"status": [200, 200], "text": ["served", "connection refused"]}
    assert rewards_of(tmp_path, columns) == [PAID, PAID]
    assert 'list all that succeeded: succeeded = { "text"' in caplog.text


def test_only_the_rows_that_are_used_need_known_outcomes(tmp_path):
    assert rewards_of(tmp_path, {"status": ["OK", "odd"]}, "arms = [0]") == [PAID]


@pytest.mark.parametrize(
    "loss", [{"loss": [0, 0.5, 1, 1]}, {"Packet Loss": ["0%", "50%", "100%", "100 %"]}], ids=str
)
def test_a_loss_with_no_time_is_a_failure(loss, tmp_path):
    assert rewards_of(tmp_path, loss, times=[0, 25, 0, ""]) == [1, PAID, FAILED, FAILED]


def test_a_total_loss_fails_where_every_row_has_some_loss(tmp_path):
    assert rewards_of(tmp_path, {"loss": [0.1, 1]}, times=[25, 0]) == [PAID, FAILED]


def test_a_time_of_0_beside_nothing_received_is_asked_about(tmp_path):
    counts, times = {"sent": [3, 3], "rcvd": [3, 0]}, [25, 0]
    with pytest.raises(InputError, match="line 3: the time is 0 wherever 'rcvd' is"):
        rewards_of(tmp_path, counts, times=times)
    assert rewards_of(tmp_path, counts, "failed = [0]", times) == [PAID, FAILED]
    assert rewards_of(tmp_path, counts, "failed = []", times) == [PAID, 1]


def random_word(draw):
    parts = ["".join(draw.choices(string.ascii_lowercase, k=draw.randint(5, 9)))]
    parts += draw.sample(["no", "not", "ok", "error", "up", "done", "success", "busy"], 1)
    parts = draw.sample(parts, len(parts)) if draw.random() < 0.5 else parts[:1]
    return draw.choice([str.lower, str.upper, str.title])(draw.choice(["", "_", " "]).join(parts))


@pytest.mark.parametrize("seed", range(20))
def test_a_random_word_is_a_success_only_if_the_scenario_says_so(seed, tmp_path):
    draw, refusals = random.Random(seed), 0
    for _ in range(15):
        name = draw.choice(["status", "Result", "outcome", "grpc_code", "rcode", "job.status"])
        good, bad = draw.choice(
            [(["OK"], ["TIMEOUT"]), (["NOERROR"], []), ([], ["fail"]), ([], [])]
        )
        if good and draw.random() < 0.4:
            name = draw.choice(["state", "how", "x"])
        words = [random_word(draw) for _ in range(draw.randint(1, 4))]
        cells = [*good, *bad, *words, *draw.choices(good + bad + words, k=draw.randint(0, 30))]
        draw.shuffle(cells)
        file, said, keys = draw.choice(["l.csv", "l.jsonl"]), [], ""
        try:
            rewards_of(tmp_path, {name: cells}, name=file)
        except InputError as error:
            refusals += 1
            listed = {word: int(n) for word, n in re.findall(r'"([^"]*)" \((\d+)\)', str(error))}
            assert listed and listed.items() <= Counter(cells).items() and {*listed} <= {*words}
            said = draw.sample(sorted(listed), draw.randint(not good, len(listed)))
            advice = re.search(r"succeeded = \{.*\] \}", str(error))[0]
            keys = advice.replace("…", json.dumps(said)[1:-1])
        wanted = [PAID if cell in good + said else FAILED for cell in cells]
        assert rewards_of(tmp_path, {name: cells}, keys, name=file) == wanted, (name, cells)
    assert refusals
