"""The real Dockerfile and Compose file, on networks that these tests make."""

import os
import secrets
import shutil
import signal
import time
import urllib.request
from contextlib import ExitStack

import pytest

from tests.helpers import (
    PAIR,
    PATIENCE,
    ROOT,
    TRIANGLE,
    assert_equals_simulator,
    fresh_checkout,
    rounds_in,
    wait_for_round,
    wait_until,
    write_hosts,
    write_scenario,
)
from tests.launch.docker import COMPOSES, base_image, call, docker, inspect
from tests.launch.sidecars import TIMES, Sidecars, live_scenario

# Building the base image has deadlines of its own, and does not count against the first test.
pytestmark = [pytest.mark.containers, pytest.mark.timeout(900, func_only=True)]
# Seconds for a build and 10,000 rounds, on a slow machine.
DEMO_PATIENCE = 420
SERVICES = ["coordinator", "environment", *(f"agent-{i}" for i in range(1, 7))]


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return base_image(tmp_path_factory.mktemp("base"))


@pytest.fixture(scope="module")
def image(base):
    name = f"a2c-ucb-test:{secrets.token_hex(4)}"
    docker("build", "--build-arg", f"BASE={base}", "--tag", name, ROOT)
    yield name
    docker("rmi", "--no-prune", name, check=False)


@pytest.fixture
def undo():
    with ExitStack() as stack:
        yield lambda *command: stack.callback(call, *command, check=False)


@pytest.fixture
def project(base, monkeypatch):
    name = f"a2ctest{secrets.token_hex(4)}"
    monkeypatch.setenv("A2C_UCB_BASE", base)
    monkeypatch.setenv("COMPOSE_PROJECT_NAME", name)
    monkeypatch.setenv("A2C_UCB_IMAGE", f"a2c-ucb-test:{name}")
    return name


@pytest.fixture(params=COMPOSES)
def compose_in(request, project, undo):
    """Gives the command for a folder's Compose file, and takes the project down afterwards."""

    def command(folder):
        words = [*COMPOSES[request.param], "--file", folder / "docker-compose.yml"]
        undo("docker", "rmi", "--no-prune", os.environ["A2C_UCB_IMAGE"])
        undo(*words, "down", "--volumes", "--remove-orphans")
        return words

    return command


def stalls(out):
    time.sleep(2)
    stuck = rounds_in(out)
    time.sleep(3)
    return rounds_in(out) == stuck


def test_compose_up_twice_the_second_time_through_faults(project, compose_in, processes, tmp_path):
    clone = fresh_checkout(tmp_path / "clone")
    results, compose = clone / "results", compose_in(clone)

    def up():
        return processes.start(*compose[1:], "up", program=compose[0])

    def container(service):
        return call(*compose, "ps", "--all", "--quiet", service)

    def key(service):
        reader = "--rm", "--network", "none", "--volume", f"{project}_{service}:/b:ro"
        return docker("run", *reader, os.environ["A2C_UCB_BASE"], "cat", "/b/secret.key")

    first = up()
    assert first.wait(DEMO_PATIENCE) == 0 and first.said.count("COPY . /src") == 1, first.said
    first.ends_with(0, "of 10000", "verified: 60,000 pulls")
    assert assert_equals_simulator(results, "paper-6")["recoveries"] == 0
    assert all(path.stat().st_mode & 0o004 for path in results.rglob("*"))
    for service in SERVICES:
        facts = inspect(container(service))
        assert facts["State"]["ExitCode"] == 0 and facts["Config"]["User"] == "10001:10001"
        assert not facts["HostConfig"]["PortBindings"]
        volumes = [mount["Name"] for mount in facts["Mounts"] if mount["Type"] == "volume"]
        assert volumes == [f"{project}_{service}"]
    search = "--rm", "--user", "0", "--entrypoint", "find", facts["Image"], "/", "-xdev"
    assert not docker("run", *search, "-name", "secret.key")
    first_key = key("agent-1")

    second = up()
    second.wait_to_say("made fresh keys")
    wait_for_round(results, 300)
    for service in ("agent-3", "coordinator"):
        docker("exec", container(service), "sh", "-c", "kill -9 -1", check=False)
        wait_until(lambda s=service: inspect(container(s))["RestartCount"] == 1, "the restart")
        wait_for_round(results, rounds_in(results) + 300)
    network = f"{project}_default"
    docker("network", "disconnect", network, container("agent-4"))
    assert stalls(results)
    docker("network", "connect", "--alias", "agent-4", network, container("agent-4"))
    second.wait(DEMO_PATIENCE)
    second.ends_with(0)
    # Compose 1.29 may let go of a container that it did not restart itself.
    assert docker("wait", *map(container, SERVICES)).split() == ["0"] * len(SERVICES)
    assert assert_equals_simulator(results, "paper-6")["recoveries"] == 2
    assert_equals_simulator(results / "earlier-1", "paper-6")
    assert key("agent-1") != first_key


