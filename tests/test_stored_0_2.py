"""Files as release 0.2.0 wrote them. Later releases may add to what they hold, and lose nothing."""

import json
import shutil
import sqlite3
import time
import urllib.request
from collections import Counter
from contextlib import ExitStack, closing, suppress

import pytest
import yaml

from a2c_ucb.agent import LiveAgent
from tests.helpers import files_in, free_ports, wait_until
from tests.stored_files import (
    STORED,
    assert_same_results,
    calls_in,
    copy_of,
    give_keys_and_ports,
    read,
    rows,
    services_of,
)

RELEASE = STORED / "0.2.0"
POLICIES = [
    *("a2c-ucb", "adaptive-thompson", "central-thompson", "central-ucb", "coop-ucb2", "dducb"),
    *("dec-thompson", "dec-ucb", "relay-thompson", "robust-thompson", "robust-ucb", "thompson"),
    "ucb1",
]
MINE = "--policy", "mine.py:Mine"
WHOLE = "simulate", RELEASE / "lossy.toml", *MINE, "--set", "relayed=true", "--runs", 3
SWEEP = (
    *("compare", RELEASE / "lossy.toml", "--policy", "robust-ucb", "--policy", "adaptive-thompson"),
    *("--vary", "delivery=1,0.6", "--rounds", 450, "--runs", 2, "--workers", 1, "--no-report"),
)
# Each arm's count and mean milliseconds, over the three members of live/plain.
TOTALS = {"af": (16, 420), "eu": (32, 43), "us": (24, 288)}
WITHOUT_THE_LAST_REPORTS = TOTALS | {"us": (20, 288)}


@pytest.fixture
def stored(tmp_path):
    """Copies a folder of the release to where the commands run, which has the user's policy."""
    shutil.copy(RELEASE / "mine.py", tmp_path)
    return lambda name: copy_of(f"0.2.0/{name}", tmp_path)


def succeeds(result):
    assert result.code == 0, result.err


def assert_same_numbers(folder, released):
    """A curve may have more rounds than it had, so its rows are matched by series and round."""
    outcome = ["summary.json", "trace.csv"]
    if (released / "comparison.json").exists():
        outcome = ["comparison.json"]
    assert_same_results(folder, released, [*outcome, "runs.csv"])
    wanted = rows(released / "curves.csv")
    labels = [column for column in wanted[0] if column not in ("mean_regret", "stderr")]
    found = {tuple(map(row.get, labels)): row for row in rows(folder / "curves.csv")}
    for row in wanted:
        assert row.items() <= found[tuple(map(row.get, labels))].items()


def assert_replaced_only_when_asked(cli, command, out):
    before, marked = files_in(out), sorted(out.rglob("runs.csv"))
    assert cli(*command, "--out", out).code == 2
    assert files_in(out) == before
    # Or files that were merely left alone would pass for the same numbers.
    for path in marked:
        path.write_bytes(path.read_bytes() + b"stale\n")
    succeeds(cli(*command, "--out", out, "--overwrite"))


@pytest.mark.parametrize("policy", POLICIES)
def test_each_policys_results_verify_and_its_scenario_gives_them_again(policy, cli, stored):
    out = stored(f"finished/{policy}")
    succeeds(cli("verify", out))
    summary = read(out / "summary.json")
    again = ["simulate", RELEASE / f"{summary['scenario']}.toml", "--policy", policy]
    again += "--alpha", summary["alpha"], "--runs", summary["runs"], "--no-report"
    for name, value in summary.get("parameters", {}).items():
        again += "--set", f"{name}={json.dumps(value)}"
    assert_replaced_only_when_asked(cli, again, out)
    assert_same_numbers(out, RELEASE / "finished" / policy)


def test_a_whole_results_folder_is_read_and_played_again(cli, stored):
    out = stored("whole")
    succeeds(cli("verify", out, *MINE))
    succeeds(cli("run", "--resume", "--out", out, *MINE))
    assert_replaced_only_when_asked(cli, WHOLE, out)
    assert_same_numbers(out, RELEASE / "whole")


