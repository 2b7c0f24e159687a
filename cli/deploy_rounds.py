"""`deploy` for a scenario in rounds."""

import shlex
from collections.abc import Mapping
from pathlib import Path

from ..lab.reports.text_tables import TextTable
from ..launch.bundles import write_bundles
from ..launch.containers import image_keys, service_places, write_compose
from ..launch.hosts import Place, free_places
from ..launch.roles import RoleName, roles_of
from ..launch.swarm import constraints_of, write_stack
from ..records.ownership import COMPOSE_FILE, STACK_FILE
from ..records.replacement import Claim
from ..scenario.model import Scenario
from .display import show_tables


def for_hosts(scenario: Scenario, claim: Claim, hosts: Mapping[int, Place], timeout: float) -> None:
    roles, places = roles_of(scenario), hosts or free_places(scenario)
    with claim.staged() as stage:
        write_bundles(scenario, places, {r.number: stage / r.folder for r in roles}, timeout)
    show_commands({role: places[role.number].address for role in roles}, claim.folder)


def show_commands(addresses: Mapping[RoleName, str], out: Path, *options: str) -> None:
    rows = [
        (
            role.label,
            address,
            shlex.join(["a2c-ucb", role.command, str(out / role.folder), *options]),
        )
        for role, address in addresses.items()
    ]
    title = "Copy each bundle to its host, and start it there"
    show_tables([TextTable(title, ("role", "address", "command"), rows)])


def for_compose(
    scenario: Scenario, claim: Claim, image: str | None, build: str | None, timeout: float
) -> None:
    with claim.staged() as stage:
        write_compose(scenario, stage, claim.folder, image, build, timeout)
    file, again = shlex.quote(str(claim.folder / COMPOSE_FILE)), "" if build is None else " --build"
    print(f"Start it with: docker-compose -f {file} up{again}")


def for_swarm(
    scenario: Scenario, claim: Claim, hosts: Mapping[int, Place], image: str | None, timeout: float
) -> None:
    roles, (origin, _) = roles_of(scenario), image_keys(image, None, claim.folder)
    constraints = {role: constraints_of(hosts.get(role.number)) for role in roles}
    with claim.staged() as stage:
        folders = {role.number: stage / role.folder for role in roles}
        write_bundles(scenario, service_places(scenario), folders, timeout)
        write_stack({role: folders[role.number] for role in roles}, stage, origin, constraints, [])
    file = shlex.quote(str(claim.folder / STACK_FILE))
    print(f"Start it with: docker stack deploy -c {file} a2c-ucb")
