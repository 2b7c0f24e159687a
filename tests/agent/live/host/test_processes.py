"""Live agents in the programs that they must fit: web servers, forks and gevent."""

import os
import shutil
import signal
import sys
import tempfile
import textwrap
import urllib.request
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from a2c_ucb.agent import InputError, LiveAgent
from tests.helpers import PATIENCE, free_ports, total, wait_until, write_hosts

APP = """
import os, time
from a2c_ucb.agent import LiveAgent

agent = LiveAgent.open("fleet/agent-1", shared=True)

def application(environ, start_response):
    if environ["PATH_INFO"] == "/work":
        with agent.attempt():
            time.sleep(0.002)
    start_response("200 OK", [])
    return [f"{os.getpid()} {sum(e.count for e in agent.estimates().values())}".encode()]
"""


@pytest.fixture
def fleet(live_fleet, tmp_path):
    """By name, so that looking names up is tested too."""
    places = {name: f"localhost:{port}" for name, port in zip("12", free_ports(2), strict=True)}
    return live_fleet("worst = 1e6\nbest = 0", options=["--hosts", write_hosts(tmp_path, places)])


@pytest.fixture
def peer(fleet):
    with LiveAgent.open(fleet[1]) as agent:
        yield agent


@pytest.fixture
def script(processes):
    def start(code):
        head = "from a2c_ucb.agent import *\nimport os, signal, time\n"
        return processes.start("-u", "-c", head + textwrap.dedent(code), program=sys.executable)

    return start


class Gunicorn:
    def __init__(self, processes, options):
        (processes.folder / "app.py").write_text(APP)
        self._address = f"127.0.0.1:{free_ports(1)[0]}"
        line = f"-m gunicorn app --bind {self._address} --no-control-socket {options}"
        self.process = processes.start(*line.split(), program=sys.executable)
        self.process.wait_to_say("Listening at")
        self.served = Counter()

    def get(self, path):
        """Who answered, and how many reports it knows of. Any error fails the test."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{self._address}/{path}", timeout=PATIENCE) as answer:
            pid, known = answer.read().split()
        return int(pid), float(known)

    def work(self, requests):
        with ThreadPoolExecutor(4) as pool:
            self.served.update(pid for pid, _ in pool.map(self.get, ["work"] * requests))
        return self.served

    def workers(self):
        return psutil.Process(self.process.pid).children()


@pytest.fixture
def gunicorn(processes):
    servers = []
    yield lambda options: servers.append(Gunicorn(processes, options)) or servers[-1]
    for server in servers:
        with suppress(psutil.NoSuchProcess):
            for worker in server.workers():
                worker.kill()


@pytest.mark.parametrize(
    "options",
    [
        "--workers 3",
        "--workers 2 --preload --threads 2",
        "--workers 2 --max-requests 40",
        "--workers 2 --preload --max-requests 10",
        "--workers 2 --worker-class gevent",
        "--workers 2 --worker-class gevent --preload",
    ],
)
@pytest.mark.long
def test_gunicorn_loses_no_request_and_no_report_through_a_reload(options, gunicorn, fleet, peer):
    server = gunicorn(options)
    peer.report(peer.choose(), 5)
    wait_until(lambda: len(server.work(20)) >= 2, "two workers")
    before = {worker.pid for worker in server.workers()}
    server.process.send_signal(signal.SIGHUP)
    wait_until(
        lambda: server.work(20) and not before & {worker.pid for worker in server.workers()},
        "the reload",
    )
    reports = 1 + server.work(100).total()
    wait_until(lambda: server.get("known")[1] == reports, "the workers to know of the peer's")
    assert {server.get("known")[1] for _ in range(10)} == {reports}
    reports = 1 + server.work(20).total()
    server.process.terminate()
    server.process.ends_with(0)
    wait_until(lambda: total(peer) == reports, "the peer to know every report")
    peer.close()
    with LiveAgent.open(fleet[0]) as agent:
        assert total(agent) == reports


# Root's Python may be closed to other users, so all that the worker needs is imported first.
AS_ANOTHER_USER = """
import encodings.idna, fcntl
agent = LiveAgent.open("fleet/agent-1", shared=True)
agent.report(agent.choose(), 5)
agent.status()
if worker := os.fork():
    os.waitpid(worker, 0)
    print("known:", sum(one.count for one in agent.estimates().values()))
else:
    os.setgid(4321), os.setuid(4321)
    try:
        agent.report(agent.choose(), 5)
        agent.status()
    except (InputError, RunError) as error:
        print(error)
    os._exit(0)