def test_the_report_figures_and_policy_copy_go_and_a_users_files_stay(cli, stored):
    out = stored("whole")
    ours = {name for name in files_in(out) if not name.endswith((".csv", ".json"))}
    assert {"report.html", "figures/regret.pdf", "figures/regret.svg"} < ours
    own = {"notes.txt": b"mine", "figures/mine.svg": (out / "figures/regret.svg").read_bytes()}
    for name, content in own.items():
        (out / name).write_bytes(content)
    succeeds(cli("simulate", RELEASE / "perfect.toml", "--no-report", "--out", out, "--overwrite"))
    left = files_in(out)
    assert not ours & left.keys()
    assert own.items() <= left.items()


def test_a_comparison_with_parameters_is_played_again_to_the_same_numbers(cli, stored):
    out = stored("comparison")
    again = "compare", RELEASE / "lossy.toml", "--policy", "adaptive-thompson", *MINE, "--runs", 2
    again += "--set", "half_life=8", "--set", "noise=0.5", "--workers", 1, "--no-report"
    assert_replaced_only_when_asked(cli, again, out)
    assert_same_numbers(out, RELEASE / "comparison")


def test_the_papers_experiments_are_played_again_to_the_same_numbers(cli, stored):
    out = stored("reproduction")
    again = "reproduce", "--rounds", 20, "--workers", 1, "--no-report"
    assert_replaced_only_when_asked(cli, again, out)
    for name in ("paper-6", "paper-30", "funnel-30"):
        assert_same_numbers(out / name, RELEASE / "reproduction" / name)


def test_a_finished_sweep_is_played_again_to_the_same_numbers(cli, stored):
    out = stored("sweep/finished")
    assert_replaced_only_when_asked(cli, SWEEP, out)
    assert_same_numbers(out, RELEASE / "sweep/finished")


def test_an_interrupted_sweep_is_finished_by_its_own_command(cli, stored):
    out = stored("sweep/interrupted")
    kept = files_in(out)
    assert len(kept) == 2
    result = cli(*SWEEP, "--out", out)
    if result.code == 2:
        # Only the code that saved these results reuses them. Other code asks before it drops them.
        assert "--overwrite" in result.err
        assert files_in(out) == kept
        result = cli(*SWEEP, "--out", out, "--overwrite")
    succeeds(result)
    assert_same_numbers(out, RELEASE / "sweep/finished")
    assert not kept.keys() & files_in(out).keys()


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "checkpoint"),
    [
        ("mine", 440),
        ("adaptive-thompson", 20),
        ("robust-ucb", 20),
        ("robust-thompson", 20),
        ("dducb", 20),
    ],
)
def test_an_interrupted_run_resumes_from_its_last_checkpoint(
    name, checkpoint, processes, stored, tmp_path
):
    out = stored(f"interrupted/{name}/out")
    for file in (f"{name}.toml", "pay.py"):
        shutil.copy(RELEASE / "interrupted" / file, tmp_path)
    # With the journal cut to what follows the checkpoint, a run that went further back would have
    # to fail, or to call the function for those rounds.
    (journal,) = out.rglob("run-*.sqlite")
    with closing(sqlite3.connect(journal)) as database, database:
        cut = database.execute("DELETE FROM pulls WHERE round <= ?", [checkpoint])
        assert cut.rowcount == checkpoint * 3
        paid = {f"{t},{'abc'[i]}" for t, i in database.execute("SELECT round, agent FROM pulls")}
    assert paid
    processes.start("run", f"{name}.toml", "--resume", "--no-report", "--out", out).ends_with(0)
    rest = {f"{t},{agent}" for t in range(checkpoint + 1, checkpoint + 11) for agent in "abc"}
    assert calls_in(tmp_path) == sorted(rest - paid)
    assert_same_numbers(out, RELEASE / "interrupted" / name / "uninterrupted")
    assert read(out / "summary.json")["recoveries"] == 1


