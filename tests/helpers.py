import json
import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil

from a2c_ucb.lab.simulator.engine import play
from a2c_ucb.launch.hosts import local_places
from a2c_ucb.records.folder import Results
from a2c_ucb.records.summary import agent_entries
from a2c_ucb.records.trace import HEADER, TraceFormat
from a2c_ucb.scenario.load import load

ROOT = Path(__file__).parent.parent
COMMAND = str(Path(sys.executable).with_name("a2c-ucb"))
PATIENCE = 180

TRIANGLE = "edges = [[1, 2], [2, 3], [3, 1], [1, 3]]"
PAIR = "edges = [[1, 2], [2, 1]]"
LIVE = 'kind = "live"\narms = ["eu", "us", "far"]'
BERNOULLI = 'kind = "bernoulli"\nmeans = [0.7, 0.6, 0.4]'


def write_scenario(folder, network=TRIANGLE, rewards=BERNOULLI, tail="", **settings):
    top = "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
    path = folder / "scenario.toml"
    path.write_text(f"{top}[network]\n{network}\n[rewards]\n{rewards}\n{tail}", encoding="utf-8")
    return path


def throttled_scenario(folder, network=PAIR, rounds=400):
    """A run that crawls until `unthrottle`, so that no machine finishes it before the faults."""
    (folder / "slow").touch()
    (folder / "crawl.py").write_text(
        "import pathlib, time\n"
        "SLOW = pathlib.Path(" + repr(str(folder / "slow")) + ")\n"
        "def pay(agent, arm, t):\n"
        "    time.sleep(0.015 * SLOW.exists())\n"
        "    return (t * int(agent) * ord(arm)) % 11 / 11\n"
    )
    rewards = 'kind = "python"\nfunction = "crawl.py:pay"\narms = ["a", "b", "c"]'
    return write_scenario(folder, network, rewards, rounds=rounds)


def unthrottle(folder):
    (folder / "slow").unlink()


def simulated(scenario, draw=None):
    """The simulator's trace as bytes, and its outcome."""
    form, lines = TraceFormat(scenario), []
    outcome = play(scenario, range(1), lambda *row: lines.extend(form.lines(*row)), draw)
    return HEADER + "".join(lines).encode(), outcome


def assert_equals_simulator(folder, source, **overrides):
    """Held against the scenario as the test wrote it, not as the run stored it."""
    scenario = load(str(source), overrides)
    trace, outcome = simulated(scenario)
    assert (folder / "trace.csv").read_bytes() == trace
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["agents"] == dict(agent_entries(scenario, outcome))
    assert Results(folder).finished
    return summary


def fresh_checkout(folder):
    """A copy of what a clone would hold."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    return folder


def wait_until(condition, what, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def total(agent):
    """The reports that a live agent knows of."""
    return sum(estimate.count for estimate in agent.estimates().values())


def rounds_in(folder):
    try:
        with (folder / "trace.csv").open("rb") as trace:
            trace.seek(max(trace.seek(0, 2) - 200, 0))
            return int(trace.read().split(b"\n")[-2].split(b",")[0])
    except (OSError, IndexError, ValueError):
        return 0


def wait_for_round(folder, round_):
    wait_until(lambda: rounds_in(folder) >= round_, f"round {round_} in {folder}")


def roles_under(folder):
    """The live role processes whose bundles are in this folder."""
    found = {}
    for process in psutil.process_iter(["cmdline"]):
        for word in process.info["cmdline"] or ():
            if word.startswith(str(folder)) and "/roles/" in word:
                found[word.rsplit("/", 1)[1]] = process
    return found


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in found}


def files_of_at_most(size):
    """Options for a process whose disk is as good as full. This needs no root."""
    return {
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        # Python would leave cut-off bytecode behind, and break later imports.
        "env": os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    }


def free_ports(count):
    with local_places(load("paper-30")) as places:
        return [int(place.address.split(":")[1]) for place in places.values()][:count]


def start_cluster(processes, workers=2, scheduler_env=None, worker_env=None):
    dask = str(Path(sys.executable).with_name("dask"))
    local = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    address = f"tcp://127.0.0.1:{free_ports(1)[0]}"
    processes.start("scheduler", "--host", address, *local, program=dask, env=scheduler_env)
    for _ in range(workers):
        options = "--host", "127.0.0.1", "--nthreads", 2, "--no-nanny", *local
        processes.start("worker", address, *options, program=dask, env=worker_env)
    return address


def write_hosts(folder, places):
    """`places` maps 'coordinator', 'environment' and agents' names to an address or a table."""

    def value(place):
        if isinstance(place, str):
            return json.dumps(place)
        return "{" + ", ".join(f"{k} = {json.dumps(v)}" for k, v in place.items()) + "}"

    hubs = ("coordinator", "environment")
    lines = [f"{name} = {value(places[name])}" for name in hubs if name in places] + ["[agents]"]
    lines += [f"{name} = {value(place)}" for name, place in places.items() if name not in hubs]
    path = folder / "hosts.toml"
    path.write_text("\n".join(lines))
    return path


class Counted(str):
    """It counts how often it is compared, which shows a search where a set would do."""

    comparisons = 0
    __hash__ = str.__hash__

    def __eq__(self, other):
        Counted.comparisons += 1
        return str.__eq__(self, other)

    def __str__(self):
        return self

    def strip(self):
        return self


class Process(subprocess.Popen):
    def __init__(self, arguments, log, **options):
        self.log = log
        with log.open("w") as output:
            super().__init__(arguments, stdout=output, stderr=subprocess.STDOUT, **options)

    @property
    def said(self):
        return self.log.read_text()

    def wait_to_say(self, words):
        wait_until(
            lambda: words in self.said or self.poll() is not None, f"'{words}' in {self.log}"
        )
        assert words in self.said, self.said

    def ends_with(self, code, *words):
        assert self.wait(PATIENCE) == code, self.said
        assert "Traceback" not in self.said, self.said
        for word in words:
            assert word in self.said


class Processes:
    python = sys.executable

    def __init__(self, folder):
        self.folder, self.all = folder, []

    def start(self, *arguments, program=COMMAND, **options):
        log = self.folder / f"process-{len(self.all)}.log"
        options.setdefault("cwd", self.folder)
        self.all.append(Process([program, *map(str, arguments)], log, **options))
        return self.all[-1]

    def role(self, bundle, *options):
        """A role's own command on its bundle. The coordinator's results go to `out`."""
        command = bundle.name.split("-")[0]
        out = ["--out", self.folder / "out"] if command == "coordinator" else []
        return self.start(command, bundle, *out, *options)

    def fleet(self, folder, *coordinator_options, without=()):
        return {
            bundle.name: self.role(
                bundle, *(coordinator_options if bundle.name == "coordinator" else ())
            )
            for bundle in sorted(folder.iterdir())
            if bundle.name not in without
        }

    def end(self):
        for process in self.all:
            process.kill()
            process.wait(PATIENCE)
