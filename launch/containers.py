"""Compose files and Swarm stacks. Roles reach each other by service name, and publish no port."""

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ..common.errors import InputError
from ..common.storage import write_atomically
from ..records.ownership import (
    COMPOSE_FILE,
    FUNCTION_COPY,
    STACK_FILE,
    YAML_HEADER,
    copy_note,
    deployment_in,
)
from ..scenario.load import builtin_names, load
from ..scenario.model import FILE_NAME, Scenario
from ..wire.address import Address
from .bundles import write_bundles
from .hosts import Place
from .roles import RoleName, roles_of

log = logging.getLogger(__name__)

# The Dockerfile's user.
ROLE_USER = 10001
_PORT = 7400
_RESTARTS = 10
_SECRET_BYTES = 500_000
_IMAGE = "a2c-ucb"
# Under a tag of its own, so that a build replaces no image that the user has made.
_BUILT_IMAGE = "${A2C_UCB_IMAGE:-a2c-ucb:compose}"
# Swarm gives a network 254 addresses unless it is told a subnet, and deals those out from 10.0.0.0.
_USUAL_ADDRESSES, _SUBNET = 254, "10.208.0.0"


def service_places(scenario: Scenario) -> dict[int, Place]:
    return {role.number: Place(address=f"{role.service}:{_PORT}") for role in roles_of(scenario)}


def _literal(text: str) -> str:
    """Compose would read $ as a variable."""
    return text.replace("$", "$$")


def _service(role: RoleName, *options: str) -> dict[str, Any]:
    results = ["--out", "/results", "--verify"] if role.command == "coordinator" else []
    return {
        "command": [role.command, "/bundle", *options, *results],
        "user": f"{ROLE_USER}:{ROLE_USER}",
        "init": True,
        "cap_drop": ["ALL"],
    }


def _write(path: Path, content: dict[str, Any], notes: str = "") -> None:
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=100)
    write_atomically(path, (YAML_HEADER + notes + text).encode())


def _build_context(build: str, out: Path) -> str:
    """Compose reads a relative path from the folder of its file, and the user gave it from here."""
    if Path(build).is_absolute() or re.match(r"\w+://|git@|github\.com/", build):
        return build
    if not Path(build, "Dockerfile").exists():
        if (out / build / "Dockerfile").exists():
            return build
        log.warning("--build: there is no Dockerfile in %s", build)
    return os.path.relpath(Path(build).resolve(), out.resolve())


def _carry_scenario(scenario: Scenario, stage: Path, out: Path) -> str:
    """Put the scenario and its code beside the Compose file. Returns the notes on the copies."""
    notes = ""
    if scenario.rewards.function_file:
        code, there = Path(scenario.rewards.function_file).read_bytes(), out / FUNCTION_COPY
        # The user's own file, if it is already there, serves as it is and stays theirs.
        if there in deployment_in(out) or not there.is_file() or there.read_bytes() != code:
            write_atomically(stage / FUNCTION_COPY, code)
            notes = copy_note(FUNCTION_COPY, code)
        scenario = scenario.changed(rewards=scenario.rewards.calling(Path(FUNCTION_COPY)))
    scenario.write(stage / FILE_NAME)
    return notes