def test_bundles_with_imperfect_links_and_gaussian_rewards_play(processes, stored, tmp_path):
    bundles = stored("bundles")
    give_keys_and_ports(*bundles.iterdir())
    for role in processes.fleet(bundles, "--no-report").values():
        role.ends_with(0)
    assert_same_numbers(tmp_path / "out", RELEASE / "finished/coop-ucb2")


def known_to(agent):
    return {arm: (one.count, one.value) for arm, one in agent.estimates().items()}


def identities_in(fleet):
    manifests = {path.parent.name: read(path) for path in fleet.glob("*/bundle.json")}
    return {
        name: (one["deployment"], *map(one["me"].get, ("number", "address", "public_key")))
        for name, one in manifests.items()
    }


def update_with_arm(cli, fleet, arm):
    scenario = (RELEASE / f"live/{fleet.name}.toml").read_text()
    edited = fleet.with_suffix(".toml")
    edited.write_text(scenario.replace("arms = [", f'arms = ["{arm}", '))
    succeeds(cli("deploy", edited, "--out", fleet, "--update"))
    assert arm in read(fleet / "agent-a/agent.json")["arms"]


@pytest.mark.parametrize(
    ("name", "shared", "totals", "own"),
    [
        ("a", False, WITHOUT_THE_LAST_REPORTS, {"af": 8, "eu": 20, "us": 10}),
        ("b", True, WITHOUT_THE_LAST_REPORTS, {"af": 8, "eu": 10, "us": 10}),
        ("c", False, TOTALS, {"af": 0, "eu": 2, "us": 4}),
    ],
    ids="abc",
)
def test_a_live_member_opens_with_its_totals_and_keeps_its_rule(name, shared, totals, own, stored):
    bundle = stored(f"live/plain/agent-{name}")
    give_keys_and_ports(bundle)
    with LiveAgent.open(bundle, shared=shared) as agent:
        assert known_to(agent) == totals
        assert {arm: one.own_count for arm, one in agent.estimates().items()} == own
        members = agent.status().members
        assert {member: one.revision for member, one in members.items()} == dict.fromkeys("abc", 2)
        # This rule stays with the quickest server, however many requests are under way there.
        choices = [agent.choose() for _ in range(300)]
        assert Counter(choice.arm for choice in choices)["eu"] >= 285
        agent.report(agent.choose(["eu"]), 43)
    with LiveAgent.open(bundle, shared=shared) as agent:
        assert known_to(agent) == totals | {"eu": (33, 43)}


def test_an_updated_fleet_keeps_its_keys_and_totals_and_catches_up(cli, stored):
    fleet = stored("live/plain")
    give_keys_and_ports(*fleet.iterdir())
    identities, before = identities_in(fleet), files_in(fleet)
    update_with_arm(cli, fleet, "ap")
    assert identities_in(fleet) == identities
    kept = {name: content for name, content in before.items() if not name.endswith(".json")}
    assert kept.items() <= files_in(fleet).items()
    with ExitStack() as stack:
        agents = [stack.enter_context(LiveAgent.open(fleet / f"agent-{name}")) for name in "abc"]
        assert agents[0].status().members["a"].revision == 3
        wait_until(lambda: all(one.estimates()["us"].count >= 24 for one in agents), "c's reports")
        # The retired arm counts again, and the revoked member does not.
        assert [known_to(one) for one in agents] == [TOTALS | {"ap": (2, 128)}] * 3


def test_an_operators_folder_is_updated_without_its_secret_keys(cli, stored):
    fleet = stored("live/plain")
    update_with_arm(cli, fleet, "sa")
    assert identities_in(fleet) == identities_in(RELEASE / "live/plain")
    assert not list(fleet.rglob("secret.key"))


