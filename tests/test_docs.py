"""The manual's examples run, and what it states of the code is true."""

import csv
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
from tests.helpers import PAIR, ROOT, free_ports

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_protocol_page_lists_every_message_and_field():
    page = (ROOT / "docs/protocol.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| (?:`([\w ]+)` )?\|", page, re.MULTILINE)
    assert dict(rows) == {name: " ".join(kind._fields) for name, kind in KINDS.items()}
    assert tuple(KINDS.values()) == get_args(Message)
    assert f"protocol version {PROTOCOL}," in page


def test_the_diagram_of_the_code_has_the_layers_that_the_linter_enforces():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    (diagram,) = blocks("docs/architecture.md", "text")
    rows = [re.match(r"(?:\w+/ +)+", line)[0].replace("/", "") for line in diagram.splitlines()]
    assert [" | ".join(row.split()) for row in rows] == contracts["contracts"][0]["layers"]


def test_the_committed_compose_file_is_what_deploy_writes(cli, tmp_path):
    command = re.search(
        r"`a2c-ucb (deploy --compose .*?)`", (ROOT / "docs/containers.md").read_text()
    )
    assert cli(*command[1].split()).code == 0
    (written,) = set(tmp_path.iterdir()) - {tmp_path / ".a2c-ucb-deployment"}
    assert written.read_text() == (ROOT / written.name).read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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
    for block in blocks("docs/python.md", "python")[1:]:
        exec(block, {})
        assert block.endswith(f"  # {capsys.readouterr().out.splitlines()[-1]}\n")


def test_the_policies_that_hear_agents_apart_learn_and_one_is_mostly_silent():
    names = {}
    for block in blocks("docs/own-policy.md", "python") + blocks("docs/silence.md", "python"):
        exec(block, names)
    trimmed, doubling, hopeful, alone = (
        simulate("paper-30", policy=policy, rounds=1000, runs=2).rows("means")[0]
        for policy in (names["Trimmed"], names["Doubling"], names["Hopeful"], "ucb1")
    )
    assert max(trimmed["regret"], doubling["regret"], hopeful["regret"]) < alone["regret"]
    assert 0 < doubling["messages"] < trimmed["messages"] / 20


@pytest.mark.long
def test_regret_against_agents_takes_one_command_or_under_ten_lines(cli, tmp_path):
    program, names = blocks("docs/python.md", "python")[0], {}
    assert len(program.splitlines()) < 10
    exec(program, names)
    names["plt"].close("all")
    assert (tmp_path / "agents.pdf").read_bytes().startswith(b"%PDF")
    assert len(names["ax"].get_legend().get_texts()) == len(names["ax"].containers) == 4
    assert cli(*blocks("docs/studies.md", "sh")[1].replace("\\", "").split()[1:]).code == 0
    assert (tmp_path / "agents/figures/sweep.pdf").exists()
    with (tmp_path / "agents/runs.csv").open() as file:
        regrets = [float(row["regret"]) for row in csv.DictReader(file)]
    assert regrets == [row["regret"] for row in names["study"].rows()] and len(regrets) == 320


def test_the_example_scenario_deploys_to_the_example_hosts(cli, tmp_path):
    for name in ("scenario", "hosts"):
        (tmp_path / f"{name}.toml").write_text(blocks(f"docs/{name}.md", "toml")[0])
    result = cli("deploy", "scenario.toml", "--hosts", "hosts.toml")
    assert result.code == 0 and "a2c-ucb agent fleet/agent-roof" in result.out


@pytest.mark.parametrize("page", ["docs/rewards.md", "docs/links.md", "docs/changing-world.md"])
def test_the_example_scenarios_load(page, cli, tmp_path):
    (tmp_path / "pings.csv").write_text("device,server,rtt_ms\n1,eu,20\n2,eu,30\n")
    (tmp_path / "servers.py").write_text(blocks("docs/rewards.md", "python")[0])
    (tmp_path / "contacts.csv").write_text("time,source,target\n100,a,b\n120,b,c\n")
    (tmp_path / "coverage.csv").write_text("round,agent,arm\n1,a,1\n1,b,2\n3,c,1\n")
    for block in blocks(page, "toml"):
        network = "" if "[network]" in block else f"[network]\n{PAIR}\n"
        (tmp_path / "s.toml").write_text(network + block)
        assert play(load("s.toml", {"rounds": 5}), range(1)).pulls.any()


def test_the_manual_lists_every_built_in_scenario_and_policy():
    for page, names in (("scenario", builtin_names()), ("policies", policy_names())):
        text = (ROOT / f"docs/{page}.md").read_text()
        assert not [name for name in names if f"`{name}`" not in text]


def test_the_two_live_agents(cli, processes, tmp_path):
    (tmp_path / "live.toml").write_text(blocks("docs/live.md", "toml")[0])
    assert cli("deploy", "live.toml", "--out", "live").code == 0
    # Each waits for the other at the end, since on a busy machine one may start late.
    wait = (
        "    while sum(e.count for e in agent.estimates().values()) < 200:\n        time.sleep(0.1)"
    )
    code = blocks("docs/live.md", "python")[0].replace("    time.sleep(1)", wait)
    (tmp_path / "device.py").write_text(code)
    for device in [
        processes.start("device.py", f"live/agent-{n}", program=processes.python) for n in "ab"
    ]:
        device.ends_with(0)
        found = re.findall(r"^(?:eu|us) (\S+) (\S+)", device.said, re.MULTILINE)
        (eu, own_eu), (us, own_us) = ((float(count), float(own)) for count, own in found)
        assert eu > us and (eu + us, own_eu + own_us) == (200, 100)


def test_the_page_on_own_policies_shows_the_example_and_its_code_plays(cli, tmp_path):
    example, *others = blocks("docs/own-policy.md", "python")
    whole = (ROOT / "examples/own_policy.py").read_text()
    assert whole.endswith(example) and len(whole.splitlines()) < 40
    cell = {}
    for block in (example, *others):
        exec(block, cell)
    assert cell["result"].regret.shape == (20,)
    (tmp_path / "all.py").write_text(example + others[0])
    assert cli("inspect", "--policy", "all.py:RelayUcb").code == 0


def with_local_servers(text, servers):
    for example, server in zip(("10.0.0.5", "10.0.0.6"), servers, strict=True):
        assert example in text
        text = text.replace(f"http://{example}:8000", server.url)
    return text


def test_the_three_lines_of_the_proxy(processes, origins):
    block = blocks("docs/proxy.md", "sh")[0]
    assert block in blocks("README.md", "sh")
    listen = f"localhost:{free_ports(1)[0]}"
    _, proxy, curl = with_local_servers(block, origins(Seen.answer, Seen.answer)).splitlines()
    processes.start(*proxy.split()[1:-1], "--listen", listen).wait_to_say("proxying at")
    processes.start(curl.replace("localhost:8080", listen)[5:], program="curl").ends_with(0, "done")


def test_the_http_clients_example(origins, capsys):
    (block,) = blocks("docs/http-clients.md", "python")
    exec(with_local_servers(block, origins(Seen.answer, Seen.answer)), {})
    assert capsys.readouterr().out == "done\ndone\n"