def test_a_compose_file_for_any_scenario(compose_in, image, cli, processes, tmp_path):
    (tmp_path / "pay.py").write_text("def pay(agent, arm, t): return t * ord(arm) % 5 / 5")
    rewards = 'kind = "python"\nfunction = "pay.py:pay"\narms = ["a", "b"]'
    source = write_scenario(
        tmp_path, 'edges = [["Zoë/1", "$B"], ["$B", "Zoë/1"]]', rewards, rounds=99
    )
    policy = f"{ROOT / 'examples/own_policy.py'}:EpsilonGreedy"
    assert cli("deploy", source, "--compose", "--image", image, "--policy", policy).code == 0
    compose = compose_in(tmp_path / "fleet")
    processes.start(*compose[1:], "up", program=compose[0]).ends_with(0, "verified")
    assert_equals_simulator(tmp_path / "fleet/results", source, policy=policy)


SLOW_UNTIL_MENDED = """
import time
def pay(agent, arm, t):
    time.sleep(0.1)
    return t * ord(arm) % {0} / {0}
"""


def test_two_projects_of_one_name_each_resume_their_own_run(
    compose_in, image, cli, processes, tmp_path
):
    """The fixture gives both one project name, as two folders named fleet would have."""
    rewards, owner = 'kind = "python"\nfunction = "pay.py:pay"\narms = ["a", "b"]', 4242
    folders = [tmp_path / "one", tmp_path / "two"]

    def up(folder):
        compose = compose_in(folder / "fleet")
        return processes.start(*compose[1:], "up", program=compose[0])

    for seed, folder in enumerate(folders):
        folder.mkdir()
        (folder / "pay.py").write_text(SLOW_UNTIL_MENDED.format(5 + seed))
        source = write_scenario(folder, PAIR, rewards, rounds=600, seed=seed)
        options = "--compose", "--image", image, "--timeout", 60, "--out", folder / "fleet"
        assert cli("deploy", source, *options).code == 0
        os.chown(folder / "fleet", owner, owner)
        interrupted = up(folder)
        wait_for_round(folder / "fleet/results", 20)
        interrupted.send_signal(signal.SIGINT)
        interrupted.wait(PATIENCE)

        # The owner, who is not root, can delete a copy that has the same permissions.
        call("cp", "--archive", folder / "fleet", folder / "copy")
        as_owner = "--user", owner, "--volume", f"{folder / 'copy'}:/copy", "--network", "none"
        docker("run", "--rm", *as_owner, "--entrypoint", "rm", image, "-r", "/copy/results")

    for folder in folders:
        (folder / "pay.py").write_text((folder / "pay.py").read_text().replace("0.1", "0"))
        shutil.copy(folder / "pay.py", folder / "fleet/reward_function.py")
        up(folder).ends_with(0, "going on with the unfinished run", "verified")
        assert assert_equals_simulator(folder / "fleet/results", folder / "scenario.toml")[
            "recoveries"
        ]


