"""Writing one bundle for each role, with fresh keys and only what that role may know."""

import secrets
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import zmq

from ..agent import spec as agent
from ..base.storage.files import make_folder, write_atomically
from ..environment import spec as environment
from ..records.names import FUNCTION_COPY
from ..scenario import model
from ..scenario.model import Scenario
from ..scenario.rewards import Rewards
from ..wire.address import Address
from ..wire.bundle import MANIFEST, SECRET, Identity, Manifest
from ..wire.messages import COORDINATOR, ENVIRONMENT
from .hosts import Place
from .roles import RoleName, roles_of


def carry_function(rewards: Rewards, folder: Path) -> Rewards:
    """Copy a user's reward function into the folder, and point the rewards at the copy."""
    if rewards.function_file is None:
        return rewards
    copy = Path(FUNCTION_COPY)
    write_atomically(folder / copy, Path(rewards.function_file).read_bytes())
    return rewards.calling(copy)


def write_bundles(
    scenario: Scenario,
    places: Mapping[int, Place],
    folders: Mapping[int, Path],
    timeout: float,
    *,
    portable: bool = True,
) -> None:
    """For a scenario in rounds. Unless `portable`, a reward function stays where it is."""
    roles, deployment = roles_of(scenario), secrets.token_hex(8)
    keys = {role.number: zmq.curve_keypair() for role in roles}
    identities = {
        role.number: identity(role.number, role, places[role.number], keys[role.number][0].decode())
        for role in roles
    }
    for role in roles:
        folder = folders[role.number]
        make_bundle_folder(folder, keys[role.number][1])
        write_knowledge(scenario, role.number, folder, portable)
        manifest = manifest_of(scenario, role, identities, places[role.number], deployment, timeout)
        manifest.write(folder / MANIFEST)


def make_bundle_folder(folder: Path, secret_key: bytes | None) -> None:
    make_folder(folder.parent)
    make_folder(folder, 0o700)
    if secret_key:
        write_atomically(folder / SECRET, secret_key + b"\n", 0o600)


def identity(number: int, role: RoleName, place: Place, public_key: str) -> Identity:
    address = str(Address.parse(place.address))
    return Identity(number=number, label=role.label, address=address, public_key=public_key)


def manifest_of(
    scenario: Scenario,
    role: RoleName,
    identities: Mapping[int, Identity],
    place: Place,
    deployment: str,
    timeout: float,
) -> Manifest:
    accepts, dials = _peers(scenario, role.number)
    return Manifest(
        deployment=deployment,
        role=role.command,
        me=identities[role.number],
        bind=place.bind or str(Address.parse(place.address).default_bind()),
        timeout=timeout,
        accepts=tuple(identities[number] for number in accepts),
        dials=tuple(identities[number] for number in dials),
    )


def _peers(scenario: Scenario, number: int) -> tuple[list[int], list[int]]:
    """Who may connect to a role, and to whom it connects."""
    agents, graph = list(range(len(scenario.agents))) if number < 0 else [], scenario.wiring
    if number == COORDINATOR:
        # Its own key lets `status` in.
        return [COORDINATOR, ENVIRONMENT, *agents], []
    if number == ENVIRONMENT:
        return agents, [COORDINATOR]
    hubs = [] if scenario.live else [COORDINATOR, ENVIRONMENT]
    return graph.in_neighbours[number].tolist(), hubs + graph.out_neighbours[number].tolist()


def write_knowledge(scenario: Scenario, number: int, folder: Path, portable: bool) -> None:
    if number == COORDINATOR:
        scenario.write(folder / model.FILE_NAME)
    elif number == ENVIRONMENT:
        rewards = carry_function(scenario.rewards, folder) if portable else scenario.rewards
        environment_spec(scenario, rewards).write(folder / environment.FILE_NAME)
    else:
        agent_spec(scenario, number).write(folder / agent.FILE_NAME)


def environment_spec(scenario: Scenario, rewards: Rewards) -> environment.EnvironmentSpec:
    moves = scenario.graph_moves
    return environment.EnvironmentSpec(
        agents=scenario.agents,
        arms=scenario.arms,
        access=scenario.access,
        rewards=rewards,
        seed=scenario.seed,
        rounds=scenario.rounds,
        dynamics=scenario.dynamics,
        senders=scenario.senders if moves else (),
        receivers=scenario.receivers if moves else (),
        tells_degrees=moves and scenario.blueprint.weighs_links,
        tells_ranks=moves and "asks" in scenario.blueprint.needs,
    )


def agent_spec(scenario: Scenario, index: int) -> agent.AgentSpec:
    graph, senders = scenario.wiring, scenario.wiring.in_neighbours[index]
    fixed, receivers = not (scenario.live or scenario.graph_moves), graph.out_neighbours[index]
    degrees = graph.in_degree[senders].tolist() if fixed and scenario.blueprint.weighs_links else []
    asks = fixed and "asks" in scenario.blueprint.needs
    view = scenario.first_views[index] if scenario.dynamics else None
    return agent.AgentSpec(
        name=scenario.agents[index],
        index=index,
        network_size=len(scenario.agents),
        arms=scenario.arms,
        own_arms=view.access if view else tuple(np.flatnonzero(scenario.allowed[index]).tolist()),
        in_neighbours=tuple(senders.tolist()),
        out_neighbours=tuple(receivers.tolist()),
        policy=scenario.policy,
        policy_sha256=scenario.policy_sha256,
        parameters=scenario.parameters,
        own=scenario.own,
        reward_sigma=scenario.rewards.sigma,
        links=scenario.links and scenario.links.only(graph.in_links[index]),
        constants={} if scenario.live else scenario.constants,
        neighbour_degrees=tuple(degrees),
        alpha=scenario.alpha,
        seed=scenario.seed,
        rounds=scenario.rounds,
        live=scenario.live,
        worst=scenario.rewards.worst,
        best=scenario.rewards.best,
        half_life=scenario.rewards.half_life,
        timeout=scenario.rewards.timeout,
        budget=scenario.budget,
        view=view,
        graph_moves=scenario.graph_moves,
        lossy=bool(scenario.links and scenario.links.lossy and scenario.selective),
        ranks=tuple(graph.ranks[index].tolist()) if asks else (),
        receiver_degrees=tuple(graph.in_degree[receivers].tolist()) if asks else (),
    )
