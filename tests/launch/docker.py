"""The Docker client, and a base image for machines that reach no image registry."""

import hashlib
import json
import os
import shutil
import subprocess
import sys

from tests.helpers import ROOT

OFFICIAL = "python:3.11-slim"
# The machine's own Compose, which is 1.29 on Debian 12, and the one that the Makefile installs.
COMPOSES = {
    "installed": ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"],
    "current": [os.environ.get("CURRENT_COMPOSE", ROOT / "build/compose/bin/docker-compose")],
}


def call(*arguments, check=True, **options):
    words = list(map(str, arguments))
    done = subprocess.run(words, capture_output=True, text=True, timeout=800, **options)
    assert not (check and done.returncode), f"{words}: {done.stdout[-2000:]}{done.stderr[-2000:]}"
    return done.stdout.strip()


def docker(*arguments, **options):
    return call("docker", *arguments, **options)


def inspect(name):
    return json.loads(docker("inspect", name))[0]


def base_image(scratch):
    """A2C_UCB_BASE if set, else the official image if it has been pulled, else a stand-in."""
    if named := os.environ.get("A2C_UCB_BASE"):
        return named
    needs = (ROOT / "constraints.txt").read_bytes() + (ROOT / "pyproject.toml").read_bytes()
    stand_in = f"a2c-ucb-stand-in:{hashlib.sha256(needs).hexdigest()[:12]}"
    for name in (OFFICIAL, stand_in):
        if docker("images", "--quiet", name):
            return name
    assert shutil.which("debootstrap"), f"run `docker pull {OFFICIAL}`, or install debootstrap"
    root = scratch / "root"
    call("debootstrap", "--variant=minbase", "--include=python3,python3-venv", "bookworm", root)
    wanted = f"{ROOT}[serve]", "setuptools", "--constraint", ROOT / "constraints.txt"
    target = "--python-version", "3.11", "--only-binary", ":all:", "--dest", root / "wheels"
    call(sys.executable, "-m", "pip", "download", *target, *wanted)
    call("tar", "-C", root, "--exclude=./var/cache/apt", "-cf", scratch / "root.tar", ".")
    settings = "ENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels PATH=/usr/sbin:/usr/bin:/sbin:/bin"
    docker("import", "--change", settings, scratch / "root.tar", stand_in)
    return stand_in
