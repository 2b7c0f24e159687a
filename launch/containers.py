"""Compose files and Swarm stacks. Roles reach each other by service name, and publish no port."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ..common.errors import InputError
from ..common.storage import write_atomically
from ..scenario.load import builtin_names, load
from ..scenario.model import FILE_NAME, Scenario
from ..wire.address import Address
from .bundles import COMPOSE_FILE, STACK_FILE, carry_function, write_bundles
from .hosts import Place
from .roles import RoleName, roles_of

# The Dockerfile's user.
ROLE_USER = 10001
_PORT = 7400
_RESTARTS = 10
_SECRET_BYTES = 500_000
_HEADER = "# Written by `a2c-ucb deploy`.\n"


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


def _write(path: Path, content: dict[str, Any]) -> None:
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=100)
    write_atomically(path, (_HEADER + text).encode())


def write_compose(
    scenario: Scenario, folder: Path, image: str, build: str | None, timeout: float
) -> None:
    """The file holds no key: its `setup` service makes them, in a volume for each role."""
    roles, source = roles_of(scenario), scenario.name
    if source not in builtin_names() or load(source).differences(scenario):
        scenario.changed(rewards=carry_function(scenario.rewards, folder)).write(folder / FILE_NAME)
        source = f"/project/{FILE_NAME}"
    origin: dict[str, Any] = {"image": _literal(image)}
    if build is not None:
        base = {"BASE": "${A2C_UCB_BASE:-python:3.11-slim}"}
        origin = {"build": {"context": _literal(build), "args": base}}
    results = "./results:/results"
    services = {
        "setup": origin
        | {
            "command": ["compose-setup", source, "--timeout", f"{timeout:g}"],
            "user": "0:0",
            "network_mode": "none",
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
    _write(folder / COMPOSE_FILE, {"services": services, "volumes": volumes, "networks": networks})


def write_stack(
    scenario: Scenario, folder: Path, hosts: Mapping[int, Place], image: str, timeout: float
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
                    f"{path} is larger than a Swarm secret may be ({_SECRET_BYTES:,} bytes). "
                    "Use fewer measurements, or deploy without --swarm"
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
            "image": _literal(image),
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
    _write(folder / STACK_FILE, stack)
