"""`deploy` for a live scenario: its first revision, or the next."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..base.checks.errors import InputError
from ..base.checks.names import printable
from ..lab.reports.text_tables import TextTable
from ..launch.containers import service_places
from ..launch.fleet import Fleet
from ..launch.hosts import Place
from ..launch.revision import MemberBundle, Revision
from ..launch.sidecars import Sidecars
from ..records.ownership import COMPOSE_FILE, STACK_FILE, container_files_in
from ..records.replacement import Claim, commit, install_committed, staging
from ..scenario.model import Scenario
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


def read_fleet(out: Path) -> Fleet:
    if bundles := install_committed(out):
        print(
            printable(
                f"Finished an update that was interrupted. Copy {', '.join(map(str, bundles))}"
            )
        )
    return Fleet.read(out)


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
    if sidecars:
        _show_sidecars(sidecars.write(revision.members, out), out, sidecars)
        print(f"Start it with: {_up(out, sidecars)}")
    else:
        addresses = {one.role: one.contents.manifest.me.address for one in revision.members}
        show_commands(addresses, out, "--serve")


def update(revision: Revision, out: Path, sidecars: Sidecars | None) -> None:
    file = out / (STACK_FILE if sidecars and sidecars.swarm else COMPOSE_FILE)
    if sidecars and file.exists() and file not in container_files_in(out):
        raise InputError(f"{file} is in the way, and not one that `deploy` wrote. Move it")
    earlier = file.read_bytes() if sidecars and file.exists() else b""
    # Only a swarm that is already deployed has the keys itself.
    revision.check(out, needs_keys=sidecars is not None and not (sidecars.swarm and earlier))
    with staging(out) as stage:
        revision.write(stage)
        commit(stage)
    install_committed(out)
    with_new_tokens = sidecars.write(revision.members, out) if sidecars else []
    _describe(revision, out, copied=not sidecars)
    if sidecars:
        _show_sidecars(with_new_tokens, out, sidecars)
        if file.read_bytes() != earlier:
            print(f"Apply it with: {_up(out, sidecars)}")
        elif revision.changed:
            print("Running sidecars take this up by themselves.")


def _show_sidecars(members: Sequence[MemberBundle], out: Path, sidecars: Sidecars) -> None:
    rows = [(m.role.label, sidecars.url_of(m), str(out / m.folder / TOKEN)) for m in members]
    if rows:
        title = "Sidecars with a new token, which they read when they start"
        show_tables([TextTable(title, ("role", "serves at", "token"), rows)])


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
