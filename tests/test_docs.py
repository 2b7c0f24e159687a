"""The manual's examples run, and what it states of the code is true."""

import re
import shlex
import tomllib
from typing import get_args

import pytest
import typer

from a2c_ucb.api import simulate
from a2c_ucb.bandit.catalogue import policy_names
from a2c_ucb.cli.app import app
from a2c_ucb.lab.simulator.engine import play
from a2c_ucb.scenario.load import load
from a2c_ucb.scenario.spec import builtin_names
from a2c_ucb.wire.messages import KINDS, PROTOCOL, Message
from tests.agent.live.http.origin import Seen
from tests.helpers import PAIR, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_protocol_page_lists_every_message_and_field():
    page = (ROOT / "docs/reference/protocol.md").read_text()
    rows = re.findall(r"^- \*\*`(\w+)`\*\*(?:\s+\(`([\w ]+)`\))?", page, re.MULTILINE)
    assert dict(rows) == {name: " ".join(kind._fields) for name, kind in KINDS.items()}
    assert tuple(KINDS.values()) == get_args(Message)
    assert f"protocol version {PROTOCOL}," in page


def test_the_diagram_of_the_code_has_the_layers_that_the_linter_enforces():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    (diagram,) = blocks("docs/explanation/architecture.md", "text")
    rows = [re.match(r"(?:\w+/ +)+", line)[0].replace("/", "") for line in diagram.splitlines()]
    assert [" | ".join(row.split()) for row in rows] == contracts["contracts"][0]["layers"]


def test_the_committed_compose_file_is_what_deploy_writes(cli, tmp_path):
    command = re.search(
        r"`a2c-ucb (deploy --compose .*?)`", (ROOT / "docs/how-to/containers.md").read_text()
    )
    assert cli(*command[1].split()).code == 0
    (written,) = set(tmp_path.iterdir()) - {tmp_path / ".a2c-ucb-deployment"}
    assert written.read_text() == (ROOT / written.name).read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere_and_commands_have_their_options(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            assert anchor in anchors(target), f"{path}#{anchor}"
    commands = typer.main.get_command(app).commands
    script = "".join(blocks(page, "sh")).replace("\\\n", "")
    for line in re.findall(r"^a2c-ucb (.*)", script, re.MULTILINE):
        name, *words = shlex.split(line, comments=True)
        known = {option for parameter in commands[name].params for option in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= known


def test_the_python_example(capsys):
    for block in blocks("docs/reference/python.md", "python"):
        exec(block, {})
        assert block.endswith(f"  # {capsys.readouterr().out.splitlines()[-1]}\n")


@pytest.mark.long
def test_the_policies_that_hear_agents_apart_learn_and_one_is_mostly_silent():
    names = {}
    for block in blocks("docs/reference/policy-api.md", "python"):
        exec(block, names)
    trimmed, doubling, hopeful, relay, alone = (
        simulate("paper-30", policy=policy, rounds=1000, runs=2).rows("means")[0]
        for policy in (
            names["Trimmed"],
            names["Doubling"],
            names["Hopeful"],
            names["RelayUcb"],
            "ucb1",
        )
    )
    assert max(one["regret"] for one in (trimmed, doubling, hopeful, relay)) < alone["regret"]
    assert 0 < doubling["messages"] < trimmed["messages"] / 20


@pytest.mark.long
def test_the_sweep_draws_its_figure_and_can_be_extended(cli, tmp_path):
    for block in blocks("docs/how-to/studies.md", "sh"):
        assert cli(*block.replace("\\", "").split()[1:], "--rounds", 200).code == 0
    assert (tmp_path / "agents/figures/sweep.pdf").exists()
    assert len((tmp_path / "agents/runs.csv").read_text().splitlines()) == 1 + 5 * 5 * 40


def test_the_example_scenario_deploys_to_the_example_hosts(cli, tmp_path):
    for name, folder in ("scenario", "reference"), ("hosts", "how-to"):
        (tmp_path / f"{name}.toml").write_text(blocks(f"docs/{folder}/{name}.md", "toml")[0])
    result = cli("deploy", "scenario.toml", "--hosts", "hosts.toml")
    assert result.code == 0 and "a2c-ucb agent fleet/agent-roof" in result.out


@pytest.mark.parametrize("page", ["reference/scenario", "reference/world", "how-to/measurements"])
def test_the_example_scenarios_load(page, cli, tmp_path):
    (tmp_path / "pings.csv").write_text("device,server,rtt_ms\n1,eu,20\n2,eu,30\n")
    (tmp_path / "servers.py").write_text(blocks("docs/reference/scenario.md", "python")[0])
    (tmp_path / "contacts.csv").write_text("time,source,target\n100,a,b\n120,b,c\n")
    (tmp_path / "coverage.csv").write_text("round,agent,arm\n1,a,1\n1,b,2\n3,c,1\n")
    for block in blocks(f"docs/{page}.md", "toml"):
        network = "" if "[network]" in block else f"[network]\n{PAIR}\n"
        (tmp_path / "s.toml").write_text(network + block)
        assert play(load("s.toml", {"rounds": 5}), range(1)).pulls.any()


def test_the_manual_lists_every_built_in_scenario_and_policy():
    for page, names in (("scenario", builtin_names()), ("policies", policy_names())):
        text = (ROOT / f"docs/reference/{page}.md").read_text()
        assert not [name for name in names if f"`{name}`" not in text]


def test_the_two_live_agents(cli, processes, tmp_path):
    (tmp_path / "live.toml").write_text(blocks("docs/how-to/live-agents.md", "toml")[0])
    assert cli("deploy", "live.toml", "--out", "live").code == 0
    # Each waits for the other at the end, since on a busy machine one may start late.
    wait = (
        "    while sum(e.count for e in agent.estimates().values()) < 200:\n        time.sleep(0.1)"
    )
    code = blocks("docs/how-to/live-agents.md", "python")[0].replace("    time.sleep(1)", wait)
    (tmp_path / "device.py").write_text(code)
    for device in [
        processes.start("device.py", f"live/agent-{n}", program=processes.python) for n in "ab"
    ]:
        device.ends_with(0)
        found = re.findall(r"^(?:eu|us) (\S+) (\S+)", device.said, re.MULTILINE)
        (eu, own_eu), (us, own_us) = ((float(count), float(own)) for count, own in found)
        assert eu > us and (eu + us, own_eu + own_us) == (200, 100)


def with_local_servers(text, servers):
    for example, server in zip(("10.0.0.5", "10.0.0.6"), servers, strict=True):
        assert example in text
        text = text.replace(f"http://{example}:8000", server.url)
    return text


def test_the_http_clients_example(origins, capsys):
    (block,) = blocks("docs/reference/proxy.md", "python")
    exec(with_local_servers(block, origins(Seen.answer, Seen.answer)), {})
    assert capsys.readouterr().out == "done\ndone\n"
