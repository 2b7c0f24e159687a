"""Every command that writes, killed before each of its file operations and then given again."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest
import yaml

from a2c_ucb.launch import compose_setup
from a2c_ucb.records.folder import Results
from a2c_ucb.scenario.load import load
from a2c_ucb.wire.bundle import Bundle
from tests.helpers import LIVE, PAIR, TRIANGLE, files_in, write_scenario
from tests.kills import as_released, kills
from tests.stored_files import copy_of, give_keys_and_ports

PYTHON = 'kind = "python"\nfunction = "pay.py:pay"\narms = ["a", "b"]\nmeans = [0.5, 0.5]'
QUICK = "--workers", 1, "--no-report"
SWEEP = "--policy", "ucb1", "--vary", "rounds=3,4", "--runs", 2
COMMANDS = {
    "simulate": ("simulate", "scenario.toml", *QUICK),
    "sweep": ("compare", "scenario.toml", *SWEEP, *QUICK),
    "deploy": ("deploy", "scenario.toml"),
    "compose": ("deploy", "scenario.toml", "--compose"),
    "swarm": ("deploy", "scenario.toml", "--swarm"),
    "live": ("deploy", "live/scenario.toml"),
    "sidecars": ("deploy", "live/scenario.toml", "--compose"),
    "live-swarm": ("deploy", "live/scenario.toml", "--swarm"),
    "report": ("simulate", "scenario.toml", "--workers", 1),
    "reproduce": ("reproduce", "--rounds", 4, *QUICK),
}
MINE = {"notes.txt": b"mine"}


@pytest.fixture
def out(tmp_path):
    (tmp_path / "pay.py").write_text("def pay(agent, arm, t): return t % 2\n")
    write_scenario(tmp_path, PAIR, PYTHON, rounds=4)
    for name in ("live", "out"):
        (tmp_path / name).mkdir()
    write_scenario(tmp_path / "live", PAIR, LIVE)
    (tmp_path / "out/notes.txt").write_text("mine")
    return tmp_path / "out"


def outline(folder):
    """Each file and folder that a user sees, and whose it is."""
    seen = (path for path in folder.rglob("*") if "/." not in f"/{path.relative_to(folder)}")
    return {str(path.relative_to(folder)): path.stat().st_uid for path in seen}


def assert_whole(folder, like):
    """All is there, and of one command: the seeds agree, and the keys fit."""
    assert outline(folder) == outline(like) and files_in(folder).items() >= MINE.items()
    for name, content in files_in(like).items():
        if name.endswith((".csv", "scenario.json", "comparison.json", ".py")):
            assert (folder / name).read_bytes() == content
    manifests = [json.loads(path.read_text()) for path in folder.glob("*/bundle.json")]
    assert len({manifest["deployment"] for manifest in manifests}) <= 1
    for path in folder.glob("*/bundle.json"):
        Bundle.open(path.parent, path.parent.name.split("-")[0])


@pytest.mark.long
@pytest.mark.parametrize("earlier", ["nothing", "this release", "release 0.2.0"])
@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_the_same_command_finishes_what_a_kill_left(command, earlier, out, cli):
    if earlier != "nothing":
        assert cli(*command, "--out", out, "--seed", 7).code == 0
        command = *command, "--overwrite"
    if earlier == "release 0.2.0":
        as_released(out)
    with kills(out) as states:
        assert cli(*command, "--out", out).code == 0
    assert len(states) > 6
    for state in states:
        if "--overwrite" in command:
            before, asked = outline(state), cli(*command[:-1], "--out", state)
            assert asked.code == 2 and "--overwrite" in asked.err and outline(state) == before
            assert "already holds" not in asked.err or before.keys() >= outline(out).keys()
        result = cli(*command, "--out", state)
        # The kill may have come after the last step that matters.
        assert result.code == 0 or "already holds" in result.err, result.err
        assert_whole(state, like=out)
        if result.code:
            assert cli(*command, "--out", state, "--overwrite").code == 0


def test_a_sweep_that_was_killed_at_its_very_end_is_not_gone_on_with(out, cli, tmp_path):
    folder = tmp_path / "runs/comparison-1"
    with kills(folder) as states:
        assert cli(*COMMANDS["sweep"]).code == 0
    done = next(state for state in states if (state / "comparison.json").exists())
    shutil.move(done, tmp_path / "done")
    shutil.rmtree(folder.parent)
    shutil.copytree(tmp_path / "done", folder)
    assert "runs/comparison-2" in cli(*COMMANDS["sweep"]).out


def test_a_users_file_that_came_after_the_kill_is_kept(out, cli):
    with kills(out) as states:
        assert cli(*COMMANDS["sweep"], "--out", out).code == 0
    for state in states:
        (state / "runs.csv").write_bytes((out / "runs.csv").read_bytes() + b"mine")
        result = cli(*COMMANDS["sweep"], "--out", state, "--overwrite")
        assert result.code == 2 and "runs.csv" in result.err


def test_half_of_a_deployment_is_not_updated(out, cli):
    with kills(out) as states:
        assert cli(*COMMANDS["live"], "--out", out).code == 0
    half = next(state for state in states if len(list(state.glob("*/bundle.json"))) == 1)
    result = cli(*COMMANDS["live"], "--out", half, "--update")
    assert result.code == 2 and "Give that command again" in result.err


@pytest.mark.long
@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize(
    "containers",
    [(), ["--compose"], ["--swarm"]],
    ids=str,
)
def test_an_update_that_was_killed_still_tells_all_that_it_changed(containers, released, out, cli):
    def deploy(edges, *options):
        source = write_scenario(out.parent / "live", f"edges = {edges}", LIVE)
        result = cli("deploy", source, *options)
        assert result.code == 0, result.err
        return result.out

    def named(said):
        return set(re.findall(r"/agent-(\d)(?!/)", said)), set(re.findall(r"(\d)/http.token", said))

    deploy([[1, 2], [2, 3], [3, 4], [4, 1]], "--out", out, *containers)
    if released:
        as_released(out)
    revoking_4 = [[1, 2], [2, 3], [3, 5], [5, 1]]
    with kills(out) as states:
        whole = deploy(revoking_4, "--out", out, "--update")
    assert len(states) > 15 and named(whole) == ({*"1235"}, {"5"} if containers else set())
    for state in states:
        said = deploy(revoking_4, "--out", state, "--update")
        assert named(said) == named(whole) and "members revoked: 4" in said, said
        assert ("Apply it with" in said) == bool(containers)
        assert outline(state) == outline(out)
        for name in "1235":
            Bundle.open(state / f"agent-{name}", "agent")
        for file in state.glob("*.yml"):
            assert set(yaml.safe_load(file.read_text())["services"]) == {
                f"agent-{n}" for n in "1235"
            }
        assert "Nothing has changed" in deploy(revoking_4, "--out", state, "--update")
        deploy(revoking_4, "--out", state, "--overwrite")
        assert {name for name in files_in(state) if "/" not in name} == set(MINE)


@pytest.mark.long
def test_a_later_update_or_a_new_fleet_follows_an_interrupted_update(out, cli):
    live = out.parent / "live"
    assert cli("deploy", write_scenario(live, TRIANGLE, LIVE), "--out", out).code == 0
    with kills(out) as states:
        assert cli("deploy", write_scenario(live, PAIR, LIVE), "--out", out, "--update").code == 0
    source = write_scenario(live, PAIR, LIVE, '[access]\n1 = ["eu"]\n2 = "all"')
    for state in states:
        anew = shutil.copytree(state, f"{state}-anew")
        emptied, before = shutil.copytree(state, f"{state}-emptied"), files_in(state)
        for bundle in Path(emptied).glob("agent-*"):
            shutil.rmtree(bundle)
        assert cli("deploy", source, "--out", emptied).code == 0
        assert cli("deploy", source, "--out", state).code == 2 and files_in(state) == before
        said = cli("deploy", source, "--out", state, "--update").out
        assert "members revoked: 3" in said and "/agent-2" in said and "no longer uses" in said
        assert cli("deploy", source, "--out", anew, "--overwrite").code == 0
        said = cli("deploy", source, "--out", anew, "--update").out
        assert said == "Nothing has changed, and there is no bundle to copy.\n"


def test_an_update_that_release_0_2_0_left_unfinished_names_every_bundle(out, cli):
    assert cli(*COMMANDS["live"], "--out", out).code == 0
    as_released(out)
    # It was killed as it deleted the folders that it had emptied.
    (out / ".a2c-ucb-update/agent-2").mkdir(parents=True)
    said = cli(*COMMANDS["live"], "--out", out, "--update").out
    assert "/agent-1" in said and "/agent-2" in said


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.long
def test_a_run_is_finished_by_what_its_refusal_says(earlier, out, cli):
    command = "run", "scenario.toml", "--no-report"
    if earlier:
        assert cli(*COMMANDS["simulate"], "--out", out, "--seed", 7).code == 0
        command = *command, "--overwrite"
    with kills(out) as states:
        assert cli(*command, "--out", out).code == 0
    # The roles' bundles are alike, so those of one agent stand for all.
    states = [s for s in states if not any(s.glob("in-progress/roles/agent-2/.*.tmp"))]
    assert len(states) > 20
    for state in states:
        if (result := cli(*command, "--out", state)).code:
            assert "already holds" in result.err, result.err
            assert cli("run", "--resume", "--no-report", "--out", state).code == 0
        for aside in state.glob("earlier-*"):
            shutil.rmtree(aside)
        assert_whole(state, like=out)


@pytest.mark.long
def test_earlier_results_outlast_a_kill_while_they_are_put_back(out, cli):
    assert cli(*COMMANDS["simulate"], "--out", out).code == 0
    before, pay = files_in(out), out.parent / "pay.py"
    code = pay.read_text()
    pay.write_text("import missing_module")
    with kills(out) as states:
        assert cli("run", "scenario.toml", "--out", out, "--overwrite").code == 2
    pay.write_text(code)
    for state in states:
        assert set(files_in(state).values()) >= set(before.values())
        assert cli(*COMMANDS["simulate"], "--out", state, "--overwrite").code == 0


@pytest.mark.long
def test_a_coordinator_that_is_killed_as_it_writes_the_results_writes_them_again(cli, tmp_path):
    fleet = copy_of("fleet", tmp_path)
    give_keys_and_ports(*(fleet / "bundles").iterdir())
    command = "coordinator", fleet / "bundles/coordinator", "--timeout", 1
    with kills(fleet / "out") as states:
        assert cli(*command, "--out", fleet / "out").code == 0
    assert len(states) > 20
    for state in states:
        if not Results(state).finished:
            assert (result := cli(*command, "--out", state)).code == 0, result.err
        assert cli("verify", state).code == 0
        assert outline(state).keys() >= outline(fleet / "out").keys()
        again = "simulate", "--rounds", 3, "--no-report", "--out", state, "--overwrite"
        assert cli(*again).code == 0 and not any(state.glob("[if]*/**/*.*"))


@pytest.mark.long
def test_the_compose_set_up_keeps_earlier_results_whenever_it_is_killed(out, cli, monkeypatch):
    def set_up(root):
        monkeypatch.setattr(compose_setup, "Path", lambda *parts: root / "/".join(parts)[1:])
        compose_setup.set_up(load("scenario.toml"), 1)

    if os.geteuid():
        monkeypatch.setattr(os, "chown", lambda *_, **__: None)
    (out / "project").mkdir()
    assert cli(*COMMANDS["simulate"], "--out", out / "results", "--seed", 7).code == 0
    (out / "results/runs.csv").write_text("edited")
    before = files_in(out / "results")
    with kills(out) as states:
        set_up(out)
    assert files_in(out / "results/earlier-1") == before and len(states) > 20
    for state in states:
        set_up(state)
        assert set(files_in(state).values()) >= set(before.values())
        assert Results(state / "results").holds_unfinished(load("scenario.toml"))
        bundles = [Bundle.open(b, b.name.split("-")[0]) for b in (state / "bundles").iterdir()]
        assert len(bundles) == 4 and len({bundle.manifest.deployment for bundle in bundles}) == 1
        assert outline(state / "bundles") == outline(out / "bundles")
