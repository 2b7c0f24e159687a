"""Swarm stacks. Bundles become secrets, and each role is pinned to the node that has its state."""

import hashlib
import re
from collections.abc import Mapping
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from ..base.checks.errors import InputError
from ..records.names import FUNCTION_COPY, IN_BUNDLE, STACK_FILE
from ..wire.address import Address
from ..wire.bundle import MANIFEST, SECRET, Manifest
from .containers import RESTARTS, ROLE_USER, Service, literal, service_of, write_yaml
from .hosts import Place
from .roles import RoleName

_SECRET_BYTES = 500_000
_BY_NAME = "node.hostname == "
# Swarm gives a network 254 addresses unless it is told a subnet, and deals those out from 10.0.0.0.
_USUAL_ADDRESSES, _SUBNET = 254, "10.208.0.0"


def constraints_of(place: Place | None) -> list[str]:
    node = place and (place.node or Address.parse(place.address).host)
    return [by_address(f"{_BY_NAME}{literal(node)}")] if node else []


def by_address(constraint: str) -> str:
    """No node has an IP address for its host name."""
    try:
        return f"node.ip == {ip_address(constraint.removeprefix(_BY_NAME))}"
    except ValueError:
        return constraint


def write_stack(
    bundles: Mapping[RoleName, Path],
    folder: Path,
    origin: Service,
    constraints: Mapping[RoleName, list[str]],
    serve: list[str],
) -> None:
    """`serve` has the options that make each agent a sidecar, if the fleet is live."""
    services, secrets = {}, {}
    restarts = {"condition": "on-failure", "delay": "1s", "max_attempts": RESTARTS}
    for role, bundle in bundles.items():
        mounts = []
        for name, secret in _secrets(bundle).items():
            secrets[key := f"{role.service}-{Path(name).stem}"] = secret
            owner = {"uid": str(ROLE_USER), "gid": str(ROLE_USER), "mode": 0o400}
            mounts.append({"source": key, "target": f"/bundle/{name}"} | owner)
        keeps_results = role.command == "coordinator"
        options = [] if keeps_results else ["--state", "/state", *serve]
        services[role.service] = service_of(role, *options) | origin
        services[role.service] |= {
            "secrets": mounts,
            "volumes": [f"{role.service}:{'/results' if keeps_results else '/state'}"],
            "deploy": {
                "endpoint_mode": "dnsrr",
                "restart_policy": {"condition": "any", "delay": "1s"} if serve else dict(restarts),
                "placement": {"constraints": constraints[role]},
            },
        }
    volumes: dict[str, Any] = {role.service: {} for role in bundles}
    stack = {"version": "3.8", "services": services, "volumes": volumes, "secrets": secrets}
    # The programs that call sidecars must be able to join their network.
    network: dict[str, Any] = {"attachable": True} if serve else {}
    # A role takes one address, another while it is being replaced, and its node one more.
    if (addresses := 3 * len(bundles) + 3) > _USUAL_ADDRESSES:
        network["ipam"] = {"config": [{"subnet": f"{_SUBNET}/{32 - addresses.bit_length()}"}]}
    write_yaml(folder / STACK_FILE, stack | ({"networks": {"default": network}} if network else {}))


def _secrets(bundle: Path) -> dict[str, dict[str, object]]:
    """A secret cannot be changed, so each is named after what it holds."""
    manifest = Manifest.read(bundle / MANIFEST)

    def name(content: bytes) -> str:
        owned = f"{manifest.me.number} ".encode() + content
        return f"{manifest.deployment}-{hashlib.sha256(owned).hexdigest()[:16]}"

    # The operator may have deleted a key that the swarm already has.
    key_name = name(manifest.me.public_key.encode())
    secrets: dict[str, dict[str, object]] = {SECRET: {"external": True, "name": key_name}}
    ours = re.compile(f"{IN_BUNDLE}|{FUNCTION_COPY}" if manifest.role != "agent" else IN_BUNDLE)
    for path in sorted(path for path in bundle.iterdir() if ours.fullmatch(path.name)):
        if path.stat().st_size > _SECRET_BYTES:
            raise InputError(
                f"{bundle.name}/{path.name} is larger than a Swarm secret may be "
                f"({_SECRET_BYTES:,} bytes). Use fewer measurements, or deploy without --swarm"
            )
        secrets[path.name] = {
            "file": f"./{bundle.name}/{path.name}",
            "name": key_name if path.name == SECRET else name(path.read_bytes()),
        }
    return secrets
