"""Files as each format wrote them. They are never written again: later releases must open these."""

import json
import random
import shutil
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest

from a2c_ucb import api
from a2c_ucb.agent import ArmStatus, LiveAgent
from a2c_ucb.base.storage.checkpoints import Checkpoints
from a2c_ucb.coordinator.recorder import Attempts
from a2c_ucb.scenario.load import load
from a2c_ucb.wire.messages import Pull
from tests.helpers import files_in, wait_until
from tests.stored_files import (
    STORED,
    assert_same_results,
    calls_in,
    copy_of,
    give_keys_and_ports,
    play_services,
    read,
    services_of,
)
from tests.world import World

FINISHED = [
    "a2c-ucb-replay",
    "central-thompson-beta",
    "central-ucb-bernoulli",
    "dec-ucb-beta",
    "relay-thompson-bernoulli",
    "ucb1-python",
]


@pytest.mark.parametrize("name", ["a2c-ucb", "relay-thompson"])
def test_stored_results_still_verify(name, cli):
    assert cli("verify", STORED / name).code == 0
    scenario = load(str(STORED / "scenario.toml"), {"policy": name})
    assert not scenario.differences(load(str(STORED / name / "scenario.json")))


@pytest.mark.long
def test_a_stored_unfinished_run_resumes_from_its_checkpoints(processes, tmp_path):
    shutil.copytree(STORED / "unfinished", tmp_path / "out")
    # Rounds 1 to 5 were paid 0.25, and must come from the checkpoints and the journal.
    (tmp_path / "pay.py").write_text("def pay(agent, arm, t): return 0.0")
    shutil.copy(STORED / "unfinished.toml", tmp_path)
    run = processes.start("run", "unfinished.toml", "--resume", "--out", "out")
    run.ends_with(0)
    assert "damaged" not in run.said
    rewards = [line.split(",")[3] for line in (tmp_path / "out/trace.csv").read_text().split()[1:]]
    assert rewards == ["0.25"] * 10 + ["0.0"] * 6


def test_a_stored_run_file_still_passes_its_checksum():
    attempts = Attempts.read(STORED / "run.json")
    assert attempts.recorded == 5 and attempts.sealed() == attempts


def test_a_stored_live_bundle_opens_with_its_totals(tmp_path):
    bundle = copy_of("live-agent", tmp_path)
    give_keys_and_ports(bundle)
    with LiveAgent.open(bundle) as agent:
        assert (agent.estimates()["eu"].count, agent.estimates()["eu"].mean) == (3, 0.5)


@pytest.mark.parametrize("name", FINISHED)
def test_results_of_every_policy_and_kind_of_reward_verify(name, cli):
    result = cli("verify", STORED / "finished" / name)
    assert result.code == 0, result.err


@pytest.mark.parametrize("name", FINISHED)
def test_verify_still_reads_the_stored_final_states(name, cli, tmp_path):
    path = copy_of(f"finished/{name}", tmp_path) / "summary.json"
    digest = read(path)["agents"]["n3"]["state_sha256"]
    path.write_bytes(path.read_bytes().replace(digest.encode(), digest[::-1].encode()))
    assert cli("verify", path.parent).code == 1


def test_a_whole_results_folder_is_read_and_replaced_only_when_asked(cli, tmp_path):
    out = copy_of("whole", tmp_path)
    own = [out / "notes.txt", out / "figures/mine.svg"]
    for path in own:
        path.write_text("mine")
    before = files_in(out)
    again = "simulate", STORED / "whole/scenario.json", "--runs", 3, "--out", out
    assert cli("verify", out).code == 0
    assert cli("run", "--resume", "--out", out).code == 0
    assert cli(*again).code == 2
    assert files_in(out) == before

    # `verify` plays only run 0, so this is what holds the other runs to the release.
    assert cli(*again, "--overwrite").code == 0
    assert_same_results(out, STORED / "whole")
    assert read(out / "summary.json")["timing"] != read(STORED / "whole/summary.json")["timing"]
    assert files_in(out).keys() >= before.keys()
    assert [path.read_text() for path in own] == ["mine", "mine"]


def test_a_stored_comparison_is_played_again_to_the_same_numbers(cli, tmp_path):
    out = copy_of("comparison", tmp_path)
    again = "compare", STORED / "comparison/scenario.json", "--runs", 4, "--workers", 1
    assert cli(*again, "--out", out).code == 2
    assert cli(*again, "--out", out, "--overwrite").code == 0
    assert (out / "report.html").exists()
    assert_same_results(out, STORED / "comparison", ("comparison.json", "curves.csv"))
    refused = cli("verify", out)
    assert refused.code == 1 and "holds a comparison" in refused.err