def test_an_updated_compose_file_keeps_its_image_ports_state_and_tokens(cli, stored):
    fleet = stored("live/compose")
    bundles = sorted(fleet.glob("agent-*"))
    give_keys_and_ports(*bundles)
    for bundle in bundles:
        (bundle / "http.token").write_text(f"token-of-{bundle.name}\n")
    before = files_in(fleet)
    keys = [read(bundle / "bundle.json")["me"]["public_key"] for bundle in bundles]
    update_with_arm(cli, fleet, "sa")
    assert [read(bundle / "bundle.json")["me"]["public_key"] for bundle in bundles] == keys
    kept = {name: one for name, one in before.items() if not name.endswith((".json", ".yml"))}
    assert kept.items() <= files_in(fleet).items()
    services = yaml.safe_load((fleet / "docker-compose.yml").read_text())["services"]
    for name, service in services_of("0.2.0/live/compose/docker-compose.yml").items():
        # The labels name the deployment.
        assert service["labels"].items() <= services[name]["labels"].items()
        for key in ("image", "ports", "volumes"):
            assert services[name][key] == service[key]


def test_an_updated_stack_keeps_its_image_nodes_and_the_keys_that_the_swarm_has(cli, stored):
    fleet = stored("live/swarm")
    released = yaml.safe_load((fleet / "stack.yml").read_text())
    update_with_arm(cli, fleet, "sa")
    assert identities_in(fleet) == identities_in(RELEASE / "live/swarm")
    stack = yaml.safe_load((fleet / "stack.yml").read_text())
    for name, service in released["services"].items():
        found = stack["services"][name]
        assert (found["image"], found["volumes"]) == (service["image"], service["volumes"])
        assert found["deploy"]["placement"] == service["deploy"]["placement"]
        key, spec = f"{name}-secret", f"{name}-agent"
        assert stack["secrets"][key] == {"external": True, "name": released["secrets"][key]["name"]}
        assert stack["secrets"][spec]["name"] != released["secrets"][spec]["name"]


def start_sidecar(processes, bundle, file):
    """The container's command, with folders of ours for its mounts and a port on loopback."""
    give_keys_and_ports(bundle)
    (bundle / "http.token").write_text("fresh\n")
    address = f"127.0.0.1:{free_ports(1)[0]}"
    ours = {"/bundle": bundle, "/state": processes.folder / "volume", "*:8400": address}
    command = services_of(f"0.2.0/live/{file}")[bundle.name]["command"]
    process = processes.start(*(ours.get(word, word) for word in command))

    def call(route, body=None):
        data, headers = body and json.dumps(body).encode(), {"Authorization": "Bearer fresh"}
        request = urllib.request.Request(f"http://{address}/{route}", data, headers)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(request, timeout=60) as response:
            return json.load(response)

    def answers():
        assert process.poll() is None, process.said
        with suppress(OSError):
            return call("health")

    wait_until(answers, "the sidecar to listen")
    return call


def test_a_compose_sidecar_serves_its_faded_totals(processes, stored):
    call = start_sidecar(processes, stored("live/compose/agent-a"), "compose/docker-compose.yml")
    # Saved at this time: 4 reports of 0.75, and 2 of 0.25.
    saved, half_life = 1_798_149_650, 400_000_000
    weight = 0.5 ** (max(time.time() - saved, 0) / half_life)
    known = {arm: (one["count"], one["mean"]) for arm, one in call("estimates").items()}
    assert known["eu"] == pytest.approx((4 * weight, 0.75), rel=1e-4)
    assert known["us"] == pytest.approx((2 * weight, 0.25), rel=1e-4)
    assert call("choose", {"available": ["ap"]})["arm"] == "ap"


def test_a_swarm_sidecar_learns_on_its_stored_scale(processes, stored):
    call = start_sidecar(processes, stored("live/swarm/agent-a"), "swarm/stack.yml")
    call("report", {"id": call("choose", {"available": ["us"]})["id"], "reward": 75})
    us = call("estimates")["us"]
    assert (us["count"], us["mean"], us["value"]) == (1, 0.75, 75)
