"""Every command that writes, among a user's files that have our names."""

import json
import shutil
import signal
from hashlib import sha256
from pathlib import Path

import pytest

from tests.helpers import (
    PAIR,
    assert_equals_simulator,
    files_in,
    files_of_at_most,
    throttled_scenario,
    wait_for_round,
    wait_until,
    write_scenario,
)
from tests.kills import as_released
from tests.stored_files import STORED

PYTHON = 'kind = "python"\nfunction = "pay.py:pay"\narms = ["a", "b"]\nmeans = [0.5, 0.5]'
WORKS = "def pay(agent, arm, t): return 0.5\n"
RESULTS = [
    *("summary.json", "comparison.json", "scenario.json", "trace.csv", "curves.csv", "runs.csv"),
    *("report.html", "figures/regret.pdf", "figures/network.svg", "figures"),
]
WORK = [
    *("in-progress", "in-progress/notes.txt", "in-progress/checkpoints/model.ckpt"),
    *("in-progress/checkpoints/run.json", "in-progress/roles/coordinator/bundle.json"),
]
BUNDLES = ["agent-1", "agent-1/bundle.json", "coordinator/secret.key", "environment/setup.py"]
# Each command, and names that it needs.
COMMANDS = {
    "simulate": (["simulate", "scenario.toml"], RESULTS),
    "compare": (["compare", "scenario.toml"], RESULTS),
    "run": (["run", "scenario.toml"], RESULTS + WORK),
    "coordinator": (["coordinator", "fleet/coordinator", "--timeout", 1], RESULTS + WORK),
    "reproduce": (["reproduce", "--rounds", 4], ["report.html", "paper-6", "paper-30/trace.csv"]),
    "deploy": (["deploy", "scenario.toml"], BUNDLES),
    "swarm": (["deploy", "scenario.toml", "--swarm"], [*BUNDLES, "stack.yml"]),
    "compose": (
        ["deploy", "scenario.toml", "--compose"],
        ["docker-compose.yml", "scenario.json", "reward_function.py"],
    ),
}


def plant(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(json.dumps({"format": 1, "mine": name}))
    return folder


@pytest.fixture
def source(tmp_path):
    (tmp_path / "pay.py").write_text(WORKS)
    return write_scenario(tmp_path, PAIR, PYTHON, rounds=4)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_users_file_with_one_of_our_names_is_named_and_kept(command, source, cli, tmp_path):
    arguments, names = COMMANDS[command]
    assert cli("deploy", source).code == 0
    for number, name in enumerate(names):
        out = plant(tmp_path / f"out-{number}", name)
        before = files_in(out)
        for options in ([], ["--overwrite"]):
            result = cli(*arguments, "--out", out, *options)
            assert files_in(out) == before, name
            assert result.code == 2 and str(out / name.split("/")[0]) in result.err
            assert "--overwrite" not in result.err


@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "coordinator"])
@pytest.mark.long
def test_overwrite_replaces_all_of_ours_and_nothing_else(command, source, cli, tmp_path):
    arguments, needed = COMMANDS[command]
    others = {"my-app/bundle.json", "my-app/main.js", "docker-compose.yml", "stack.yml"}
    others |= {"reward_function.py", "summary.json", "in-progress/checkpoints/run.json"}
    if command == "reproduce":
        others.remove("summary.json")
    out = plant(tmp_path / "out", *others.difference(needed))
    theirs = files_in(out)
    assert cli(*arguments, "--out", out).code == 0
    first = files_in(out)
    # Notes that the user then drops into our own folders.
    plant(out, *(f"{path.name}/notes.txt" for path in out.iterdir() if path.is_dir()))
    theirs |= {name: text for name, text in files_in(out).items() if name.endswith("notes.txt")}
    refused = cli(*arguments, "--out", out)
    assert refused.code == 2 and "--overwrite" in refused.err
    assert cli(*arguments, "--out", out, "--overwrite", "--seed", 9).code == 0
    second = files_in(out)
    assert second.items() >= theirs.items() and second.keys() == first.keys() | theirs.keys()
    stored = [text for name, text in second.items() if name.endswith("scenario.json")]
    assert {json.loads(text)["seed"] for text in stored} == {9}