@pytest.mark.long
def test_a_stored_sweep_is_played_again_to_the_same_numbers(cli, tmp_path):
    out = copy_of("sweep", tmp_path)
    again = "compare", "random-30", "--policy", "robust-ucb", "--policy", "relay-thompson"
    again += "--vary", "agents=3,5", "--vary", "delivery=1,0.5", "--vary", "density=0.6"
    assert cli(*again, "--runs", 2, "--rounds", 8, "--out", out, "--overwrite").code == 0
    assert_same_results(out, STORED / "sweep", ("comparison.json", "curves.csv", "runs.csv"))


@pytest.mark.parametrize("policy", ["ucb1", "a2c-ucb", "dec-ucb", "relay-thompson"])
@pytest.mark.long
def test_each_way_of_sharing_resumes_from_its_last_checkpoint(policy, processes, tmp_path):
    out = shutil.copytree(STORED / "interrupted" / policy / "out", tmp_path / "out")
    for name in (f"{policy}.toml", "pay.py"):
        shutil.copy(STORED / "interrupted" / name, tmp_path)
    # The last checkpoint is of round 18. With the journal cut to what follows it, a run that went
    # further back would have to fail, or to call the function for those rounds.
    (journal,) = out.rglob("run-*.sqlite")
    with closing(sqlite3.connect(journal)) as database, database:
        assert database.execute("DELETE FROM pulls WHERE round <= 18").rowcount == 18 * 4
    processes.start("run", f"{policy}.toml", "--resume", "--out", out).ends_with(0)
    # Round 19 is in the journal.
    assert calls_in(tmp_path) == ["20,a", "20,b", "20,c", "20,d"]
    assert_same_results(out, STORED / "interrupted" / policy / "uninterrupted")
    assert read(out / "summary.json")["recoveries"] == 1


@pytest.mark.long
def test_stored_bundles_play_a_new_run_under_the_compose_files_commands(processes, tmp_path):
    bundles, out = copy_of("fleet/bundles", tmp_path), tmp_path / "out"
    play_services(services_of("compose/docker-compose.yml"), processes, bundles, out)
    assert_same_results(out, STORED / "fleet/uninterrupted")
    # The journal in the bundle is another run's, and must answer for none of these.
    assert len(calls_in(bundles / "environment")) == 15 * 3


@pytest.mark.long
def test_a_finished_journal_rebuilds_a_lost_trace_under_the_stacks_commands(processes, tmp_path):
    fleet = copy_of("fleet", tmp_path)
    (fleet / "out/trace.csv").unlink()
    shutil.move(fleet / "bundles/environment/state", tmp_path / "volumes/environment")
    play_services(services_of("swarm/stack.yml"), processes, fleet / "bundles", fleet / "out")
    assert_same_results(fleet / "out", STORED / "fleet/uninterrupted")
    assert not calls_in(fleet / "bundles/environment")


def test_the_coordinator_alone_writes_the_results_from_a_final_checkpoint(cli, tmp_path):
    fleet = copy_of("fleet", tmp_path)
    give_keys_and_ports(*(fleet / "bundles").iterdir())
    result = cli(
        "coordinator", fleet / "bundles/coordinator", "--out", fleet / "out", "--timeout", 1
    )
    assert result.code == 0, result.err
    assert_same_results(fleet / "out", STORED / "fleet/uninterrupted")


@pytest.mark.parametrize("scenario", ["fleet/scenario.toml", "compose/scenario.json"])
def test_stored_scenario_and_hosts_files_deploy_as_they_did(scenario, cli, tmp_path):
    released, out = STORED / "fleet/bundles", copy_of("fleet/bundles", tmp_path)
    deploy = "deploy", STORED / scenario, "--hosts", STORED / "fleet/hosts.toml", "--out", out
    assert cli(*deploy).code == 2
    assert cli(*deploy, "--overwrite").code == 0
    for bundle in released.iterdir():
        found, wanted = read(out / bundle.name / "bundle.json"), read(bundle / "bundle.json")
        assert found["deployment"] != wanted["deployment"]
        assert (found["me"]["address"], found["bind"]) == (wanted["me"]["address"], wanted["bind"])
    function = "environment/reward_function.py"
    assert (out / function).read_bytes() == (released / function).read_bytes()
    # A resume is refused if the scenario differs, and plays nothing if the run has finished.
    finished = copy_of("fleet/uninterrupted", tmp_path)
    shutil.copy(released / "coordinator/scenario.json", finished)
    resume = "run", out / "coordinator/scenario.json", "--resume", "--out", finished
    assert (cli(*resume).code, cli(*resume, "--seed", 3).code) == (0, 2)


