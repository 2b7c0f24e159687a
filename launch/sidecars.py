"""A live fleet in containers: one agent for each device, which its program calls over HTTP."""

import os
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import yaml

from ..base.checks.errors import InputError, some
from ..base.storage.files import make_folder, write_atomically, writing
from ..records.names import COMPOSE_FILE, STACK_FILE
from ..records.ownership import container_files_in
from ..wire.bundle import TOKEN
from .containers import ROLE_USER, Service, image_keys, service_of, write_yaml
from .hosts import Place
from .request import Request
from .revision import MemberBundle
from .roles import RoleName
from .swarm import by_address, constraints_of, write_stack

_HTTP_PORT = 8400
_SERVE = ["--serve", "--http", f"*:{_HTTP_PORT}"]
_BUILDER = "image"


@dataclass(frozen=True)
class Sidecars:
    swarm: bool
    origin: Service
    builder: Service
    constraints: dict[RoleName, list[str]]

    @classmethod
    def plan(cls, request: Request, roles: Sequence[RoleName], hosts: Mapping[int, Place]) -> Self:
        """An update keeps the image and the placement of the earlier file, unless it is told."""
        out, swarm, image, build = request.out, request.swarm, request.image, request.build
        origin, builder = image_keys(image, build, out)
        file = out / (STACK_FILE if swarm else COMPOSE_FILE)
        earlier = _services(file) if request.update and file in container_files_in(out) else {}
        if earlier and image is None and build is None:
            for service in earlier.values():
                keys = {k: v for k, v in service.items() if k in ("image", "pull_policy", "build")}
                origin, builder = (origin, keys) if "build" in keys else (keys, builder)
        constraints = {role: constraints_of(hosts.get(role.number)) for role in roles}
        pinned = {name: pins for name, service in earlier.items() if (pins := _pins(service))}
        if pinned and not hosts:
            if new := [role.label for role in roles if role.service not in earlier]:
                raise InputError(f"there is no node for {some(new)}. Give --hosts")
            constraints = {role: pinned.get(role.service, []) for role in roles}
        return cls(swarm, origin, builder, constraints)

    def url_of(self, member: MemberBundle) -> str:
        if self.swarm:
            return f"http://{member.role.service}:{_HTTP_PORT}"
        return f"http://127.0.0.1:{_published_port(member)}"

    def write(self, members: Sequence[MemberBundle], source: Path, stage: Path, out: Path) -> None:
        """The bundles are in `source`. The file is written in `stage`, to be used in `out`."""
        bundles = {member.role: source / member.folder for member in members}
        if self.swarm:
            write_stack(bundles, stage, self.origin, self.constraints, _SERVE)
        else:
            self._write_compose(members, stage, _hand_over(list(bundles.values()), out))

    def _write_compose(self, members: Sequence[MemberBundle], stage: Path, user: str) -> None:
        services: dict[str, Service] = {}
        if self.builder:
            once = {"command": ["--version"], "network_mode": "none"}
            services[_BUILDER] = self.origin | self.builder | once
        for member in members:
            manifest = member.contents.manifest
            services[member.role.service] = self.origin | service_of(member.role, *_SERVE)
            services[member.role.service] |= {
                "user": f"${{A2C_UCB_USER:-{user}}}",
                "restart": "unless-stopped",
                # So that Compose replaces a container whose folder `--overwrite` has replaced.
                "labels": {"a2c-ucb.deployment": manifest.deployment},
                "ports": [f"127.0.0.1:{_published_port(member)}:{_HTTP_PORT}"],
                # The folder and not its files, so that the sidecar sees them being replaced.
                "volumes": [
                    f"./{member.folder}:/bundle:ro,z",
                    f"./{member.folder}/state:/bundle/state:z",
                ],
            } | ({"depends_on": [_BUILDER]} if self.builder else {})
        write_yaml(stage / COMPOSE_FILE, {"services": services})


def write_tokens(members: Sequence[MemberBundle], stage: Path) -> None:
    for member in members:
        make_folder(stage / member.folder, 0o700)
        token = f"{secrets.token_hex(24)}\n".encode()
        write_atomically(stage / member.folder / TOKEN, token, 0o600)


def _published_port(member: MemberBundle) -> int:
    return _HTTP_PORT + member.contents.manifest.me.number


def _hand_over(bundles: Sequence[Path], out: Path) -> str:
    """Sidecars run as the bundles' owner, whom this returns. Root gives the bundles away."""
    present = filter(Path.exists, [*(out / bundle.name for bundle in bundles), *bundles])
    owners = ((stat.st_uid, stat.st_gid) for stat in map(Path.stat, present) if stat.st_uid)
    user, group = next(owners, (ROLE_USER, ROLE_USER))
    for bundle in bundles:
        # Docker would make it, for root.
        make_folder(bundle / "state")
        for path in (bundle, *bundle.iterdir()) if os.geteuid() == 0 else ():
            with writing(path):
                os.chown(path, user, group, follow_symlinks=False)
    return f"{user}:{group}"


def _services(file: Path) -> dict[str, Service]:
    try:
        services = yaml.safe_load(file.read_bytes())["services"]
        return {name: dict(service) for name, service in services.items()}
    except (yaml.YAMLError, AttributeError, LookupError, TypeError, ValueError):
        raise InputError(f"{file} is damaged. Delete it, and give its options again") from None


def _pins(service: Service) -> list[str]:
    pins = service.get("deploy", {}).get("placement", {}).get("constraints", [])
    return [by_address(str(pin)) for pin in pins]
