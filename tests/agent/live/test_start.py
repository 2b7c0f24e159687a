"""An agent from plain arguments."""

import subprocess
import sys

import pytest

from a2c_ucb.agent import InputError, LiveAgent
from tests.helpers import total, wait_until


def test_it_learns_and_times_out_with_no_bundle_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with LiveAgent.start(iter(["eu", "us"]), timeout=0.5) as agent:
        for _ in range(50):
            choice = agent.choose()
            agent.report(choice, {"eu": 10, "us": 200}[choice.arm])
        assert agent.estimates()["eu"].count > 45
        agent.choose(["us"])
        wait_until(lambda: total(agent) == 51, "the timeout")
        status = agent.status()
    assert (status.worst, status.best, status.cut_off, status.problems) == (500, 0, False, [])
    assert list(status.members) == [status.name] and status.arms["us"].value > 200
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("servers", "timeout", "cause"),
    [
        ("http://localhost", 1, "give a list"),
        ([], 1, "give a list"),
        (None, 1, "give a list"),
        ([1], 1, "printable characters"),
        ([""], 1, "printable characters"),
        (["a\n"], 1, "printable characters"),
        (["a", "a"], 1, "given twice"),
        (["a"], 0, "number of seconds"),
        (["a"], "1", "number of seconds"),
        (["a"], None, "number of seconds"),
        (["a"], float("inf"), "number of seconds"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(servers, timeout, cause):
    with pytest.raises(InputError, match=cause):
        LiveAgent.start(servers, timeout=timeout)


def test_a_fork_goes_on_with_an_agent_of_its_own():
    script = """
import os
from a2c_ucb.agent import LiveAgent
agent = LiveAgent.start(["eu"])
for _ in range(3):
    agent.report(agent.choose(), 1)
if os.fork():
    os.wait()
agent.report(agent.choose(), 1)
print(agent.status().arms["eu"].count)
"""
    assert subprocess.check_output([sys.executable, "-c", script], timeout=180) == b"1.0\n4.0\n"
