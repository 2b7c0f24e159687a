"""Systems and shared folders that lack what Linux on a local disk has."""

import errno
import fcntl
import os
import shutil
import stat
import subprocess
import sys

import pytest

from a2c_ucb.wire.address import Address
from tests.helpers import COMMAND, PAIR, assert_equals_simulator, write_hosts, write_scenario

# What Windows lacks, taken from every Python process that starts with this on its path.
NO_POSIX = """
import os, signal, sys
import psutil  # First, since its Linux half is not what Windows would load.
sys.modules["fcntl"] = sys.modules["resource"] = None
for module, names in [
    (os, "fork register_at_fork killpg getpgrp chown sched_getaffinity sched_setscheduler"),
    (signal, "pthread_sigmask SIGHUP"),
]:
    for name in names.split():
        delattr(module, name)
def open_no_folder(path, flags, *more, real=os.open, **options):
    if os.path.isdir(path) and not flags & os.O_NONBLOCK and "dir_fd" not in options:
        raise PermissionError(13, "Permission denied", path)
    return real(path, flags, *more, **options)
os.open = open_no_folder
"""
API = """
import a2c_ucb.api, networkx
print(a2c_ucb.api.simulate(networkx.path_graph(2), [1, 0], rounds=9).regret)
"""


@pytest.mark.long
def test_the_simulator_needs_nothing_of_posix(processes, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(NO_POSIX)
    path = os.pathsep.join([str(tmp_path / "site"), os.environ.get("PYTHONPATH", "")])
    options = {"env": os.environ | {"PYTHONPATH": path}}
    processes.start("-c", API, program=sys.executable, **options).ends_with(0, "[")
    processes.start("inspect", **options).ends_with(0, "diameter")
    simulate = "simulate", "--rounds", 9, "--runs", 2, "--workers", 2, "--out", "out"
    processes.start(*simulate, **options).ends_with(0)
    processes.start("verify", "out", **options).ends_with(0, "verified")
    processes.start("run", **options).ends_with(2, "needs a POSIX system")


def failing(number, real, applies=lambda _: True):
    def call(descriptor, *more):
        if applies(descriptor):
            raise OSError(number, os.strerror(number))
        return real(descriptor, *more)

    return call


def is_folder(descriptor):
    return stat.S_ISDIR(os.fstat(descriptor).st_mode)


@pytest.mark.parametrize(
    ("sync", "lock"), [(errno.EINVAL, errno.ENOLCK), (errno.EBADF, errno.ENOSYS)]
)
def test_a_shared_folder_with_no_locks_and_no_sync_serves(sync, lock, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(sync, os.fsync, is_folder))
    monkeypatch.setattr(fcntl, "flock", failing(lock, fcntl.flock))
    result = cli("simulate", "--rounds", 9, "--out", "out")
    assert result.code == 0 and "out cannot be locked" in result.err
    assert_equals_simulator(tmp_path / "out", "paper-6", rounds=9)
    assert cli("deploy").code == 0


def test_a_sync_that_loses_data_is_still_an_error(cli, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.EIO, os.fsync, is_folder))
    result = cli("simulate", "--rounds", 9)
    assert result.code == 1 and "cannot write" in result.err


def test_a_link_local_address_keeps_its_scope():
    assert Address.parse("[fe80::1%1]:7402").resolve() == [Address("fe80::1%1", 7402)]


@pytest.mark.long
def test_roles_meet_at_link_local_addresses(processes, cli, tmp_path):
    own_network = "unshare", "--map-root-user", "--net", "sh", "-ec"
    prepare = "ip link set lo up; ip address add fe80::1/64 dev lo nodad\n"
    if not shutil.which("unshare") or subprocess.call([*own_network, prepare]):
        pytest.skip("needs a network namespace of its own, with IPv6")
    source, roles = write_scenario(tmp_path, PAIR, rounds=9), ("coordinator", "environment", *"12")
    places = {role: f"[fe80::1%lo]:{port}" for port, role in enumerate(roles, 7400)}
    assert (
        cli("deploy", source, "--hosts", write_hosts(tmp_path, places), "--timeout", 60).code == 0
    )
    play = (
        '"$0" environment fleet/environment & "$0" agent fleet/agent-1 & "$0" agent fleet/agent-2 &'
        '"$0" coordinator fleet/coordinator --out out; wait'
    )
    processes.start(*own_network[1:], prepare + play, COMMAND, program="unshare").ends_with(0)
    assert_equals_simulator(tmp_path / "out", source)