def write_compose(
    scenario: Scenario, stage: Path, out: Path, image: str | None, build: str | None, timeout: float
) -> None:
    """Written in `stage`, to be used in `out`. It holds no key: its `setup` service makes them."""
    roles, source, notes = roles_of(scenario), scenario.name, ""
    if source not in builtin_names() or load(source).differences(scenario):
        source, notes = f"/project/{FILE_NAME}", _carry_scenario(scenario, stage, out)
    origin: dict[str, Any] = {"image": _literal(image or _IMAGE)}
    builder: dict[str, Any] = {}
    if build is not None:
        # `setup` alone builds the image, which no registry has.
        origin = {"image": _literal(image) if image else _BUILT_IMAGE, "pull_policy": "never"}
        base = {"BASE": "${A2C_UCB_BASE:-python:3.11-slim}"}
        context = _literal(_build_context(build, out))
        builder = {"build": {"context": context, "args": base}, "pull_policy": "build"}
    # Under SELinux, z lets containers use the folder.
    results = "./results:/results:z"
    services = {
        "setup": origin
        | builder
        | {
            "command": ["compose-setup", source, "--timeout", f"{timeout:g}"],
            "user": "0:0",
            "network_mode": "none",
            # In place of a z on /project, which would relabel all of the user's files there.
            "security_opt": ["label=disable"],
            "volumes": [".:/project:ro", results]
            + [f"{role.service}:/bundles/{role.service}" for role in roles],
        }
    }
    after_setup = {"setup": {"condition": "service_completed_successfully"}}
    for role in roles:
        services[role.service] = (
            origin
            | _service(role)
            | {
                "restart": f"on-failure:{_RESTARTS}",
                "depends_on": after_setup,
                "volumes": [
                    f"{role.service}:/bundle",
                    *([results] * (role.command == "coordinator")),
                ],
            }
        )
    volumes: dict[str, Any] = {role.service: {} for role in roles}
    networks = {"default": {"internal": scenario.rewards.kind != "python"}}
    content = {"services": services, "volumes": volumes, "networks": networks}
    _write(stage / COMPOSE_FILE, content, notes)


def write_stack(
    scenario: Scenario, folder: Path, hosts: Mapping[int, Place], image: str | None, timeout: float
) -> None:
    """Bundles become secrets, and each role is pinned to its node, where its checkpoints are."""
    roles = roles_of(scenario)
    folders = {role.number: folder / role.folder for role in roles}
    deployment = write_bundles(scenario, service_places(scenario), folders, timeout)
    services = {}
    secrets: dict[str, dict[str, str]] = {}
    for role in roles:
        mounts = []
        for path in sorted(folders[role.number].iterdir()):
            if path.stat().st_size > _SECRET_BYTES:
                raise InputError(
                    f"{role.folder}/{path.name} is larger than a Swarm secret may be "
                    f"({_SECRET_BYTES:,} bytes). Use fewer measurements, or deploy without --swarm"
                )
            # A secret cannot be changed, so each deployment has names of its own.
            key = f"{role.service}-{path.stem}"
            secrets[key] = {
                "file": f"./{role.folder}/{path.name}",
                "name": f"{deployment}-{len(secrets)}",
            }
            owner = {"uid": str(ROLE_USER), "gid": str(ROLE_USER), "mode": 0o400}
            mounts.append({"source": key, "target": f"/bundle/{path.name}"} | owner)
        place, keeps_results = hosts.get(role.number), role.command == "coordinator"
        node = place and (place.node or Address.parse(place.address).host)
        services[role.service] = _service(
            role, *([] if keeps_results else ["--state", "/state"])
        ) | {
            "image": _literal(image or _IMAGE),
            "secrets": mounts,
            "volumes": [f"{role.service}:{'/results' if keeps_results else '/state'}"],
            "deploy": {
                "endpoint_mode": "dnsrr",
                "restart_policy": {
                    "condition": "on-failure",
                    "delay": "1s",
                    "max_attempts": _RESTARTS,
                },
                "placement": {
                    "constraints": [f"node.hostname == {_literal(node)}"] if node else []
                },
            },
        }
    volumes: dict[str, Any] = {role.service: {} for role in roles}
    stack = {"version": "3.8", "services": services, "volumes": volumes, "secrets": secrets}
    # A role takes one address, another while it is being replaced, and its node one more.
    if (addresses := 3 * len(roles) + 3) > _USUAL_ADDRESSES:
        subnet = f"{_SUBNET}/{32 - addresses.bit_length()}"
        stack["networks"] = {"default": {"ipam": {"config": [{"subnet": subnet}]}}}
    _write(folder / STACK_FILE, stack)
