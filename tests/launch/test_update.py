"""What `deploy --update` writes and says."""

import json
import os
import shutil

import pytest
import yaml

from a2c_ucb.agent import LiveAgent
from tests.agent.live.fleet_operator import Operator
from tests.helpers import (
    LIVE,
    PAIR,
    TRIANGLE,
    files_in,
    total,
    wait_until,
    write_hosts,
    write_scenario,
)


@pytest.fixture
def fleet(cli, tmp_path, kept_ports):
    return Operator(cli, tmp_path, "abcd")


def me(bundle):
    return json.loads((bundle / "bundle.json").read_text())["me"]


def assert_all_talk(fleet):
    for name in fleet.members:
        fleet.copy(name)
    agents = [LiveAgent.open(fleet.host(name)) for name in fleet.members]
    try:
        for agent in agents:
            agent.report(agent.choose(), 5)
        wait_until(lambda: all(total(agent) == len(agents) for agent in agents), "the news")
    finally:
        for agent in agents:
            agent.close()


def test_it_says_what_changed_and_touches_nothing_else(fleet):
    for name in "ad":
        (fleet.bundle(name) / "state").mkdir()
        (fleet.bundle(name) / "state/notes").write_text("mine")
    before = files_in(fleet.folder / "fleet")
    assert fleet.update() == [] and "Nothing has changed" in fleet.said
    assert files_in(fleet.folder / "fleet") == before
    identities = {name: me(fleet.bundle(name)) for name in "abc"}
    fleet.members, fleet.arms, fleet.access = list("abc0"), ["eu", "ap"], {"b": ["ap"]}
    fleet.keys += "\ntimeout = 2"
    assert fleet.update() == list("0abc")
    for words in (
        *("Revision 2", "arms added: ap", "arms removed: us", "members added: 0"),
        *("members revoked: d", "timeout was not set, and is now 2.0", "no longer uses eu, us"),
    ):
        assert words in fleet.said
    assert {name: me(fleet.bundle(name)) for name in "abc"} == identities
    after = files_in(fleet.folder / "fleet")
    untouched = [path for path in before if "agent-d" in path or path.endswith("/notes")]
    assert all(after[path] == before[path] for path in untouched)
    assert [path for path in after if path.endswith("secret.key")] == ["agent-0/secret.key"]
    assert fleet.update() == []
    assert_all_talk(fleet)


def test_a_revoked_member_that_is_added_again_has_a_new_key(fleet):
    old = me(fleet.bundle("d"))["public_key"]
    fleet.members.remove("d")
    fleet.update()
    fleet.members.append("d")
    assert fleet.update() == list("abcd") and me(fleet.bundle("d"))["public_key"] != old
    assert_all_talk(fleet)


@pytest.mark.parametrize(
    "damage", ["{", '{"format": 2, "deployment": "", "role": "agent", "me": {"label": "b"}}']
)
@pytest.mark.parametrize("lost", ["", "bundle.json", "agent.json"])
def test_a_missing_or_damaged_bundle_is_written_again_with_its_key(lost, damage, fleet):
    old = me(fleet.bundle("b"))
    (fleet.bundle("b") / lost).write_text(damage) if lost else shutil.rmtree(fleet.bundle("b"))
    assert fleet.update() == ["b"] and me(fleet.bundle("b")) == old
    assert_all_talk(fleet)


@pytest.mark.parametrize("moved", [0, 1, 3, 10, 12])
def test_an_interrupted_update_is_finished_by_the_next(moved, fleet, monkeypatch):
    fleet.members += "ef"
    calls, move = iter(range(moved)), shutil.move

    def interrupted(*paths):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        move(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "move", interrupted)
        assert fleet.deploy("--update", "--new-key", "a").code != 0
    assert fleet.update() == list("abcdef") and "interrupted" in fleet.said
    assert_all_talk(fleet)


def test_an_edited_compose_file_stays_until_it_must_change_and_then_a_copy_is_kept(cli, tmp_path):
    assert cli("deploy", write_scenario(tmp_path, PAIR, LIVE), "--compose").code == 0
    file = tmp_path / "fleet/docker-compose.yml"
    file.write_text(edited := "# mine\n" + file.read_text().partition("\n")[2])
    assert (
        cli("deploy", write_scenario(tmp_path, PAIR, f"{LIVE}\ntimeout = 1"), "--update").code == 0
    )
    refused = cli("deploy", "scenario.toml", "--compose", "--overwrite")
    assert refused.code == 2 and file.name in refused.err and file.read_text() == edited
    result = cli("deploy", write_scenario(tmp_path, TRIANGLE, LIVE), "--update")
    assert "fleet/earlier-1" in result.err and "agent-3" in file.read_text()
    assert files_in(tmp_path / "fleet/earlier-1") == {file.name: edited.encode()}
    assert cli("deploy", "scenario.toml", "--compose", "--overwrite").code == 0


def test_without_a_hosts_file_members_stay_where_they_are(cli, live_fleet, tmp_path):
    before = [me(bundle) for bundle in live_fleet()]
    assert [me(bundle) for bundle in live_fleet(network=TRIANGLE, options=["--update"])][
        :2
    ] == before
    places = {"1": {"address": "a.example:7400", "bind": "127.0.0.1:7"}, "2": "b.example:7400"}
    live_fleet(options=["--update", "--hosts", write_hosts(tmp_path, places)])
    assert "Nothing has changed" in cli("deploy", "scenario.toml", "--update").out
    result = cli("deploy", write_scenario(tmp_path, TRIANGLE, LIVE), "--update")
    assert result.code == 2 and "no address for agent 3" in result.err


