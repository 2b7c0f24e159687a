"""A user's program, written against release 0.1.0. It is never edited to suit a later release.

`python released_program.py PART` plays one part in the current folder. Expected numbers are the
release's. Keys and columns are looked up by name, since later releases add more.
"""

import csv
import hashlib
import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import ExitStack, contextmanager
from pathlib import Path

BIN = Path(sys.executable).parent
PATIENCE = 180
STARTED = ExitStack()
SETTINGS = "--rounds", 30, "--seed", 4, "--policy", "a2c-ucb", "--alpha", 1.5
# Each setting is one that SETTINGS overrides.
SCENARIO = """
rounds = 7
seed = 1
policy = "ucb1"
alpha = 3.0
[network]
edges = [["a", "b"], ["b", "a"]]
[access]
a = "all"
b = ["us", "ap"]
[rewards]
"""
MEANS = "means = { eu = 0.8, us = 0.5, ap = 0.3 }\n"
ARMS = 'arms = ["eu", "us", "ap"]\n'


def same(found, wanted):
    assert found == wanted, f"found {found!r}, and the release gave {wanted!r}"


def digest(value):
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def pick(mapping, keys):
    return [mapping[key] for key in keys.split()]


def read(path):
    return json.loads(Path(path).read_text())


def columns(path, names):
    with Path(path).open(newline="") as file:
        return [pick(row, names) for row in csv.DictReader(file)]


@contextmanager
def raises(kind):
    try:
        yield
    except kind:
        return
    raise AssertionError(f"no {kind.__name__} was raised")


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def free_addresses(count):
    """Below the ephemeral range, where no outgoing connection can take one meanwhile."""
    found = []
    for port in random.sample(range(10_000, 32_768), 1000):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        found.append(f"127.0.0.1:{port}")
        if len(found) == count:
            break
    return found


def start(*arguments, program="a2c-ucb", **variables):
    process = subprocess.Popen(
        [BIN / program, *map(str, arguments)],
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | variables,
    )
    STARTED.callback(process.wait)
    STARTED.callback(process.kill)
    return process


def finish(process, status=0):
    out, _ = process.communicate(timeout=PATIENCE)
    assert process.returncode == status, f"{process.args} ended with {process.returncode}"
    return out


def command(*arguments, status=0):
    return finish(start(*arguments), status)