def test_copies_and_links_are_the_users(source, cli, tmp_path):
    assert cli("simulate", source, "--out", "done").code == cli("deploy", source).code == 0
    backup = shutil.copytree(tmp_path / "fleet/agent-1", tmp_path / "fleet/agent-1.backup")
    kept = files_in(backup)
    assert cli("deploy", source, "--overwrite").code == 0 and files_in(backup) == kept

    (tmp_path / "copy").mkdir()
    shutil.copy(tmp_path / "done/scenario.json", tmp_path / "copy")
    assert cli("simulate", source, "--out", "copy", "--overwrite").code == 2
    (tmp_path / "done/trace.csv").rename(tmp_path / "archived.csv")
    (tmp_path / "done/trace.csv").symlink_to(tmp_path / "archived.csv")
    assert cli("simulate", source, "--out", "done", "--overwrite").code == 2


def test_a_users_own_figure_among_our_results_is_kept(source, cli, tmp_path):
    from matplotlib.figure import Figure

    assert cli("simulate", source, "--out", "out").code == 0
    for name in ("regret.pdf", "agents.svg"):
        Figure().savefig(tmp_path / "out/figures" / name)
        before = files_in(tmp_path / "out")
        result = cli("simulate", source, "--out", "out", "--overwrite")
        assert result.code == 2 and name in result.err and files_in(tmp_path / "out") == before


@pytest.mark.parametrize("release", [None, "whole", "0.2.0/whole"])
def test_an_undated_figure_of_the_users_is_kept(release, source, cli, tmp_path):
    from matplotlib.figure import Figure

    def draw(name):
        no_date = {"CreationDate" if name.endswith(".pdf") else "Date": None}
        Figure().savefig(out / "figures" / name, metadata=no_date)

    out, command = tmp_path / "out", ("simulate", source, "--out", "out", "--overwrite")
    assert shutil.copytree(STORED / release, out) if release else cli(*command).code == 0
    for name in ("regret.pdf", "regret.svg"):
        ours = (out / "figures" / name).read_bytes()
        draw(name)
        before, result = files_in(out), cli(*command)
        assert result.code == 2 and name in result.err and files_in(out) == before
        (out / "figures" / name).write_bytes(ours)
    for name in ("sweep.pdf", "traffic.svg", "traffic.pdf"):
        draw(name)
    assert cli(*command, "--no-report").code == 0
    assert set(files_in(out / "figures")) == {"sweep.pdf", "traffic.svg", "traffic.pdf"}


@pytest.mark.parametrize("command", ["simulate", "compare", "deploy", "swarm", "compose"])
def test_no_file_is_replaced_once_it_has_been_edited(command, source, cli, tmp_path):
    arguments = *COMMANDS[command][0], "--out", "out", "--overwrite"
    arguments += ("--no-report",) * (command in ("simulate", "compare"))
    assert cli(*arguments).code == 0
    for name, content in files_in(out := tmp_path / "out").items():
        if not Path(name).name.startswith("."):
            (out / name).write_bytes(content + b"\n")
            before, result = files_in(out), cli(*arguments)
            assert result.code == 2 and name in result.err and files_in(out) == before
            (out / name).write_bytes(content)
    assert cli(*arguments).code == 0


def test_a_users_token_or_mended_function_in_a_bundle_is_kept(source, cli, tmp_path):
    assert cli("deploy", source).code == 0
    as_released(fleet := tmp_path / "fleet")
    theirs = files_in(plant(tmp_path / "theirs", "agent-1/http.token", "agent-1/scenario.json"))
    plant(fleet, *theirs)
    (copy := fleet / "environment/reward_function.py").write_text(WORKS + "# mended")
    assert cli("deploy", source, "--overwrite").code == 2 and "mended" in copy.read_text()
    copy.write_text(WORKS)
    for _ in ("with no inventory", "with one"):
        assert cli("deploy", source, "--overwrite").code == 0
        assert files_in(fleet).items() >= theirs.items()


@pytest.mark.parametrize("name", ["../pay.py", "ABSOLUTE", None])
def test_a_damaged_inventory_deletes_nothing(name, source, cli, tmp_path):
    command = "simulate", source, "--out", "out", "--overwrite", "--no-report"
    assert cli(*command).code == 0
    files = {
        str(name).replace("ABSOLUTE", str(tmp_path / "pay.py")): sha256(WORKS.encode()).hexdigest()
    }
    inventory = tmp_path / "out/.a2c-ucb-results"
    inventory.write_text(json.dumps({"format": 1, "files": files}) if name else "{")
    before, result = files_in(tmp_path), cli(*command)
    assert result.code == 2 and inventory.name in result.err and files_in(tmp_path) == before
    inventory.unlink()
    assert cli(*command).code == 0


