"""Compose files, in which roles reach each other by service name, and the parts of any service."""

import logging
import os
import re
from pathlib import Path
from typing import Any

import yaml

from ..base.checks.errors import InputError
from ..base.storage.files import write_atomically
from ..records.names import COMPOSE_FILE, YAML_HEADER
from ..records.ownership import results_in
from ..scenario.load import load
from ..scenario.model import FILE_NAME, Scenario
from ..scenario.spec import builtin_names
from .bundles import carry_function
from .hosts import Place
from .roles import RoleName, roles_of

log = logging.getLogger(__name__)

# The Dockerfile's user.
ROLE_USER = 10001
_PORT = 7400
RESTARTS = 10
_IMAGE = "a2c-ucb"
# Under a tag of its own, so that a build replaces no image that the user has made.
_BUILT_IMAGE = "${A2C_UCB_IMAGE:-a2c-ucb:compose}"
Service = dict[str, Any]


def service_places(scenario: Scenario) -> dict[int, Place]:
    return {role.number: Place(address=f"{role.service}:{_PORT}") for role in roles_of(scenario)}


def literal(text: str) -> str:
    """Compose would read $ as a variable."""
    return text.replace("$", "$$")


def service_of(role: RoleName, *options: str) -> Service:
    results = ["--out", "/results", "--verify"] if role.command == "coordinator" else []
    return {
        "command": [role.command, "/bundle", *options, *results],
        "user": f"{ROLE_USER}:{ROLE_USER}",
        "init": True,
        "cap_drop": ["ALL"],
    }


def write_yaml(path: Path, content: dict[str, Any]) -> None:
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=100)
    write_atomically(path, (YAML_HEADER + text).encode())


def _build_context(build: str, out: Path) -> str:
    """Compose reads a relative path from the folder of its file, and the user gave it from here."""
    if Path(build).is_absolute() or re.match(r"\w+://|git@|github\.com/", build):
        return build
    if not Path(build, "Dockerfile").exists():
        if (out / build / "Dockerfile").exists():
            return build
        log.warning("--build: there is no Dockerfile in %s", build)
    return os.path.relpath(Path(build).resolve(), out.resolve())


def image_keys(image: str | None, build: str | None, out: Path) -> tuple[Service, Service]:
    """The keys for every service, and those for the one that builds the image, if one does."""
    if build is None:
        return {"image": literal(image or _IMAGE)}, {}
    # No registry has that image.
    origin = {"image": literal(image) if image else _BUILT_IMAGE, "pull_policy": "never"}
    base = {"BASE": "${A2C_UCB_BASE:-python:3.11-slim}"}
    context = literal(_build_context(build, out))
    return origin, {"build": {"context": context, "args": base}, "pull_policy": "build"}


def _carry_scenario(scenario: Scenario, stage: Path, out: Path) -> None:
    """Put the scenario and its code beside the Compose file."""
    if out / FILE_NAME in results_in(out):
        raise InputError(f"{out / FILE_NAME} belongs to the results there. Give another --out")
    scenario = scenario.changed(rewards=carry_function(scenario.rewards, stage))
    scenario.write(stage / FILE_NAME)


def write_compose(
    scenario: Scenario, stage: Path, out: Path, image: str | None, build: str | None, timeout: float
) -> None:
    """Written in `stage`, to be used in `out`. It holds no key: its `setup` service makes them."""
    roles, source = roles_of(scenario), scenario.name
    if source not in builtin_names() or load(source).differences(scenario):
        _carry_scenario(scenario, stage, out)
        source = f"/project/{FILE_NAME}"
    origin, builder = image_keys(image, build, out)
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
            | service_of(role)
            | {
                "restart": f"on-failure:{RESTARTS}",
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
    write_yaml(stage / COMPOSE_FILE, content)