def test_what_cannot_be_done_is_refused_with_its_cause_and_changes_nothing(fleet, cli, tmp_path):
    def refused(cause, *options, command=fleet.deploy):
        before = files_in(tmp_path / "fleet")
        result = command(*options)
        assert result.code == 2 and cause in result.err, result.err
        assert files_in(tmp_path / "fleet") == before

    refused("add --update")
    refused("Give one", "--update", "--overwrite")
    refused("goes with --update", "--new-key", "a")
    refused("no agent 'z'", "--update", "--new-key", "z")
    refused("there is no elsewhere", "--update", "--out", "elsewhere")
    refused("holds no bundle", "--update", "--out", "hosts/agent-a")
    refused("is for live fleets", "deploy", "paper-6", "--update", command=cli)
    assert cli("deploy", "--out", "rounds").code == 0
    refused("a deployment in rounds", "--update", "--out", "rounds")
    keys = fleet.keys
    for fleet.keys in ("worst = 2000\nbest = 0", "timeout = 1"):
        refused("cannot be converted", "--update")
    fleet.keys = keys
    shutil.copy(fleet.host("b") / "secret.key", fleet.bundle("a"))
    refused("is not the key of agent a", "--update")
    (fleet.bundle("a") / "secret.key").unlink()
    fleet.members.append("e")
    fleet.bundle("e").mkdir()
    (fleet.bundle("e") / "agent.json").write_text("mine")
    refused("in the way of agent e", "--update")
    assert fleet.deploy("--out", "other").code == 0
    shutil.copytree(tmp_path / "other/agent-e", fleet.bundle("e"), dirs_exist_ok=True)
    refused("not from the same `deploy`", "--update")


def test_overwrite_replaces_all_of_an_updated_fleet_that_has_run(fleet, cli):
    fleet.members.remove("d")
    fleet.update("--new-key", "a")
    with LiveAgent.open(fleet.bundle("a"), shared=True):
        assert cli("status", fleet.bundle("a")).code == 0
    assert fleet.deploy("--overwrite").code == 0
    found = files_in(fleet.folder / "fleet")
    names = ".a2c-ucb-deployment", "agent.json", "bundle.json", "secret.key"
    assert set(found) == {f"agent-{member}/{name}" for member in "abc" for name in names}


def test_sidecars_under_compose_keep_their_image_ports_and_tokens(cli, tmp_path):
    (tmp_path / "Dockerfile").touch()
    file = tmp_path / "fleet/docker-compose.yml"
    assert (
        cli("deploy", write_scenario(tmp_path, PAIR, LIVE), "--compose", "--build", ".").code == 0
    )
    before, token = (
        yaml.safe_load(file.read_text()),
        (file.parent / "agent-1/http.token").read_text(),
    )
    result = cli("deploy", write_scenario(tmp_path, PAIR, f"{LIVE}\ntimeout = 1"), "--update")
    assert "by themselves" in result.out and yaml.safe_load(file.read_text()) == before
    larger = write_scenario(tmp_path, "edges = [[0, 1], [1, 2], [2, 0]]", LIVE)
    said = cli("deploy", larger, "--update").out
    assert "up -d" in said and "http://127.0.0.1:8402" in said
    services = yaml.safe_load(file.read_text())["services"]
    assert services.pop("agent-0")["ports"] == ["127.0.0.1:8402:8400"]
    assert services == before["services"]
    assert (file.parent / "agent-1/http.token").read_text() == token not in file.read_text()
    owner = (file.parent / "agent-0/secret.key").stat()
    assert owner.st_uid == (os.getuid() or 10001)
    assert services["agent-1"]["user"] == f"${{A2C_UCB_USER:-{owner.st_uid}:{owner.st_gid}}}"
    assert cli("deploy", larger, "--update", "--swarm").code == 2
    (file.parent / "agent-1/secret.key").unlink()
    assert "needs fleet/agent-1/secret.key" in cli("deploy", larger, "--update").err


def test_sidecars_in_a_swarm_keep_their_nodes_and_the_secrets_that_have_not_changed(cli, tmp_path):
    def secrets(stack):
        return {key: secret["name"] for key, secret in stack["secrets"].items()}

    hosts = write_hosts(tmp_path, {"1": "north:1", "2": "south:1"})
    assert (
        cli("deploy", write_scenario(tmp_path, PAIR, LIVE), "--swarm", "--hosts", hosts).code == 0
    )
    before = yaml.safe_load((tmp_path / "fleet/stack.yml").read_text())
    (tmp_path / "fleet/agent-2/secret.key").unlink()
    source = write_scenario(tmp_path, PAIR, LIVE, '[access]\n1 = ["eu"]\n2 = "all"')
    assert "docker stack deploy" in cli("deploy", source, "--update").out
    after = yaml.safe_load((tmp_path / "fleet/stack.yml").read_text())
    assert (
        after["services"] == before["services"] and after["secrets"]["agent-2-secret"]["external"]
    )
    changed = {key for key, _ in secrets(before).items() ^ secrets(after).items()}
    assert changed == {"agent-1-agent", "agent-1-bundle"}
    result = cli("deploy", write_scenario(tmp_path, TRIANGLE, LIVE), "--update")
    assert result.code == 2 and "no node for agent 3" in result.err