def check_report(folder):
    assert "<html" in Path(folder, "report.html").read_text()
    for name in ("network", "regret", "agents", "estimates"):
        assert Path(folder, f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert "<svg" in Path(folder, f"figures/{name}.svg").read_text()


def played(folder):
    """What SETTINGS gave: the regret, and digests of the trace, the agents and the curve."""
    summary = read(f"{folder}/summary.json")
    same(pick(summary, "scenario policy alpha rounds seed"), ["study", "a2c-ucb", 1.5, 30, 4])
    same(pick(summary, "access_loss recoveries"), [9.000000000000002, 0])
    assert summary["format"] >= 1 and summary["dropped_messages"] >= 0
    assert summary["timing"]["rounds_per_second"] > 0
    agents = {
        name: pick(one, "regret pulls state_sha256") + pick(one["state"], "s_hat n_hat u_hat y_hat")
        for name, one in summary["agents"].items()
    }
    check_report(folder)
    return [
        summary["runs"],
        *pick(summary["regret"], "mean stderr"),
        digest(columns(f"{folder}/trace.csv", "round agent arm reward")),
        digest(agents),
        digest(columns(f"{folder}/curves.csv", "policy round mean_regret stderr")),
    ]


def compared(folder):
    comparison = read(f"{folder}/comparison.json")
    assert comparison["format"] >= 1
    check_report(folder)
    policies = {
        label: pick(one, "policy alpha ratio") + pick(one["regret"], "mean stderr")
        for label, one in comparison["policies"].items()
    }
    return [*pick(comparison, "scenario rounds seed runs"), list(policies), digest(policies)]


def python_api():
    import networkx as nx

    from a2c_ucb.api import InputError, RunError, Simulation, simulate

    graph = nx.DiGraph([("z", "b"), ("b", "m"), ("m", "z"), ("z", "m")])
    means, access = [0.3, 0.8, 0.5], [[1, 1, 0], [1, 0, 1], [1, 1, 1]]
    fields = "regret", "curve_rounds", "curves", "pulls", "estimates", "choices", "rewards"

    def arrays(result):
        return digest([getattr(result, field).tolist() for field in fields])

    result = simulate(graph, means, access, rounds=250)
    assert isinstance(result, Simulation)
    same((result.agents, result.arms), (("z", "b", "m"), ("1", "2", "3")))
    same(arrays(result), "737d3e6a53b00e8f")

    named = {"graph": graph, "means": means, "arms": ["us", "eu", 7], "rounds": 40, "runs": 3}
    found = {
        policy: simulate(**named, access=rows, policy=policy, seed=9, alpha=1.5)
        for policy, rows in {
            "a2c-ucb": access,
            "relay-thompson": access,
            "ucb1": access,
            "dec-ucb": None,
            "central-ucb": access,
            "central-thompson": access,
        }.items()
    }
    same(found["ucb1"].arms, ("us", "eu", "7"))
    same(
        {policy: arrays(result) for policy, result in found.items()},
        {
            "a2c-ucb": "73de299674319b4f",
            "relay-thompson": "62feb3a79ffd8a2a",
            "ucb1": "7167bcee9a69823f",
            "dec-ucb": "f1f3a78e0925d2bc",
            "central-ucb": "54422c3dd9a7e815",
            "central-thompson": "70a90b61b2d71737",
        },
    )
    same(simulate(nx.path_graph(2), [0.5], policy="ucb1").choices.shape, (10_000, 2))

    assert issubclass(InputError, ValueError) and issubclass(RunError, Exception)
    with raises(InputError):
        simulate(graph, [1.5])


def deploy_live():
    rewards = f'kind = "live"\n{ARMS}worst = 500\nbest = 100\nhalf_life = 1e15'
    Path("live.toml").write_text(SCENARIO.replace("ucb1", "relay-thompson") + rewards)
    a, b, elsewhere, *spare = free_addresses(5)
    # b listens in the wrong place, and so is heard only if it is told where to bind.
    Path("hosts.toml").write_text(
        f'[agents]\na = "{a}"\nb = {{ address = "{b}", bind = "{elsewhere}" }}'
    )
    command("deploy", "live.toml", "--hosts", "hosts.toml")
    return b, spare


def live_api():
    from a2c_ucb import api
    from a2c_ucb.agent import Choice, Estimate, InputError, LiveAgent, RunError

    def known(agent):
        return {arm: (round(e.count, 6), round(e.mean, 6)) for arm, e in agent.estimates().items()}

    assert (InputError, RunError) == (api.InputError, api.RunError)
    bind, _ = deploy_live()
    whole = {"ap": (0, 0), "eu": (1, 0.75), "us": (2, 0.5)}
    b = LiveAgent.open(bundle=Path("fleet/agent-b"), bind=bind, state="kept")
    with LiveAgent.open("fleet/agent-a") as a:
        assert isinstance(a, LiveAgent)
        same({b.choose().arm for _ in range(200)}, {"us", "ap"})
        choice = a.choose(available=["eu"])
        assert isinstance(choice, Choice) and choice.arm == "eu"
        with raises(InputError):
            a.report(choice, float("nan"))
        a.report(choice=choice, reward=200)
        with raises(InputError):
            a.report(choice, 200)
        with raises(InputError):
            b.choose(["eu"])
        for milliseconds in (50, 900):
            b.report(b.choose({"eu", "us"}), milliseconds)
        wait_until(lambda: known(a) == known(b) == whole)
        assert isinstance(a.estimates()["eu"], Estimate)
        same(a.estimates()["ap"], Estimate(count=0, mean=0))
    b.close()
    b.close()
    for closed in (a, b):
        with raises(RunError):
            closed.choose()
    with LiveAgent.open("fleet/agent-b", bind=None, state=Path("kept")) as again:
        same(known(again), whole)
    with LiveAgent.open("fleet/agent-b") as elsewhere:
        same(known(elsewhere)["us"], (0, 0))
    with raises(InputError):
        LiveAgent.open("nowhere")


def http_routes():
    bind, (http, other) = deploy_live()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(route, body=None, token="secret", at=http):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        data = body if body in (None, b"") else json.dumps(body).encode()
        try:
            answer = opener.open(urllib.request.Request(f"http://{at}{route}", data, headers))
        except urllib.error.HTTPError as refusal:
            answer = refusal
        except OSError:
            return None, None
        with answer:
            text = answer.read().decode()
        return answer.status, text if route == "/metrics" else json.loads(text)

    def estimate(arm):
        return [round(x, 6) for x in pick(ask("/estimates")[1][arm], "count mean")]

    a = start("agent", "fleet/agent-a", "--serve", "--http", other, A2C_UCB_TOKEN="variable")
    options = "--http", http, "--token", "secret", "--bind", bind, "--state", "kept"
    b = start("agent", "fleet/agent-b", "--serve", *options)
    for at in (http, other):
        wait_until(lambda at=at: ask("/health", token=None, at=at)[0] == 200)
        same(ask("/estimates", token=None, at=at)[0], 401)
    _, choice = ask("/choose", {"available": ["eu"]}, "variable", other)
    same(ask("/report", {"id": choice["id"], "reward": 200}, "variable", other)[0], 200)

    status, choice = ask("/choose", b"")
    assert status == 200 and choice["arm"] in ("us", "ap")
    status, choice = ask("/choose", {"available": ["us"]})
    same((status, choice["arm"]), (200, "us"))
    status, answer = ask("/report", {"id": choice["id"], "reward": "fast"})
    assert status == 400 and answer["error"]
    same([ask("/report", {"id": choice["id"], "reward": 400.0})[0] for _ in "12"], [200, 409])
    same(estimate("us"), [1, 0.25])
    wait_until(lambda: estimate("eu") == [1, 0.75])

    status, text = ask("/metrics")
    samples = dict(line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#"))
    names = 'pulls_total{arm="us"}', 'fleet_pulls{arm="eu"}', 'estimate{arm="eu"}'
    same([round(float(samples[f"a2c_ucb_{name}"]), 6) for name in names], [1, 1, 0.75])
    assert float(samples['a2c_ucb_news_age_seconds{peer="a"}']) >= 0
    assert status == 200 and "# TYPE a2c_ucb_dropped_total counter" in text
    for agent in (a, b):
        agent.terminate()
        finish(agent)

    again = start("agent", "fleet/agent-b", "--serve", "--http", http, "--state", "kept")
    wait_until(lambda: ask("/estimates", token=None)[0] == 200)
    same(estimate("us"), [1, 0.25])
    assert not Path("fleet/agent-b/state").exists()
    again.terminate()
    finish(again)


def results():
    Path("study.toml").write_text(f'{SCENARIO}kind = "bernoulli"\n{MEANS}')
    common = "study.toml", *SETTINGS, "--out", "out", "--overwrite"
    command("simulate", *common, "--runs", 3, "--workers", 1)
    same(
        played("out"),
        [
            3,
            3.1333333333333333,
            0.4409585518440984,
            "1cb43734d0533556",
            "a106f08172ad1b68",
            "c4e99d1e3ee725b3",
        ],
    )
    pace = "--window", 4, "--timeout", 150, "--checkpoint-seconds", 0.5, "--max-restarts", 2
    command("run", *common, *pace)
    same(
        played("out"),
        [1, 3.3000000000000003, None, "1cb43734d0533556", "a106f08172ad1b68", "75cae6fe07aa3446"],
    )
    assert not Path("out/in-progress").exists()
    command("run", "out/scenario.json", "--resume", "--out", "out")
    command("verify", "out")
    trace = Path("out/trace.csv")
    trace.write_text(trace.read_text().replace("\n30,b,", "\n30,a,"))
    command("verify", "out", status=1)
    command("verify", "nowhere", status=2)

    endless = start("simulate", "--rounds", 10**9)
    wait_until(lambda: list(Path("runs").rglob("trace.csv")))
    endless.send_signal(signal.SIGINT)
    finish(endless, 130)


def descriptions():
    from importlib.metadata import version

    assert version("a2c-ucb") in command("--version")
    assert "simulate" in command("-h")
    assert "--resume" in command("run", "--help")
    Path("study.toml").write_text(f'{SCENARIO}kind = "bernoulli"\n{MEANS}')
    # The loss forced by access: 0.3 in each round.
    assert "333.3" in command("inspect", "study.toml", *SETTINGS[2:], "--rounds", 1111)


def studies():
    Path("study.toml").write_text(f'{SCENARIO}kind = "beta"\n{MEANS}concentration = 3')
    common = "--rounds", 12, "--seed", 4, "--workers", 1, "--out", "out", "--overwrite"
    command("reproduce", *common)
    same(compared("out/paper-6"), ["paper-6", 12, 4, 50, ["ucb1", "a2c-ucb"], "b5d7955e3ac144af"])
    same(
        compared("out/paper-30"),
        ["paper-30", 12, 4, 50, ["dec-ucb", "a2c-ucb"], "646dd2f9aad4a0fe"],
    )
    assert "<html" in Path("out/report.html").read_text()

    scheduler = f"tcp://{free_addresses(1)[0]}"
    local = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    start("scheduler", "--host", scheduler, *local, program="dask")
    start("worker", scheduler, "--host", "127.0.0.1", "--no-nanny", *local, program="dask")
    policies = "--policy", "ucb1", "--policy", "relay-thompson", "--alpha", 1.5, "--alpha", 3
    command("compare", "study.toml", *common, *policies, "--runs", 5, "--scheduler", scheduler)
    same(
        compared("out"),
        [
            "study",
            12,
            4,
            5,
            ["ucb1 alpha=1.5", "ucb1 alpha=3", "relay-thompson"],
            "86692d30a1ceb699",
        ],
    )


def hosts():
    Path("pay.py").write_text(
        "def pay(agent, arm, t): return (t + ord(agent) * ord(arm[0])) % 7 / 7"
    )
    rewards = f'kind = "python"\nfunction = "pay.py:pay"\ncall_timeout = 100\n{ARMS}{MEANS}'
    Path("study.toml").write_text(SCENARIO + rewards)
    hub, server, a, b, *wrong = free_addresses(7)
    # Roles with a wrong bind here are reached only if --bind is obeyed.
    Path("hosts.toml").write_text(
        f'format = 1\ncoordinator = {{ address = "{hub}", bind = "{wrong[0]}" }}\n'
        f'environment = {{ address = "{server}", bind = "{wrong[1]}" }}\n[agents]\n'
        f'a = {{ address = "{a}", bind = "{wrong[2]}", node = "rack-7" }}\nb = "{b}"\n'
    )
    deploy = "deploy", "study.toml", *SETTINGS, "--out", "roles", "--overwrite"
    command(*deploy, "--hosts", "hosts.toml", "--timeout", 1)
    command("agent", "roles/agent-b", status=1)

    patient = "--timeout", PATIENCE
    pace = "--window", 4, "--checkpoint-seconds", 0.5
    ending = "--out", "out", "--overwrite", "--verify"
    roles = [start("coordinator", "roles/coordinator", "--bind", hub, *patient, *pace, *ending)]
    assert "30" in command("status", "roles/coordinator", *patient)
    assert "30" in command("status", "roles/coordinator", "--address", hub, *patient)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        command("status", "roles/coordinator", "--address", address, "--timeout", 1, status=1)
    roles += [
        start("environment", "roles/environment", "--bind", server, "--state", "kept", *patient),
        start("agent", "roles/agent-a", "--bind", a, "--state", "kept-a", *patient),
        start("agent", "roles/agent-b", *patient),
    ]
    for role in roles:
        finish(role)
    same(played("out"), [1, 8.8, None, "92ef84ca57a264d1", "493cb2e7eed436de", "19498730d41c4100"])
    same(len(list(Path("kept").glob("run-*.finished"))), 1)
    assert Path("kept-a").is_dir() and not Path("roles/agent-a/state").exists()


def containers():
    import yaml

    def services(path):
        return yaml.safe_load(Path(path).read_text())["services"]

    Path("study.toml").write_text(f'{SCENARIO}kind = "bernoulli"\n{MEANS}')
    Path("hosts.toml").write_text(
        'coordinator = "north.example:7400"\nenvironment = "north.example:7401"\n[agents]\n'
        'a = { address = "south.example:7402", node = "rack-7" }\nb = "south.example:7403"\n'
    )
    Path("Dockerfile").touch()
    command("deploy", "study.toml", "--compose", "--build", ".")
    composed = services("fleet/docker-compose.yml")
    assert composed["setup"]["build"]["context"]
    # A role builds its image too, or takes the one that `setup` built.
    assert (
        "build" in composed["agent-a"] or composed["agent-a"]["image"] == composed["setup"]["image"]
    )
    swarm = "--swarm", "--hosts", "hosts.toml", "--image", "mine:1"
    command("deploy", "study.toml", *swarm, "--overwrite")
    for name, node in (("agent-a", "rack-7"), ("agent-b", "south.example")):
        service = services("fleet/stack.yml")[name]
        same(service["image"], "mine:1")
        assert f"node.hostname == {node}" in service["deploy"]["placement"]["constraints"]


PARTS = python_api, live_api, http_routes, results, descriptions, studies, hosts, containers

if __name__ == "__main__":
    # So that the processes started here are ended when this one is.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with STARTED:
        {part.__name__: part for part in PARTS}[sys.argv[1]]()