def test_results_and_a_compose_deployment_keep_each_others_scenario(source, cli, tmp_path):
    simulate, compose = ("simulate", source), ("deploy", source, "--compose")
    for out, first, second in (("a", simulate, compose), ("b", compose, simulate)):
        assert cli(*first, "--out", out).code == 0
        before = files_in(tmp_path / out)
        for options in ([], ["--overwrite"]):
            result = cli(*second, "--out", out, "--seed", 5, *options)
            assert result.code == 2 and "scenario.json" in result.err
            assert files_in(tmp_path / out) == before


def test_a_scenario_that_is_the_same_as_ours_does_not_become_ours(cli, tmp_path):
    simulate, compose = (
        ("simulate", "--rounds", 5, "--no-report"),
        ("deploy", "--rounds", 5, "--compose"),
    )
    assert cli(*simulate, "--out", "a").code == 0 and cli(*compose, "--out", "a").code == 2
    (tmp_path / "b").mkdir()
    own = shutil.copy(tmp_path / "a/scenario.json", tmp_path / "b")
    assert cli(*compose, "--out", "b").code == cli("deploy", "--out", "b", "--overwrite").code == 0
    assert Path(own).exists()
    assert cli(*compose, "--out", "c").code == 0
    for path in (tmp_path / "c").glob("[!.]*"):
        path.unlink()
    assert cli(*simulate, "--out", "c").code == cli("deploy", "--out", "c").code == 0
    assert cli("verify", "c").code == 0


def test_what_is_left_of_a_bundle_or_of_a_run_is_still_ours(source, cli, tmp_path):
    assert cli("deploy", source).code == 0
    (tmp_path / "fleet/agent-1/bundle.json").unlink()
    assert cli("deploy", source, "--overwrite").code == 0
    (tmp_path / "pay.py").write_text("def pay(agent, arm, t): return 1 / (t < 2)")
    assert cli("run", source, "--out", "out").code == 1
    shutil.rmtree(tmp_path / "out/in-progress")
    assert cli("simulate", "--rounds", 3, "--no-report", "--out", "out", "--overwrite").code == 0


def test_compose_replaces_a_reward_function_only_while_it_is_our_copy(source, cli, tmp_path):
    deploy, copy = (
        ("deploy", source, "--compose", "--overwrite"),
        tmp_path / "fleet/reward_function.py",
    )
    for code in (WORKS, WORKS + "# second\n"):
        (tmp_path / "pay.py").write_text(code)
        assert cli(*deploy).code == 0 and copy.read_text() == code
    copy.write_text(WORKS + "# mended in place\n")
    assert cli(*deploy).code == 2 and "mended in place" in copy.read_text()

    # The user's original, deployed beside itself, never becomes ours.
    own = (tmp_path / "pay.py").rename(tmp_path / "reward_function.py")
    write_scenario(tmp_path, PAIR, PYTHON.replace("pay.py", own.name))
    assert cli(*deploy, "--out", ".").code == cli(*deploy, "--out", ".").code == 0
    assert cli("deploy", "--compose", "--out", ".", "--overwrite").code == 0
    assert own.read_text() == WORKS + "# second\n"


@pytest.mark.parametrize("command", ["simulate", "compare", "run"])
@pytest.mark.parametrize(
    ("code", "status"), [("import missing_module", 2), ("def pay(*_): return 1 / 0", 1)]
)
@pytest.mark.long
def test_earlier_results_outlast_a_run_that_cannot_start(
    command, code, status, source, cli, tmp_path
):
    assert cli("simulate", source, "--out", "out").code == 0
    before = files_in(tmp_path / "out")
    (tmp_path / "pay.py").write_text(code)
    result = cli(command, source, "--out", "out", "--overwrite")
    assert result.code == status and "pay.py, line 1" in result.err
    assert files_in(tmp_path / "out") == before and "--resume" not in result.err
    assert sorted(path.name for path in (tmp_path / "out").iterdir() if path.is_dir()) == [
        "figures"
    ]


