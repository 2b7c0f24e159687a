"""`deploy`, and the set-up step that its Compose files call."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from ..common.errors import InputError
from . import options as o


def deploy(
    source: o.Source = o.DEFAULT_SCENARIO,
    out: Annotated[Path, Option(metavar="DIR", help="Where the bundles go.")] = Path("fleet"),
    hosts: Annotated[
        Path | None, Option(metavar="FILE", help="Each role's address; by default on 127.0.0.1.")
    ] = None,
    compose: Annotated[bool, Option("--compose", help="Write a Compose file instead.")] = False,
    swarm: Annotated[bool, Option("--swarm", help="Write bundles and a Swarm stack.")] = False,
    image: Annotated[str, Option(help="The image for --compose and --swarm.")] = "a2c-ucb",
    build: Annotated[
        str | None, Option(metavar="PATH", help="With --compose: build the image from this source.")
    ] = None,
    timeout: o.Timeout = 600,
    rounds: o.Rounds = None,
    seed: o.Seed = None,
    policy: o.Policy = None,
    alpha: o.Alpha = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write one bundle for each role, with fresh keys."""
    from ..common.limits import raise_file_limit
    from ..launch import bundles, containers
    from ..launch.hosts import local_places, read_hosts
    from ..launch.roles import roles_of
    from ..scenario.load import load
    from ..studies.inspection import warn_if_starved
    from ..studies.tables import TextTable
    from .display import show_tables

    if compose and (swarm or hosts):
        raise InputError("--compose runs on one machine, so it takes neither --hosts nor --swarm")
    if build is not None and not compose:
        raise InputError("--build goes with --compose")
    scenario = load(source, o.settings(rounds, seed, policy, alpha))
    if scenario.live and (compose or swarm):
        raise InputError(
            "live agents run inside your own programs. Leave out --compose and --swarm"
        )
    roles = roles_of(scenario)
    places = read_hosts(hosts, scenario) if hosts else {}
    warn_if_starved(scenario)
    bundles.claim_deployment(out, overwrite)
    if compose:
        containers.write_compose(scenario, out, image, build, timeout)
        print(f"Start it with: docker-compose -f {shlex.quote(str(out / bundles.COMPOSE_FILE))} up")
        return
    if swarm:
        containers.write_stack(scenario, out, places, image, timeout)
        stack = shlex.quote(str(out / bundles.STACK_FILE))
        print(f"Start it with: docker stack deploy -c {stack} a2c-ucb")
        return
    if not places:
        raise_file_limit(len(roles) + 64, "finding free ports")
        with local_places(scenario) as free:
            places = free
    folders = {role.number: out / role.folder for role in roles}
    bundles.write_bundles(scenario, places, folders, timeout)
    serve = ["--serve"] if scenario.live else []
    rows = [
        (
            r.label,
            places[r.number].address,
            shlex.join(["a2c-ucb", r.command, str(folders[r.number]), *serve]),
        )
        for r in roles
    ]
    title = "Copy each bundle to its host, and start it there"
    show_tables([TextTable(title, ("role", "address", "command"), rows)])


def compose_setup(source: o.Source = o.DEFAULT_SCENARIO, timeout: o.Timeout = 600) -> None:
    """Fill a Compose project's volumes with bundles."""
    from ..launch.compose_setup import set_up
    from ..scenario.load import load

    set_up(load(source), timeout)