def test_the_compose_files_setup_command_is_accepted(cli, tmp_path):
    # It would write to /results and /bundles, so it is given a scenario that stops it first.
    scenario = copy_of("compose", tmp_path) / "scenario.json"
    scenario.write_text(json.dumps(read(scenario) | {"policy": "stop-here"}))
    command = services_of("compose/docker-compose.yml")["setup"]["command"]
    result = cli(*(scenario if word == "/project/scenario.json" else word for word in command))
    assert result.code == 2 and "stop-here" in result.err


def totals(**arms):
    """From each arm's milliseconds. worst is 520 and best is 8, so the sums are exact."""
    paid = {arm: [min(max((520 - ms) / 512, 0), 1) for ms in arms[arm]] for arm in arms}
    return {arm: (len(values), sum(values) / len(values)) for arm, values in paid.items()}


def known_to(agent):
    return {arm: (one.count, one.mean) for arm, one in agent.estimates().items()}


def test_live_totals_of_several_starts_and_a_peer_go_on_and_count_nothing_twice(tmp_path):
    a, b = bundles = sorted(copy_of("live-pair", tmp_path).iterdir())
    give_keys_and_ports(*bundles)
    with LiveAgent.open(b) as agent:
        assert known_to(agent) == totals(eu=[72, 136, 40], us=[264, 392], ap=[456, 900, 328])
    with LiveAgent.open(a) as agent:
        assert known_to(agent) == totals(eu=[72, 136, 40, 0], us=[264, 392, 200], ap=[456, 900])
        agent.report(agent.choose(["us", "ap"]), 104)
    # Each holds a start that the other has not heard, or has heard only in part.
    whole = totals(eu=[72, 136, 40, 0], us=[264, 392, 200, 104], ap=[456, 900, 328])
    with LiveAgent.open(a) as first, LiveAgent.open(b) as second:
        wait_until(lambda: known_to(first) == known_to(second), "the two to agree")
        assert known_to(first) == whole


def test_live_totals_of_format_2_open_with_both_views_and_without_their_outage(tmp_path):
    bundle = copy_of("live-spans", tmp_path)
    give_keys_and_ports(bundle)
    with LiveAgent.open(bundle) as agent:
        eu, us = agent.estimates().values()
    assert (eu.count, eu.mean, eu.own_count, eu.own_value) == (10, 0.35, 9, 128)
    assert eu.value == pytest.approx((4 * 128 + 256) / 5)
    assert us.untried


def test_a_revised_bundle_opens_with_totals_of_format_3(tmp_path):
    bundle = copy_of("live-revised", tmp_path)
    give_keys_and_ports(bundle)
    with LiveAgent.open(bundle) as agent:
        a, b = agent.status().members.values()
    assert (a.revision, a.arms) == (2, {"us": ArmStatus(2, 128, False, False)})
    assert (b.revision, b.arms) == (1, {"us": ArmStatus(5, 512, True, False)})
    spec = read(bundle / "agent.json") | {"arms": ["eu", "us"], "retired_arms": []}
    (bundle / "agent.json").write_text(json.dumps(spec))
    with LiveAgent.open(bundle) as agent:
        assert known_to(agent)["eu"] == (1, 0.875)