@pytest.mark.long
def test_an_unfinished_run_outlasts_one_that_cannot_start(processes, cli, tmp_path):
    source, out = throttled_scenario(tmp_path, rounds=60), tmp_path / "out"
    run = processes.start("run", source, "--out", out, "--checkpoint-seconds", 0.05)
    wait_for_round(out, 10)
    run.send_signal(signal.SIGINT)
    run.ends_with(130)
    before, code = files_in(out), (tmp_path / "crawl.py").read_text()
    (tmp_path / "crawl.py").write_text("import missing_module")
    assert cli("run", source, "--out", out, "--overwrite").code == 2 and files_in(out) == before
    (tmp_path / "crawl.py").write_text(code)

    # What the user put there in the meantime stops a resume only if it is in the way.
    plant(out, "report.html", "in-progress/checkpoints/notes.txt")
    refused = cli("run", "--out", out, "--resume")
    assert refused.code == 2 and "report.html" in refused.err
    (out / "report.html").unlink()
    assert cli("run", "--out", out, "--resume").code == 0
    assert assert_equals_simulator(out, source)["recoveries"] == 1
    assert [path.name for path in (out / "in-progress").rglob("*.*")] == ["notes.txt"]


@pytest.mark.long
def test_a_run_that_has_started_replaces_the_earlier_results_and_resumes(source, cli, tmp_path):
    assert cli("simulate", source, "--out", "out").code == 0
    (tmp_path / "pay.py").write_text("def pay(agent, arm, t): return 1 / (t < 2)")
    result = cli("run", source, "--out", "out", "--overwrite")
    assert result.code == 1 and "--resume" in result.err
    (tmp_path / "pay.py").write_text("def pay(agent, arm, t): return 1")
    assert cli("run", "--out", "out", "--resume").code == 0
    assert_equals_simulator(tmp_path / "out", source)
    assert [path.name for path in (tmp_path / "out").iterdir() if path.is_dir()] == ["figures"]


def test_earlier_results_outlast_a_coordinator_that_nobody_joins(source, processes, cli, tmp_path):
    assert cli("simulate", source, "--out", "out").code == cli("deploy", source).code == 0
    before = files_in(tmp_path / "out")
    bundle = tmp_path / "fleet/coordinator"
    processes.role(bundle, "--overwrite", "--timeout", 1).ends_with(1, "gave up")
    assert files_in(tmp_path / "out") == before
    killed = processes.role(bundle, "--overwrite")
    killed.wait_to_say("waiting for")
    killed.kill()
    assert files_in(tmp_path / "out/earlier-1") == before


@pytest.mark.long
def test_a_simulation_that_is_killed_or_overtaken_changes_nothing(source, processes, cli, tmp_path):
    assert cli("simulate", source, "--out", "out").code == 0
    out, before = tmp_path / "out", files_in(tmp_path / "out")
    (tmp_path / "pay.py").write_text(
        "import os, time\n"
        "def pay(*_):\n"
        "    print('called', flush=True)\n"
        "    while not os.path.exists('go'): time.sleep(0.05)\n"
        "    return 1\n"
    )
    killed = processes.start("simulate", source, "--out", out, "--overwrite")
    killed.wait_to_say("called")
    killed.kill()
    wait_until(lambda: killed.poll() is not None, "its end")
    assert files_in(out).items() >= before.items()

    overtaken = processes.start("simulate", source, "--out", out, "--overwrite")
    overtaken.wait_to_say("called")
    before |= files_in(plant(tmp_path / "mine", "curves.csv"))
    plant(out, "curves.csv")
    (tmp_path / "go").touch()
    overtaken.ends_with(2, "curves.csv")
    assert files_in(out) == before


def test_a_deployment_outlasts_one_that_cannot_be_written(source, processes, cli, tmp_path):
    assert cli("deploy", source).code == 0
    before = files_in(tmp_path / "fleet")
    full = processes.start("deploy", source, "--overwrite", **files_of_at_most(500))
    full.ends_with(1, "cannot write")
    (tmp_path / "pay.py").write_text(WORKS + "#" * 600_000)
    result = cli("deploy", source, "--overwrite", "--swarm")
    assert result.code == 2 and "larger than a Swarm secret" in result.err
    assert files_in(tmp_path / "fleet") == before


@pytest.mark.long
def test_roles_leave_a_users_files_in_their_state_folder(source, processes, cli, tmp_path):
    assert cli("deploy", source).code == 0
    state = tmp_path / "fleet/environment/state"
    before = files_in(plant(state, "run-1.finished", "run-1.sqlite", "run-1/000000000001.ckpt"))
    for role in processes.fleet(tmp_path / "fleet").values():
        role.ends_with(0)
    assert files_in(state).items() > before.items()
    assert cli("deploy", source, "--overwrite").code == 0 and files_in(state) == before
