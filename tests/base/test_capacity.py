"""The limits of cgroups, on file trees like those that Docker, systemd and Slurm make."""

import os

import pytest

from a2c_ucb.base.checks import capacity
from a2c_ucb.lab.simulator.cores import count_workers
from a2c_ucb.scenario.load import load

MIB = 2**20
V2 = "30 24 0:26 ROOT HERE rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = (
    "37 36 0:33 ROOT HERE/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "38 36 0:34 ROOT HERE/cpuset rw - cgroup cgroup rw,cpuset\n"
    "40 36 0:36 ROOT HERE/memory rw - cgroup cgroup rw,memory"
)


def cache(prefix=""):
    return f"anon 1\n{prefix}active_file {30 * MIB}\n{prefix}inactive_file {20 * MIB}\n"


# Each allows 2.5 cores, and has 200 MiB free. Its mounts, their root, the groups and the files.
TREES = {
    "systemd": (
        *(V2, "/", "0::/a.slice/b.service"),
        {
            "a.slice/cpu.max": "250000 100000",
            "a.slice/b.service/cpu.max": "max 100000",
            "a.slice/memory.max": 300 * MIB,
            "a.slice/memory.current": 150 * MIB,
            "a.slice/memory.stat": cache(),
            "a.slice/b.service/memory.max": "max",
            "other.slice/memory.max": MIB,
        },
    ),
    "a container": (V2, "/", "0::/", {"cpu.max": "125000 50000", "memory.max": 200 * MIB}),
    "Slurm": (
        *(V1, "/", "5:cpuset:/\n4:memory:/slurm/job/step\n1:cpu,cpuacct:/slurm/job\n0::/"),
        {
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/slurm/job/cpu.cfs_quota_us": 250000,
            "cpu,cpuacct/slurm/job/cpu.cfs_period_us": 100000,
            "memory/slurm/job/memory.limit_in_bytes": 300 * MIB,
            "memory/slurm/job/memory.usage_in_bytes": 150 * MIB,
            "memory/slurm/job/memory.stat": cache("total_"),
            "memory/slurm/job/step/memory.limit_in_bytes": 2**63 - 4096,
        },
    ),
    "a container that sees its host's names": (
        *(V1, "/docker/1f", "4:memory:/docker/1f\n1:cpu,cpuacct:/docker/1f"),
        {
            "cpu,cpuacct/cpu.cfs_quota_us": 250000,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": 200 * MIB,
        },
    ),
}


@pytest.fixture
def host(tmp_path, monkeypatch):
    def make(mounts, root, groups, files):
        mounts = mounts.replace("ROOT", root).replace("HERE", str(tmp_path))
        other = "22 1 8:1 / / rw - ext4 /dev/sda1 rw"
        for name, text in (files | {"cgroup": groups, "mountinfo": f"{other}\n{mounts}"}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(capacity, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    return make


@pytest.mark.parametrize("tree", TREES)
def test_workers_keep_within_the_quota_and_the_memory(tree, host):
    host(*TREES[tree])
    assert (capacity.available_cores(), capacity.available_memory()) == (3, 200 * MIB)
    scenarios = [load("paper-6")]
    assert (count_workers(scenarios, 1000, None), count_workers(scenarios, 1000, 64)) == (3, 4)


def test_files_that_are_missing_or_empty_set_no_limit(host):
    assert capacity.available_cores() == 64
    host(V2, "/", "0::/gone", {"cpu.max": "", "memory.max": ""})
    assert capacity.available_cores() == 64 and capacity.available_memory() > 200 * MIB
