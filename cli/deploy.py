"""`deploy`, and the set-up step that its Compose files call."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..base.checks.errors import InputError
from . import options as o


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
    from ..launch.deploy import deploy_scenario
    from ..launch.request import Request
    from ..scenario.load import load
    from .display import show

    request = Request(
        out, hosts, compose, swarm, image, build, timeout, overwrite, update, new_keys or ()
    ).checked()
    scenario = load(source, o.settings(rounds, seed, policy, alpha, parameters))
    if update and not scenario.live:
        raise InputError(f'--update is for live fleets, and {source} has no kind = "live"')
    deploy_scenario(scenario, request, show)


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