def test_traffic_through_sidecars_moves_to_a_server_that_is_added(compose_in, cli, tmp_path):
    def deploy(arms, *options, network=PAIR):
        result = cli("deploy", live_scenario(tmp_path, arms, network), *options)
        assert result.code == 0, result.err

    def container(service):
        return call(*compose, "ps", "--quiet", service)

    def starts():
        return [inspect(container(f"agent-{name}"))["State"]["StartedAt"] for name in "12"]

    deploy(["eu", "us"], "--compose", "--build", fresh_checkout(tmp_path / "clone"))
    compose = compose_in(tmp_path / "fleet")
    call(*compose, "up", "-d")
    fleet, before = Sidecars(container), starts()
    assert all(fleet.send(name)["eu"] > 80 for name in "12")
    facts = inspect(container("agent-1"))
    writable = {mount["Destination"]: mount["RW"] for mount in facts["Mounts"]}
    assert writable == {"/bundle": False, "/bundle/state": True}
    assert not facts["Config"]["User"].startswith("0:")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert opener.open("http://127.0.0.1:8400/health", timeout=PATIENCE).status == 200

    deploy(list(TIMES), "--update")
    assert all(fleet.send(name, knowing="ap")["ap"] > 70 for name in "12")
    deploy(list(TIMES), "--update", "--new-key", 2, network=TRIANGLE)
    call(*compose, "up", "-d", "--remove-orphans")
    fleet.wait_for_totals("3")
    assert fleet.send("3")["ap"] > 70
    fleet.wait_for_totals("2")
    assert starts() == before and cli("status", "fleet/agent-1").code == 0


def test_each_role_at_its_own_address_in_reverse_order(project, image, undo, cli, tmp_path):
    hosts = {name.removeprefix("agent-"): f"{name}:7400" for name in SERVICES}
    assert cli("deploy", "--rounds", 3000, "--hosts", write_hosts(tmp_path, hosts)).code == 0
    out = tmp_path / "out"
    out.mkdir()
    docker("network", "create", "--internal", project)
    undo("docker", "network", "rm", project)

    def start(role, *program):
        name = f"{project}-{role}"
        undo("docker", "rm", "--force", name)
        options = [
            "--detach",
            "--init",
            "--name",
            name,
            "--user",
            os.getuid(),
            "--network",
            project,
        ]
        options += ["--network-alias", role]
        if not program:
            options += ["--volume", f"{tmp_path / 'fleet' / role}:/bundle"]
            program = image, role.split("-")[0], "/bundle"
        if role == "coordinator":
            options += ["--volume", f"{out}:/out"]
            program += "--out", "/out"
        docker("run", *options, *program)
        return name

    def address(name):
        return inspect(name)["NetworkSettings"]["Networks"][project]["IPAddress"]

    names = {role: start(role) for role in reversed(SERVICES)}
    assert len({address(name) for name in names.values()}) == len(SERVICES)
    wait_for_round(out, 500)
    assert "missing: nobody" in docker("exec", names["coordinator"], "a2c-ucb", "status", "/bundle")

    # Cut off first, so that its peers get no reset; then another container takes its address.
    old = address(names["agent-2"])
    docker("network", "disconnect", project, names["agent-2"])
    docker("rm", "--force", names["agent-2"])
    start("squatter", "--entrypoint", "sleep", image, "600")
    assert address(start("agent-2")) != old
    assert docker("wait", *names.values()).split() == ["0"] * len(SERVICES)
    assert assert_equals_simulator(out, "paper-6", rounds=3000)["recoveries"] == 1


@pytest.fixture
def node(undo):
    """The name of the one node of a new swarm."""
    if "A2C_UCB_SWARM" not in os.environ:
        pytest.skip("changes the engine: set A2C_UCB_SWARM")
    docker("swarm", "init", "--advertise-addr", "127.0.0.1", "--listen-addr", "127.0.0.1")
    undo("docker", "swarm", "leave", "--force")
    return docker("node", "inspect", "self", "--format", "{{.Description.Hostname}}")


