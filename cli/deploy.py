"""`deploy`, and the set-up step that its Compose files call."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..base.checks.errors import InputError
from . import options as o

_OBJECTION = (
    "a deployment. Give another --out, or add --overwrite to replace its keys and the state of "
    "its roles. To change a live fleet and keep both, add --update"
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
    update: Annotated[
        bool, Option("--update", help="Bring the live fleet in DIR up to the scenario, in place.")
    ] = False,
    new_keys: Annotated[
        list[str] | None,
        Option("--new-key", metavar="AGENT", help="With --update: replace this member's key."),
    ] = None,
) -> None:
    """Write one bundle for each role, or update those of a live fleet."""
    from ..base.storage.files import locked
    from ..lab.inspection.pitfalls import warn_of_pitfalls
    from ..lab.simulator.check import check_policy
    from ..launch.fleet import Fleet
    from ..launch.hosts import read_hosts
    from ..launch.roles import roles_of
    from ..launch.sidecars import Sidecars
    from ..records.ownership import COMPOSE_FILE, STACK_FILE, deployment_in
    from ..records.replacement import Claim, install_committed
    from ..scenario.load import load
    from . import deploy_live, deploy_rounds

    if update and overwrite:
        raise InputError("--update keeps keys and state, and --overwrite replaces them. Give one")
    if new_keys and not update:
        raise InputError("--new-key goes with --update")
    if update:
        compose, swarm = deploy_live.as_deployed(out, compose, swarm)
    if compose and (swarm or hosts):
        raise InputError("--compose runs on one machine, so it takes neither --hosts nor --swarm")
    if build is not None and not compose:
        raise InputError("--build goes with --compose")
    scenario = load(source, o.settings(rounds, seed, policy, alpha, parameters))
    if update and not scenario.live:
        raise InputError(f'--update is for live fleets, and {source} has no kind = "live"')
    roles = roles_of(scenario)
    places = read_hosts(hosts, scenario) if hosts else {}
    check_policy(scenario)
    warn_of_pitfalls(scenario)
    names = [] if compose and not scenario.live else [f"{role.folder}/" for role in roles]
    names += [COMPOSE_FILE] * compose + [STACK_FILE] * swarm
    claim = Claim(out, deployment_in, names, "" if overwrite else _OBJECTION)
    if update and not out.is_dir():
        raise InputError(f"there is no {out}. Give the folder that `deploy` wrote as --out")
    with locked(out, f"{out} is in use by another command"):
        if overwrite:
            # Or a later update would put that one's bundles among the new ones.
            install_committed(out)
        if not scenario.live:
            if compose:
                deploy_rounds.for_compose(scenario, claim, image, build, timeout)
            elif swarm:
                deploy_rounds.for_swarm(scenario, claim, places, image, timeout)
            else:
                deploy_rounds.for_hosts(scenario, claim, places, timeout)
            return
        fleet, sidecars = deploy_live.read_fleet(out) if update else Fleet(), None
        if compose or swarm:
            sidecars = Sidecars.plan(
                out, roles, places, swarm=swarm, image=image, build=build, update=update
            )
        revision = deploy_live.plan(fleet, scenario, places, sidecars, timeout, new_keys or ())
        if update:
            deploy_live.update(revision, out, sidecars)
        else:
            deploy_live.first(revision, claim, sidecars)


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
