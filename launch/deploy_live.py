"""`deploy` for a live scenario: its first revision, or the next."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..base.checks.errors import InputError
from ..base.checks.names import printable
from ..lab.reports.text_tables import TextTable
from ..records.moving import remove
from ..records.names import COMPOSE_FILE, STACK_FILE, UNTOLD
from ..records.ownership import container_files_in
from ..records.replacement import Claim
from ..scenario.model import Scenario
from ..wire.bundle import TOKEN
from .containers import service_places
from .deploy_rounds import commands_table
from .fleet import Fleet
from .hosts import Place
from .request import Request, Show
from .revision import MemberBundle, Revision
from .roles import roles_of
from .sidecars import Sidecars, write_tokens
from .updating import Untold, updating


def deploy_live(
    scenario: Scenario, request: Request, hosts: Mapping[int, Place], claim: Claim, show: Show
) -> None:
    if request.update and claim.interrupted():
        raise InputError(
            f"an interrupted `deploy` left {request.out} incomplete. Give that command again first"
        )
    fleet, sidecars = Fleet.read(request.out) if request.update else Fleet(), None
    if request.compose or request.swarm:
        sidecars = Sidecars.plan(request, roles_of(scenario), hosts)
    places = service_places(scenario) if sidecars else hosts or fleet.places(scenario)
    revision = Revision(fleet, scenario, places, request.timeout, request.new_keys)
    if request.update:
        _update(revision, request.out, sidecars, show)
    else:
        _first(revision, claim, sidecars, show)


def _first(revision: Revision, claim: Claim, sidecars: Sidecars | None, show: Show) -> None:
    out = claim.folder
    with claim.staged() as stage:
        revision.write(stage)
        if sidecars:
            write_tokens(revision.members, stage)
            sidecars.write(revision.members, stage, stage, out)
    if sidecars:
        _show_tokens(revision.members, out, sidecars, show)
        show(f"Start it with: {_up(out, sidecars)}")
    else:
        addresses = {one.role: one.contents.manifest.me.address for one in revision.members}
        show(commands_table(addresses, out, "--serve"))


def _update(revision: Revision, out: Path, sidecars: Sidecars | None, show: Show) -> None:
    file = out / (STACK_FILE if sidecars and sidecars.swarm else COMPOSE_FILE)
    if sidecars and file.exists() and file not in container_files_in(out):
        raise InputError(f"{file} is in the way, and not one that `deploy` wrote. Move it")
    earlier = file.read_bytes() if sidecars and file.exists() else b""
    # Only a swarm that is already deployed has the keys itself.
    revision.check(out, needs_keys=sidecars is not None and not (sidecars.swarm and earlier))
    interrupted = Untold.read(out / UNTOLD) if (out / UNTOLD).exists() else None
    lacking = [m for m in revision.members if sidecars and not (out / m.folder / TOKEN).exists()]
    news = Untold(
        changes=tuple(revision.changes()),
        bundles={member.folder: tuple(member.changes) for member in revision.changed},
        tokens=tuple(member.folder for member in lacking),
    )
    news = interrupted.then(news) if interrupted else news
    with updating(out) as stage:
        revision.write(stage)
        write_tokens(lacking, stage)
        news.write(stage / UNTOLD)
    if sidecars:
        # Apart, since this file is made from all the bundles as they now are.
        with updating(out) as stage:
            sidecars.write(revision.members, out, stage, out)
    if interrupted:
        show("An update was interrupted, and is now finished. What it changed is included here.")
    _describe(news, revision.members, out, show, copied=not sidecars)
    if sidecars:
        _show_tokens([m for m in revision.members if m.folder in news.tokens], out, sidecars, show)
        if interrupted or file.read_bytes() != earlier:
            show(f"Apply it with: {_up(out, sidecars)}")
        elif revision.changed:
            show("Running sidecars take this up by themselves.")
    remove([out / UNTOLD])


def _show_tokens(
    members: Sequence[MemberBundle], out: Path, sidecars: Sidecars, show: Show
) -> None:
    rows = [(m.role.label, sidecars.url_of(m), str(out / m.folder / TOKEN)) for m in members]
    if rows:
        title = "Sidecars with a new token, which they read when they start"
        show(TextTable(title, ("role", "serves at", "token"), rows))


def _describe(
    news: Untold, members: Sequence[MemberBundle], out: Path, show: Show, *, copied: bool
) -> None:
    if not (changed := [member for member in members if member.folder in news.bundles]):
        show("Nothing has changed, and there is no bundle to copy.")
        return
    show(f"Revision {max(member.contents.spec.revision for member in changed)}")
    for change in news.changes:
        show(f"  {printable(change)}")
    rows = [
        (m.role.label, str(out / m.folder), "; ".join(dict.fromkeys(news.bundles[m.folder])))
        for m in changed
    ]
    title = "Copy each of these over the bundle on its host" if copied else "Changed bundles"
    show(TextTable(title, ("role", "bundle", "what changed"), rows))


def _up(out: Path, sidecars: Sidecars) -> str:
    if sidecars.swarm:
        return f"docker stack deploy --prune -c {shlex.quote(str(out / STACK_FILE))} a2c-ucb"
    return f"docker-compose -f {shlex.quote(str(out / COMPOSE_FILE))} up -d --remove-orphans"