"""


@pytest.mark.skipif(os.geteuid(), reason="only root can become another user")
@pytest.mark.parametrize("given", ["bundle", "state", "group", "nothing"])
def test_workers_of_another_user_join_an_agent_that_root_has_opened(given, script, fleet):
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        bundle = shutil.copytree(fleet[0], folder / "agent-1")
        state = bundle / "state"
        if given == "bundle":
            for path in (bundle, *bundle.iterdir()):
                os.chown(path, 4321, 4321)
        else:
            bundle.chmod(0o755)
            state.mkdir()
            os.chown(state, 4321 * (given == "state"), 4321 * (given != "nothing"))
            state.chmod(0o770 if given == "group" else 0o755)
        server = script(AS_ANOTHER_USER.replace("fleet/agent-1", str(bundle)))
        if given == "nothing":
            server.ends_with(0, "known: 1", f"{state / 'turn'}: Permission denied", "chown -R")
        else:
            server.ends_with(0, "known: 2")
            assert {path.stat().st_gid for path in state.rglob("*")} == {4321}


@pytest.mark.skipif(os.geteuid(), reason="only root can give a file away")
def test_root_gives_away_no_file_that_the_state_folder_only_links_to(fleet, tmp_path):
    (state := fleet[0] / "state").mkdir()
    os.chown(state, 4321, 4321)
    for name, link in (("turn", os.symlink), ("speaker", os.link)):
        (tmp_path / name).touch()
        link(tmp_path / name, state / name)
    with LiveAgent.open(fleet[0], shared=True):
        assert (state / "board").stat().st_uid == 4321
    assert (tmp_path / "turn").stat().st_uid == (tmp_path / "speaker").stat().st_uid == 0


WORKER = """
agent = LiveAgent.open("fleet/agent-1", shared=True)
for _ in range(2000):
    agent.report(agent.choose(["eu"]), 5)