def test_sidecars_in_a_swarm_are_updated_without_their_keys(
    node, project, image, undo, cli, tmp_path
):
    def deploy(arms, *options):
        assert cli("deploy", live_scenario(tmp_path, arms), *options).code == 0
        docker("stack", "deploy", "--resolve-image", "never", "-c", "fleet/stack.yml", project)

    def container(service):
        return docker("ps", "--quiet", "--filter", f"name={project}_{service}")

    undo("docker", "stack", "rm", project)
    deploy(["eu", "us"], "--swarm", "--image", image)
    fleet = Sidecars(container, "--state", "/state")
    assert all(fleet.send(name)["eu"] > 80 for name in "12")
    for key in tmp_path.glob("fleet/*/secret.key"):
        key.unlink()
    deploy(list(TIMES), "--update")
    assert all(fleet.send(name, knowing="ap")["ap"] > 70 for name in "12")
    fleet.wait_for_totals("1")


def test_a_stack_on_a_one_node_swarm(node, project, image, undo, cli, tmp_path):
    hosts = {
        name.removeprefix("agent-"): {"address": f"unused:{7400 + i}", "node": node}
        for i, name in enumerate(SERVICES)
    } | {"3": "127.0.0.1:7399"}
    options = "--swarm", "--image", image, "--rounds", 3000, "--hosts", write_hosts(tmp_path, hosts)
    assert cli("deploy", *options).code == 0
    docker("stack", "deploy", "--resolve-image", "never", "-c", "fleet/stack.yml", project)
    undo("docker", "stack", "rm", project)

    def coordinator():
        return docker("ps", "--all", "--quiet", "--filter", f"name={project}_coordinator")

    def log():
        return call("sh", "-c", 'docker logs "$0" 2>&1', coordinator(), check=False)

    wait_until(lambda: log().count("has joined") == 7, "the roles to join")
    victim = docker("ps", "--quiet", "--filter", f"name={project}_agent-3")
    docker("kill", victim)
    wait_until(lambda: "verified" in log(), "the run to end")
    assert "has joined again" in log()
    docker("cp", f"{coordinator()}:/results", tmp_path / "out")
    assert_equals_simulator(tmp_path / "out", "paper-6", rounds=3000)


def test_the_fleet_example_scales_under_traffic(compose_in, image, tmp_path):
    folder = shutil.copytree(ROOT / "examples/fleet", tmp_path / "example")
    (folder / "fleet.secret").write_text(secrets.token_hex(32))
    compose = compose_in(folder)
    docker("tag", image, os.environ["A2C_UCB_IMAGE"])

    def containers(service):
        return [one[:12] for one in call(*compose, "ps", "--quiet", service).split()]

    def answers():
        return docker("logs", *containers("traffic"))

    def members(device):
        script = (
            "import json, urllib.request as r; "
            "print(*json.load(r.urlopen('http://127.0.0.1:8400/status'))['members'])"
        )
        names = docker("exec", device, "python", "-c", script, check=False).split()
        return {name.partition("-")[0] for name in names}

    def scale(devices, servers):
        call(*compose, "up", "-d", "--scale", f"devices={devices}", "--scale", f"servers={servers}")
        began, wanted = time.monotonic(), containers("servers")
        seen = len(answers())
        wait_until(lambda: all(one in answers()[seen:] for one in wanted), "every server's answer")
        print(f"all {servers} servers had answered after {time.monotonic() - began:.1f} s")
        fleet = set(containers("devices"))
        assert (len(fleet), len(wanted)) == (devices, servers)
        wait_until(lambda: all(members(one) == fleet for one in fleet), "the fleet", 60)

    for devices, servers in ((2, 2), (5, 5), (2, 1), (3, 4)):
        scale(devices, servers)
    assert "FAILED" not in answers()
