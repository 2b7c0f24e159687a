"""`deploy` for a scenario in rounds."""

import shlex
from collections.abc import Mapping
from pathlib import Path

from ..lab.reports.text_tables import TextTable
from ..records.names import COMPOSE_FILE, STACK_FILE
from ..records.replacement import Claim
from ..scenario.model import Scenario
from .bundles import write_bundles
from .containers import image_keys, service_places, write_compose
from .hosts import Place, free_places
from .request import Request, Show
from .roles import RoleName, roles_of
from .swarm import constraints_of, write_stack


def deploy_rounds(
    scenario: Scenario, request: Request, hosts: Mapping[int, Place], claim: Claim, show: Show
) -> None:
    if request.compose:
        show(f"Start it with: {_for_compose(scenario, request, claim)}")
    elif request.swarm:
        show(f"Start it with: {_for_swarm(scenario, request, hosts, claim)}")
    else:
        show(_for_hosts(scenario, hosts or free_places(scenario), claim, request.timeout))


def commands_table(addresses: Mapping[RoleName, str], out: Path, *options: str) -> TextTable:
    rows = [
        (
            role.label,
            address,
            shlex.join(["a2c-ucb", role.command, str(out / role.folder), *options]),
        )
        for role, address in addresses.items()
    ]
    title = "Copy each bundle to its host, and start it there"
    return TextTable(title, ("role", "address", "command"), rows)


def _for_hosts(
    scenario: Scenario, places: Mapping[int, Place], claim: Claim, timeout: float
) -> TextTable:
    roles = roles_of(scenario)
    with claim.staged() as stage:
        write_bundles(scenario, places, {r.number: stage / r.folder for r in roles}, timeout)
    return commands_table({role: places[role.number].address for role in roles}, claim.folder)


def _for_compose(scenario: Scenario, request: Request, claim: Claim) -> str:
    with claim.staged() as stage:
        write_compose(scenario, stage, claim.folder, request.image, request.build, request.timeout)
    again = "" if request.build is None else " --build"
    return f"docker-compose -f {shlex.quote(str(claim.folder / COMPOSE_FILE))} up{again}"


def _for_swarm(
    scenario: Scenario, request: Request, hosts: Mapping[int, Place], claim: Claim
) -> str:
    roles, (origin, _) = roles_of(scenario), image_keys(request.image, None, claim.folder)
    constraints = {role: constraints_of(hosts.get(role.number)) for role in roles}
    with claim.staged() as stage:
        folders = {role.number: stage / role.folder for role in roles}
        write_bundles(scenario, service_places(scenario), folders, request.timeout)
        write_stack({role: folders[role.number] for role in roles}, stage, origin, constraints, [])
    return f"docker stack deploy -c {shlex.quote(str(claim.folder / STACK_FILE))} a2c-ucb"