print("done")
signal.pause()
"""


def test_any_process_may_be_killed_and_its_reports_live_on(script, fleet, peer):
    first = script(WORKER)
    first.wait_to_say("done")
    others = [script(WORKER) for _ in range(2)]
    with LiveAgent.open(fleet[0], shared=True) as agent:
        for worker in others:
            worker.wait_to_say("done")
        # The first has the port, and whichever takes it over is killed too, or is this process.
        for worker in (first, *others):
            agent.report(agent.choose(), 5)
            worker.kill()
            worker.wait(PATIENCE)
            peer.report(peer.choose(), 5)
        wait_until(lambda: total(peer) == total(agent) == 6006, "agreement")


def test_processes_share_what_is_failing_and_the_last_to_close_saves(fleet, peer):
    first, second = (LiveAgent.open(fleet[0], shared=True) for _ in range(2))
    for agent in (first, second, first, second, first):
        agent.fail(agent.choose(["eu"]))
    assert second.estimates()["eu"].failing
    first.close()
    second.report(second.choose(["us"]), 5)
    second.close()
    wait_until(lambda: total(peer) == 6, "the last report")
    peer.close()
    with LiveAgent.open(fleet[0]) as agent:
        assert total(agent) == total(second) == 6


def test_sharing_is_refused_unless_all_ask_for_it_and_have_the_same_bundle(fleet):
    for first, second in ((False, True), (True, False)):
        with LiveAgent.open(fleet[0], shared=first), pytest.raises(InputError, match="shared=True"):
            LiveAgent.open(fleet[0], shared=second)
    with LiveAgent.open(fleet[0], shared=True), pytest.raises(InputError, match="another bundle"):
        LiveAgent.open(fleet[1], state=fleet[0] / "state", shared=True)


def test_a_process_that_is_stopped_with_the_table_is_named(script, fleet, monkeypatch):
    monkeypatch.setattr("a2c_ucb.agent.live.host.flock._PATIENCE", 0.2)
    with LiveAgent.open(fleet[0], shared=True) as agent:
        holder = script("""
            store = LiveAgent.open("fleet/agent-1", shared=True)._background.store
            store.with_table(lambda _: (print("holding"), signal.pause()))
        """)
        holder.wait_to_say("holding")
        with pytest.raises(RuntimeError, match=r"the process that has locked .*turn"):
            agent.choose()
        holder.kill()
        holder.wait(PATIENCE)
        agent.report(agent.choose(), 5)
        assert total(agent) == 1


@pytest.mark.parametrize("shared", [False, True])
def test_an_unrelated_fork_keeps_neither_the_lock_nor_the_port(shared, script, fleet, peer):
    peer.report(peer.choose(), 5)
    parent = script(f"""
        agent = LiveAgent.open("fleet/agent-1", shared={shared})
        while not any(estimate.count for estimate in agent.estimates().values()):
            time.sleep(0.05)
        if os.fork() == 0:
            print("forked")
        signal.pause()
    """)
    parent.wait_to_say("forked")
    (child,) = psutil.Process(parent.pid).children()
    try:
        parent.kill()
        parent.wait(PATIENCE)
        with LiveAgent.open(fleet[0]) as agent:
            # This arrives only if the peer's old connection has ended with the parent.
            peer.report(peer.choose(), 5)
            wait_until(lambda: total(agent) == 2, "the news")
        assert child.status() != psutil.STATUS_ZOMBIE
    finally:
        child.kill()


def test_a_fork_leaves_the_parent_working_and_is_told_how_to_join(script, fleet, peer):
    parent = script("""
        import socket, sys
        socket.setdefaulttimeout(5)
        own = socket.socket()
        own.setblocking(True)
        agent = LiveAgent.open("fleet/agent-1")
        if os.fork() == 0:
            try:
                agent.choose()
            except RunError as error:
                sys.exit(str(error))
        os.wait()
        assert os.get_blocking(own.fileno())
        agent.report(agent.choose(), 5)
        print("reported")
        while sum(estimate.count for estimate in agent.estimates().values()) < 2:
            time.sleep(0.05)
    """)
    parent.wait_to_say("reported")
    peer.report(peer.choose(), 5)
    parent.ends_with(0, "shared=True")
    wait_until(lambda: total(peer) == 2, "the news")


def test_under_gevent_an_agent_opens_gossips_and_lets_greenlets_run(processes, fleet, peer):
    code = """if True:
        from gevent import monkey; monkey.patch_all()
        import gevent
        from a2c_ucb.agent import LiveAgent

        def request(agent):
            with agent.attempt():
                gevent.sleep(0.01)

        with LiveAgent.open("fleet/agent-1") as agent:
            gevent.joinall([gevent.spawn(request, agent) for _ in range(50)], raise_error=True)
            while sum(estimate.count for estimate in agent.estimates().values()) < 51:
                gevent.sleep(0.05)
        LiveAgent.open("fleet/agent-1").close()
    """
    peer.report(peer.choose(), 5)
    processes.start("-c", code, program=sys.executable).ends_with(0)
    wait_until(lambda: total(peer) == 51, "the news")


@pytest.mark.parametrize("shared", [False, True])
def test_signal_handlers_may_raise_or_close_in_the_middle_of_a_call(shared, script, fleet):
    program = script(f"""
        import sys
        agent, reports = LiveAgent.open("fleet/agent-1", shared={shared}), 0

        def work_until(handler):
            global reports
            signal.signal(signal.SIGALRM, handler)
            signal.setitimer(signal.ITIMER_REAL, 0.001)
            while True:
                agent.report(agent.choose(), 5)
                reports += 1

        for _ in range(500):
            try:
                work_until(signal.default_int_handler)
            except KeyboardInterrupt:
                pass
        print(reports)
        work_until(lambda *_: (agent.close(), sys.exit()))
    """)
    program.ends_with(0)
    with LiveAgent.open(fleet[0]) as agent:
        assert total(agent) >= int(program.said) > 0


def test_an_agent_outlasts_a_shortage_of_descriptors(script, fleet):
    program = script("""
        import logging, resource
        warned = []
        logging.getLogger("a2c_ucb").addHandler(handler := logging.Handler())
        handler.emit = lambda record: warned.append(record.getMessage())
        agent = LiveAgent.open("fleet/agent-1")
        usual = resource.getrlimit(resource.RLIMIT_NOFILE)
        time.sleep(0.5)
        resource.setrlimit(resource.RLIMIT_NOFILE, (8, usual[1]))
        agent.report(agent.choose(), 5)
        while not any("cannot make a socket" in text for text in warned):
            time.sleep(0.05)
        resource.setrlimit(resource.RLIMIT_NOFILE, usual)
        print("mended")
        while sum(estimate.count for estimate in agent.estimates().values()) < 2:
            time.sleep(0.05)
    """)
    program.wait_to_say("mended")
    with LiveAgent.open(fleet[1]) as peer:
        wait_until(lambda: total(peer) == 1, "the news")
        peer.report(peer.choose(), 5)
        program.ends_with(0)


def test_a_short_lived_program_is_heard_and_its_state_does_not_grow(fleet, peer):
    # Otherwise only some starts would hear the peer, and save its entry beside their own.
    with LiveAgent.open(fleet[0]) as agent:
        peer.report(peer.choose(), 5)
        wait_until(lambda: total(agent) == 1, "the peer's news")
    sizes = []
    for starts in (2, 60):
        for _ in range(starts):
            with LiveAgent.open(fleet[0]) as agent:
                agent.report(agent.choose(), 5)
        sizes.append(sum(path.stat().st_size for path in fleet[0].rglob("*.ckpt")))
    wait_until(lambda: total(peer) == 63, "the news")
    assert sizes[1] <= 2 * sizes[0]