def test_format_1_totals_of_100_000_starts_open_whole_and_shrink(tmp_path):
    bundle, starts = copy_of("live-agent", tmp_path), 100_000
    give_keys_and_ports(bundle)
    files = Checkpoints(bundle / "state/totals", "live agent")
    content = files.load(1)
    arms, draw = len(content["arms"]), random.Random(1)
    row = np.array([7, 0, *[0.25] * arms, *[1] * arms], "<f8").tobytes()
    members = [content["agent"], "peer"] * (starts // 2)
    files.save(
        2, content | {"news": [members, [draw.getrandbits(63) for _ in members], row * starts]}
    )
    for _ in range(2):
        with LiveAgent.open(bundle) as agent:
            assert set(known_to(agent).values()) == {(starts, 0.25)}
    assert sum(path.stat().st_size for path in bundle.rglob("*.ckpt")) < 5_000


def test_live_totals_have_faded_by_their_age_and_the_time_since_they_were_saved(tmp_path):
    bundle = copy_of("live-fading", tmp_path)
    give_keys_and_ports(bundle)
    # Saved at this time: 2 pulls at 0.25, and 4 at 0.75 that were one half-life old.
    saved, half_life = 1_600_000_000, 400_000_000
    count = (2 + 4 / 2) * 0.5 ** ((time.time() - saved) / half_life)
    with LiveAgent.open(bundle) as agent:
        assert known_to(agent)["eu"] == pytest.approx((count, 0.5), rel=1e-4)


@pytest.mark.parametrize(
    "name",
    ["thompson", "dec-thompson", "coop-ucb2", "dducb", "own", "changing", "own-rows", "drawn"],
)
def test_results_of_format_2_verify(name, cli):
    policy = f"{STORED / 'format-2/mine.py'}:Mine" if name == "own" else None
    folder = STORED / "format-2" / name
    result = cli("verify", folder, "--policy", policy or read(folder / "summary.json")["policy"])
    assert result.code == 0, result.err


@pytest.mark.long
def test_stored_bundles_with_a_users_policy_play_as_they_did(processes, tmp_path):
    bundles = copy_of("format-2/bundles", tmp_path)
    give_keys_and_ports(*bundles.iterdir())
    for role in processes.fleet(bundles).values():
        role.ends_with(0)
    assert_same_results(tmp_path / "out", STORED / "format-2/own")


@pytest.mark.parametrize("name", ["changes", "shuffled"])
def test_results_of_a_changing_world_verify_and_are_made_again(name, cli, tmp_path):
    folder = STORED / "format-3" / name
    assert cli("verify", folder).code == 0
    assert cli("simulate", folder.with_suffix(".toml"), "--out", "out", "--no-report").code == 0
    assert_same_results(tmp_path / "out", folder)


def test_an_interrupted_run_in_a_changing_world_goes_on(processes, tmp_path):
    bundles = copy_of("format-3/bundles", tmp_path)
    shutil.copytree(STORED / "format-3/out", tmp_path / "out")
    give_keys_and_ports(*bundles.iterdir())
    roles = processes.fleet(bundles, "--no-report")
    for role in roles.values():
        role.ends_with(0)
    assert "going on from round 21" in roles["coordinator"].said
    assert_same_results(tmp_path / "out", STORED / "format-3/changes")


def test_a_stored_study_opens_and_its_policies_play_as_they_did():
    folder = STORED / "silence"
    policies, growths = ["relay-thompson", "flooding-ucb", "gosine"], {"growth": [1, 1.5]}
    again = api.compare(folder / "scenario.toml", policies, vary=growths, runs=2)
    for table in ("runs", "curves", "agents"):
        stored = api.open_study(folder / "study").rows(table)
        assert stored == [pytest.approx(row) for row in again.rows(table)]


@pytest.mark.parametrize(
    ("policy", "parameters"), [("gosine", {}), ("relay-thompson", {"growth": 1.5})]
)
def test_an_interrupted_run_of_a_silent_policy_goes_on(policy, parameters, tmp_path):
    options = {"policy": policy, "parameters": parameters}
    world = World(load(str(STORED / "silence/scenario.toml"), options), tmp_path)
    shutil.copytree(STORED / "silence" / policy, tmp_path, dirs_exist_ok=True)
    rounds = set()
    world.tap = lambda _, __, message: type(message) is Pull and rounds.add(message.round)
    world.finish_and_check()
    assert min(rounds) > 27


def test_the_stored_trace_of_kin_thompson_verifies(cli):
    assert cli("verify", STORED / "kin-thompson").code == 0


def test_a_newer_format_is_refused(cli, tmp_path):
    path = shutil.copytree(STORED / "a2c-ucb", tmp_path / "newer") / "scenario.json"
    path.write_text(path.read_text().replace('"format":1', '"format":99'))
    result = cli("verify", "newer")
    assert result.code == 2 and "format 99: upgrade" in result.err


def test_a_stored_inventory_still_tells_our_files_from_an_edited_one(cli, tmp_path):
    out = copy_of("inventory", tmp_path)
    again, runs = (
        ("simulate", "--rounds", 4, "--no-report", "--overwrite", "--out", out),
        out / "runs.csv",
    )
    runs.write_bytes((written := runs.read_bytes()) + b"mine")
    assert cli(*again).code == 2
    runs.write_bytes(written)
    assert cli(*again).code == 0
