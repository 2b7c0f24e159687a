import shutil
import subprocess
import sys
import zipfile

import pytest
from packaging.requirements import Requirement

from a2c_ucb.lab.simulator.release import installed_files, release
from tests.helpers import (
    ROOT,
    assert_equals_simulator,
    fresh_checkout,
    roles_under,
    throttled_scenario,
    unthrottle,
    wait_for_round,
)


@pytest.mark.long
def test_the_wheel_is_whole_and_runs_an_own_policy_beside_a_users_own_modules(
    processes, tmp_path, monkeypatch
):
    source = fresh_checkout(tmp_path / "source")
    wanted = {
        f"a2c_ucb/{path.relative_to(source)}"
        for marker in source.glob("*/__init__.py")
        if marker.parent.name not in ("tests", "benchmarks")
        for path in marker.parent.rglob("*.*")
    }
    build = "wheel", "--no-deps", "--no-build-isolation", "--no-index", "--wheel-dir", tmp_path
    processes.start("-m", "pip", *build, source, program=sys.executable).ends_with(0)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {n for n in wheel.namelist() if "dist-info" not in n} == wanted | {
            "a2c_ucb/py.typed"
        }
        wheel.extractall(tmp_path / "site")
    assert {f"a2c_ucb/{name}" for name in installed_files()} == wanted

    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    for name in ("agent", "environment", "coordinator", "zmq"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    where = [sys.executable, "-c", "import a2c_ucb.cli as cli; print(cli.__file__)"]
    assert subprocess.check_output(where, text=True).startswith(str(tmp_path / "site"))
    which = "from a2c_ucb.lab.simulator.release import release; print(release())"
    assert subprocess.check_output([sys.executable, "-c", which], text=True).strip() == release()
    scenario, out = throttled_scenario(tmp_path), tmp_path / "out"
    policy = f"{shutil.copy(source / 'examples/own_policy.py', tmp_path)}:EpsilonGreedy"
    run = processes.start("run", scenario, "--policy", policy, "--out", out)
    wait_for_round(out, 60)
    agent = roles_under(out)["agent-1"]
    assert not any("scipy/" in mapped.path for mapped in agent.memory_maps())
    agent.kill()
    unthrottle(tmp_path)
    run.ends_with(0)
    assert assert_equals_simulator(out, scenario, policy=policy)["recoveries"] == 1
    processes.start("verify", out, "--policy", policy).ends_with(0, "verified")


def test_the_image_is_given_every_package_and_no_other_folder():
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    folders = {line[1:-1] for line in lines if line.startswith("!") and line.endswith("/")}
    assert folders == {name.split("/")[0] for name in installed_files()}


def test_help_and_agents_load_nothing_heavy():
    def loaded(modules):
        code = f"import sys, {modules}; print(*sys.modules)"
        return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())

    assert not loaded("a2c_ucb.cli.app") & {"numpy", "pydantic", "zmq"}
    assert not loaded("a2c_ucb.cli.app, a2c_ucb.agent.process, a2c_ucb.policies.dducb") & {
        "networkx",
        "matplotlib",
        "scipy",
    }


def test_pins_cannot_force_a_build_from_source_on_a_future_python():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if line[:1].isalnum()]

    def pinned_on(python):
        return [p for p in pins if not p.marker or p.marker.evaluate({"python_version": python})]

    assert pins and pinned_on("3.11") == pins
    assert not pinned_on("3.99")
    # A pin left alone can clash with its unpinned neighbours, so all end together.
    assert len({str(pin.marker) for pin in pins}) == 1
    assert "--prefer-binary" in lines
