"""Each tutorial's commands run as they are written, in one shell."""

import os
import re
import shutil
import signal
from contextlib import suppress
from pathlib import Path

import pytest

from tests.helpers import COMMAND, ROOT, free_ports

pytestmark = pytest.mark.long


@pytest.fixture
def follow(processes, tmp_path):
    """Installing and containers are in `console` blocks, which other tests cover."""

    def run(name):
        page = (ROOT / f"docs/tutorials/{name}.md").read_text()
        ports = sorted(set(re.findall(r"127\.0\.0\.1:(\d+)", page)))
        free = dict(zip(ports, map(str, free_ports(len(ports))), strict=True))
        page = re.sub(r"\b\d{4}\b", lambda found: free.get(found[0], found[0]), page)
        for file, code in re.findall(r"as `(\w+\.py)`.*?```python\n(.*?)```", page, re.DOTALL):
            (tmp_path / file).write_text(code)
        script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
        environment = os.environ | {
            "PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"
        }
        shell = processes.start(
            "-eo", "pipefail", "-c", script, program="bash", env=environment, start_new_session=True
        )
        try:
            assert shell.wait(600) == 0 and "Traceback" not in shell.said, shell.said
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
        return shell.said, free

    return run


def test_the_papers_experiment(follow, tmp_path):
    said, _ = follow("paper")
    assert "verified: 60,000 pulls" in said and "\nidentical\n" in said
    assert '"recoveries": 1' in (tmp_path / "runs/crash/summary.json").read_text()
    assert (tmp_path / "runs/paper/report.html").exists()


def test_your_own_policy(follow, tmp_path):
    said, _ = follow("own-policy")
    assert "verified: 12,000 pulls" in said
    assert (tmp_path / "agents.pdf").read_bytes().startswith(b"%PDF")
    example = (ROOT / "examples/own_policy.py").read_text()
    assert example.endswith((tmp_path / "own_policy.py").read_text())


def test_a_proxy_and_a_fleet(follow, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    said, ports = follow("proxy")
    quick, slow = (re.findall(rf"^ *(\d+) {ports[one]}$", said, re.M) for one in ("8001", "8002"))
    assert int(quick[0]) > 30 and "10" in slow
    assert sum(map(float, re.findall(r'"count": ([\d.]+)', said))) == 40
    assert set(map(float, re.findall(r'"own_count": ([\d.]+)', said))) == {0}
