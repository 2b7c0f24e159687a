"""`deploy` for a live scenario: its first revision, or the next."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..common.errors import InputError
from ..common.names import printable
from ..launch.containers import service_places
from ..launch.fleet import Fleet
from ..launch.hosts import Place
from ..launch.revision import Revision
from ..launch.sidecars import HTTP_PORT, Sidecars, published_port
from ..records.ownership import COMPOSE_FILE, STACK_FILE, container_files_in
from ..records.replacement import Claim, staging
from ..scenario.model import Scenario
from ..studies.tables import TextTable
from ..wire.bundle import TOKEN
from .deploy_rounds import show_commands
from .display import show_tables


def as_deployed(out: Path, compose: bool, swarm: bool) -> tuple[bool, bool]:
    """An update need not be told again that the fleet is in containers."""
    files = [path.name for path in container_files_in(out)]
    found = COMPOSE_FILE in files, STACK_FILE in files
    if any(found) and (compose or swarm) and found != (compose, swarm):
        raise InputError(f"the fleet in {out} has a {files[0]}. Leave out --compose and --swarm")
    return found if any(found) else (compose, swarm)


def plan(
    fleet: Fleet,
    scenario: Scenario,
    hosts: Mapping[int, Place],
    sidecars: Sidecars | None,
    timeout: float,
    new_keys: Sequence[str],
) -> Revision:
    places = service_places(scenario) if sidecars else hosts or fleet.places(scenario)
    return Revision(fleet, scenario, places, timeout, new_keys)


def first(revision: Revision, claim: Claim, sidecars: Sidecars | None) -> None:
    out = claim.folder
    with claim.staged() as stage:
        revision.write(stage)
    if not sidecars:
        addresses = {
            member.role: member.contents.manifest.me.address for member in revision.members
        }
        show_commands(addresses, out, "--serve")
        return
    sidecars.write(revision.members, out)
    rows = [
        (
            member.role.label,
            f"http://{member.role.service}:{HTTP_PORT}"
            if sidecars.swarm
            else f"http://127.0.0.1:{published_port(member)}",
            str(out / member.folder / TOKEN),
        )
        for member in revision.members
    ]
    show_tables([TextTable("Sidecars", ("role", "serves at", "token"), rows)])
    print(f"Start it with: {_up(out, sidecars)}")


def update(revision: Revision, out: Path, sidecars: Sidecars | None) -> None:
    revision.check(out)
    file = out / (STACK_FILE if sidecars and sidecars.swarm else COMPOSE_FILE)
    if sidecars and file.exists() and file not in container_files_in(out):
        raise InputError(f"{file} is in the way, and not one that `deploy` wrote. Move it")
    earlier = file.read_bytes() if sidecars and file.exists() else b""
    with staging(out) as stage:
        revision.write(stage)
        # Said first, since after an interruption the next update names only the rest.
        _describe(revision, out, copied=not sidecars)
        revision.install(stage, out)
    if sidecars:
        sidecars.write(revision.members, out)
        if file.read_bytes() != earlier:
            print(f"Apply it with: {_up(out, sidecars)}")
        elif revision.changed:
            print("Running sidecars take this up by themselves.")


def _describe(revision: Revision, out: Path, *, copied: bool) -> None:
    if not revision.changed:
        print("Nothing has changed, and there is no bundle to copy.")
        return
    print(f"Revision {revision.number}")
    for change in revision.changes():
        print(f"  {printable(change)}")
    rows = [(m.role.label, str(out / m.folder), "; ".join(m.changes)) for m in revision.changed]
    title = "Copy each of these over the bundle on its host" if copied else "Changed bundles"
    show_tables([TextTable(title, ("role", "bundle", "what changed"), rows)])


def _up(out: Path, sidecars: Sidecars) -> str:
    if sidecars.swarm:
        return f"docker stack deploy --prune -c {shlex.quote(str(out / STACK_FILE))} a2c-ucb"
    return f"docker-compose -f {shlex.quote(str(out / COMPOSE_FILE))} up -d --remove-orphans"
