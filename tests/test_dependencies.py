"""What another version of a dependency can break, and no other short test reaches."""

import pytest
import typer
from prometheus_client.parser import text_string_to_metric_families

from a2c_ucb.cli.app import app
from tests.agent.live.test_agent import Served
from tests.helpers import LIVE, PAIR, free_ports, write_scenario


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_each_command_has_help(command, cli):
    result = cli(command, "--help")
    assert result.code == 0 and f"Usage: a2c-ucb {command}" in result.out


def test_help_lists_the_commands(processes):
    processes.start("--help").ends_with(0, "simulate", "inspect")
    processes.start("--version").ends_with(0, "a2c-ucb ")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "Usage"),
        ("fly", "No such command"),
        ("run --bogus", "No such option"),
        ("run --rounds many", "Invalid value"),
        ("verify", "Missing argument"),
        ("agent", "Missing argument"),
    ],
)
def test_bad_usage_exits_2_with_its_cause(line, cause, cli):
    result = cli(*line.split())
    assert result.code == 2 and cause in result.out + result.err


def test_a_served_agent_counts_its_pulls_in_its_metrics(cli, processes, tmp_path):
    assert cli("deploy", write_scenario(tmp_path, PAIR, LIVE)).code == 0
    agent = Served(processes, tmp_path / "fleet/agent-1", free_ports(1)[0])
    kept = dict.fromkeys(agent.counts(), 0)
    agent.pull(3, kept)
    families = {f.name: f for f in text_string_to_metric_families(agent.call("metrics")[1])}
    assert {s.labels["arm"]: s.value for s in families["a2c_ucb_pulls"].samples} == kept
