import logging
import socket
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from hypothesis import settings

from a2c_ucb.cli.app import run_command
from a2c_ucb.launch import hosts
from tests.helpers import LIVE, PAIR, Processes, write_scenario

pytest.register_assert_rewrite("tests.stored_files")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def processes(tmp_path):
    """Starts real commands, and ends those still alive after the test."""
    started = Processes(tmp_path)
    yield started
    started.end()


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs a command in this process. An unexpected exception, a traceback to users, fails."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["a2c-ucb", *map(str, arguments)])
        try:
            with pytest.raises(SystemExit) as ending:
                run_command()
        finally:
            logging.getLogger("a2c_ucb").handlers.clear()
            logging.getLogger("a2c_ucb").setLevel(logging.NOTSET)
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ending.value.code, out=out, err=err)

    return call


@pytest.fixture
def kept_ports(monkeypatch):
    """A free port stays reserved to the test's end, or a test beside it might be given it too."""
    reserve = hosts._reserve
    with ExitStack() as held:
        monkeypatch.setattr(hosts, "_reserve", lambda candidates, _: reserve(candidates, held))
        yield


@pytest.fixture
def live_fleet(cli, tmp_path, kept_ports):
    """Deploys live agents with these further keys in [rewards], and returns their bundles."""

    def deploy(keys="", network=PAIR, access="", options=()):
        source = write_scenario(tmp_path, network, f"{LIVE}\n{keys}", access)
        result = cli("deploy", source, *options)
        assert result.code == 0, result.err
        return sorted((tmp_path / "fleet").iterdir())

    return deploy


@pytest.fixture
def origins():
    """Starts an HTTP server for each way of answering."""
    from tests.agent.live.http.origin import Origin

    with ExitStack() as stack:
        yield lambda *acts, **keys: [stack.enter_context(Origin(act, **keys)) for act in acts]


@pytest.fixture
def names(monkeypatch):
    """The addresses of the names in .test, for this process. No name server is asked."""
    addresses, real = {}, socket.getaddrinfo

    def look_up(host, *more, **keys):
        if not str(host).endswith(".test"):
            return real(host, *more, **keys)
        if not (found := addresses.get(host)):
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [entry for one in found for entry in real(one, *more, **keys)]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    return addresses
