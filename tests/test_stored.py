"""Files as format 1 wrote them. They are never written again: later releases must open these."""

import shutil

import pytest
import zmq

from a2c_ucb.agent import LiveAgent
from a2c_ucb.common.stored import read_json
from a2c_ucb.coordinator.recorder import Attempts
from a2c_ucb.scenario.load import load

from .helpers import ROOT, free_ports

STORED = ROOT / "tests/stored"


@pytest.mark.parametrize("name", ["a2c-ucb", "relay-thompson"])
def test_stored_results_still_verify(name, cli):
    assert cli("verify", STORED / name).code == 0
    scenario = load(str(STORED / "scenario.toml"), {"policy": name})
    assert not scenario.differences(load(str(STORED / name / "scenario.json")))


def test_a_stored_unfinished_run_resumes_from_its_checkpoints(processes, tmp_path):
    shutil.copytree(STORED / "unfinished", tmp_path / "out")
    # Rounds 1 to 5 were paid 0.25, and must come from the checkpoints and the journal.
    (tmp_path / "pay.py").write_text("def pay(agent, arm, t): return 0.0")
    shutil.copy(STORED / "unfinished.toml", tmp_path)
    run = processes.start("run", "unfinished.toml", "--resume", "--out", "out")
    run.ends_with(0)
    assert "damaged" not in run.said
    rewards = [line.split(",")[3] for line in (tmp_path / "out/trace.csv").read_text().split()[1:]]
    assert rewards == ["0.25"] * 10 + ["0.0"] * 6


def test_a_stored_run_file_still_passes_its_checksum():
    attempts = Attempts.read(STORED / "run.json")
    assert attempts.recorded == 5 and attempts.sealed() == attempts


def test_a_stored_live_bundle_opens_with_its_totals(tmp_path):
    bundle = shutil.copytree(STORED / "live-agent", tmp_path / "agent")
    # No secret is committed, so the bundle gets a key and loopback ports here.
    public, secret = zmq.curve_keypair()
    (bundle / "secret.key").touch(0o600)
    (bundle / "secret.key").write_bytes(secret)
    text, old = (bundle / "bundle.json").read_text(), read_json(bundle / "bundle.json")
    for address, port in zip((old["bind"], old["dials"][0]["address"]), free_ports(2), strict=True):
        text = text.replace(address, f"127.0.0.1:{port}")
    (bundle / "bundle.json").write_text(text.replace(old["me"]["public_key"], public.decode()))
    with LiveAgent.open(bundle) as agent:
        assert (agent.estimates()["eu"].count, agent.estimates()["eu"].mean) == (3, 0.5)


def test_a_newer_format_is_refused(cli, tmp_path):
    path = shutil.copytree(STORED / "a2c-ucb", tmp_path / "newer") / "scenario.json"
    path.write_text(path.read_text().replace('"format":1', '"format":2'))
    result = cli("verify", "newer")
    assert result.code == 2 and "format 2: upgrade" in result.err
