"""Opening the files in tests/stored, and holding new results to them."""

import csv
import json
import shutil

import yaml
import zmq

from tests.helpers import ROOT, free_ports

STORED = ROOT / "tests/stored"


def copy_of(name, folder):
    return shutil.copytree(STORED / name, folder / name)


def read(path):
    return json.loads(path.read_bytes())


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def as_released(found, released):
    """`found` without the keys and columns that the release did not have."""
    if isinstance(found, dict) and isinstance(released, dict):
        return {key: as_released(found[key], released[key]) for key in released if key in found}
    if isinstance(found, list) and isinstance(released, list) and len(found) == len(released):
        return [as_released(*pair) for pair in zip(found, released, strict=True)]
    return found


def assert_same_results(folder, released, names=("trace.csv", "summary.json", "curves.csv")):
    for name in names:
        if name.endswith(".csv"):
            found, wanted = rows(folder / name), rows(released / name)
        else:
            found, wanted = read(folder / name), read(released / name)
            # These describe the writing, and not the result.
            for key in ("format", "timing", "recoveries", "dropped_messages"):
                wanted.pop(key, None)
        assert as_released(found, wanted) == wanted, name


def give_keys_and_ports(*bundles):
    """No secret is committed, so the bundles of a deployment get keys and loopback ports here."""
    manifests = {bundle: read(bundle / "bundle.json") for bundle in bundles}
    named = [one for m in manifests.values() for one in (m["me"], *m["accepts"], *m["dials"])]
    numbers = {one["number"] for one in named}
    ports = dict(zip(numbers, free_ports(len(numbers)), strict=True))
    keys = {number: zmq.curve_keypair() for number in numbers}
    for one in named:
        one["address"] = f"127.0.0.1:{ports[one['number']]}"
        one["public_key"] = keys[one["number"]][0].decode()
    for bundle, manifest in manifests.items():
        manifest["bind"] = manifest["me"]["address"]
        (bundle / "bundle.json").write_text(json.dumps(manifest))
        (bundle / "secret.key").touch(0o600)
        (bundle / "secret.key").write_bytes(keys[manifest["me"]["number"]][1] + b"\n")


def calls_in(folder):
    """The round and agent of each call, as the stored reward function notes them."""
    path = folder / "calls.txt"
    return sorted(path.read_text().split()) if path.exists() else []


def services_of(name):
    return yaml.safe_load((STORED / name).read_text())["services"]


def play_services(services, processes, bundles, out):
    """Each role's command from a container file, with folders of ours in place of its mounts."""
    give_keys_and_ports(*bundles.iterdir())
    started = []
    for bundle in bundles.iterdir():
        state = processes.folder / "volumes" / bundle.name
        mounts = {"/bundle": bundle, "/results": out, "/state": state}
        started.append(
            processes.start(*(mounts.get(w, w) for w in services[bundle.name]["command"]))
        )
    for role in started:
        role.ends_with(0)
