"""`deploy`, and the set-up step that its Compose files call."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from ..common.errors import InputError
from . import options as o

_OBJECTION = (
    "a deployment. Give another --out, or add --overwrite to replace its keys and the state of "
    "its roles"
)


def deploy(
    source: o.Source = o.DEFAULT_SCENARIO,
    out: Annotated[Path, Option(metavar="DIR", help="Where the bundles go.")] = Path("fleet"),
    hosts: Annotated[
        Path | None, Option(metavar="FILE", help="Each role's address; by default on 127.0.0.1.")
    ] = None,
    compose: Annotated[bool, Option("--compose", help="Write a Compose file instead.")] = False,
    swarm: Annotated[bool, Option("--swarm", help="Write bundles and a Swarm stack.")] = False,
    image: Annotated[
        str | None, Option(help="The image for --compose and --swarm; by default a2c-ucb.")
    ] = None,
    build: Annotated[
        str | None, Option(metavar="PATH", help="With --compose: build the image from this source.")
    ] = None,
    timeout: o.Timeout = 600,
    rounds: o.Rounds = None,
    seed: o.Seed = None,
    policy: o.Policy = None,
    alpha: o.Alpha = None,
    parameters: o.Parameters = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write one bundle for each role, with fresh keys."""
    from ..common.limits import raise_file_limit
    from ..common.storage import locked
    from ..launch import bundles, containers
    from ..launch.hosts import local_places, read_hosts
    from ..launch.roles import roles_of
    from ..records.ownership import COMPOSE_FILE, STACK_FILE, deployment_in
    from ..records.replacement import Claim
    from ..scenario.load import load
    from ..simulator.check import check_policy
    from ..studies.pitfalls import warn_of_pitfalls
    from ..studies.tables import TextTable
    from .display import show_tables

    if compose and (swarm or hosts):
        raise InputError("--compose runs on one machine, so it takes neither --hosts nor --swarm")
    if build is not None and not compose:
        raise InputError("--build goes with --compose")
    scenario = load(source, o.settings(rounds, seed, policy, alpha, parameters))
    if scenario.live and (compose or swarm):
        raise InputError(
            "live agents run inside your own programs. Leave out --compose and --swarm"
        )
    roles = roles_of(scenario)
    places = read_hosts(hosts, scenario) if hosts else {}
    check_policy(scenario)
    warn_of_pitfalls(scenario)
    if not (places or compose or swarm):
        raise_file_limit(len(roles) + 64, "finding free ports")
        with local_places(scenario) as free:
            places = free
    names = [] if compose else [f"{role.folder}/" for role in roles]
    claim = Claim(out, deployment_in, names, "" if overwrite else _OBJECTION)
    with locked(out, f"{out} is in use by another command"), claim.staged() as stage:
        if compose:
            containers.write_compose(scenario, stage, out, image, build, timeout)
        elif swarm:
            containers.write_stack(scenario, stage, places, image, timeout)
        else:
            bundles.write_bundles(
                scenario, places, {r.number: stage / r.folder for r in roles}, timeout
            )
    if compose:
        file, again = shlex.quote(str(out / COMPOSE_FILE)), "" if build is None else " --build"
        print(f"Start it with: docker-compose -f {file} up{again}")
        return
    if swarm:
        print(f"Start it with: docker stack deploy -c {shlex.quote(str(out / STACK_FILE))} a2c-ucb")
        return
    serve = ["--serve"] if scenario.live else []
    rows = [
        (
            r.label,
            places[r.number].address,
            shlex.join(["a2c-ucb", r.command, str(out / r.folder), *serve]),
        )
        for r in roles
    ]
    title = "Copy each bundle to its host, and start it there"
    show_tables([TextTable(title, ("role", "address", "command"), rows)])


def compose_setup(source: o.Source = o.DEFAULT_SCENARIO, timeout: o.Timeout = 600) -> None:
    """Fill a Compose project's volumes with bundles."""
    from ..launch.compose_setup import set_up
    from ..scenario.load import load
    from ..scenario.model import Scenario

    if not source.endswith(".json"):
        set_up(load(source), timeout)
        return
    # To bring a project up is to trust the code that `deploy` put beside its scenario.
    scenario = Scenario.from_bundle(Path(source))
    if function := scenario.rewards.function_file:
        scenario = scenario.changed(
            rewards=scenario.rewards.calling(Path(source).parent / function)
        )
    set_up(scenario, timeout)
