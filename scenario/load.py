"""From a TOML file or a built-in name to a checked scenario."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..bandit.catalogue import LEAST_WAIT, OwnPolicy, are_times, built_in
from ..bandit.links import Links
from ..base.checks.errors import InputError
from ..base.checks.limits import check_size
from ..base.checks.names import Names, as_name, check_name, natural_order
from ..base.switches import Switches
from ..base.tables.notes import ReadingNotes
from ..topologies.connectivity import largest_part, require_strongly_connected
from ..topologies.digraph import Digraph, digraph_from
from ..topologies.generators import Redraw, generate
from ..topologies.moving import Shuffle
from ..topologies.readers.files import read_network
from ..topologies.source import NetworkSource
from .access import check_access, read_access
from .changes import changed_graph, read_chances
from .choice import Choice, policy_choice, policy_fields
from .model import Scenario, Settings, access_rows
from .reward_section import read_rewards
from .schema import ScenarioFile
from .spec import ScenarioSpec
from .world import Dynamics

log = logging.getLogger(__name__)


def load(source: str, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """`overrides` holds settings and `parameters` from the command line; None means not given."""
    return load_with_notes(source, overrides or {})[0]


def load_with_notes(
    source: str, overrides: Mapping[str, Any]
) -> tuple[Scenario, list[ReadingNotes]]:
    """Also how each of its files was read."""
    scenarios, all_notes = _read(ScenarioSpec.read(source).overridden(overrides), (), ())
    return scenarios[0], all_notes


def under_each(
    spec: ScenarioSpec, policies: Sequence[Choice] = (), rivals: Sequence[str] = ()
) -> list[Scenario]:
    """The scenario under each of the policies.

    If there are none it is under its own policy, or else under `rivals`, if those are given. A
    user's own policy that a TOML file names is then the first of them.
    """
    return _read(spec, policies, rivals)[0]


def _read(
    spec: ScenarioSpec, policies: Sequence[Choice], rivals: Sequence[str]
) -> tuple[list[Scenario], list[ReadingNotes]]:
    spec = spec.resolved(_declared(spec, policies) if spec.unresolved else ())
    source, path, given, parameters = spec.where, spec.path, dict(spec.settings), spec.parameters
    if named := given.pop("policy", None):
        policies = policies or [named]
    choices = [policy_choice(one) if isinstance(one, str) else one for one in policies]
    if spec.keys is None:
        stored = _stored(path)
        rivals = _able(rivals, stored.rewards.kind)
        choices = [_as_recorded(one, stored) for one in choices or rivals]
        choices = choices or [stored.with_policy(None, path.parent).policy]
        each = policy_fields(choices, parameters, stored.parameters)
        return [stored.changed(**given, **one) for one in each], []
    data = {**spec.keys, **given}
    file = ScenarioFile.checked(data, source)
    if file.rewards.kind == "live" and "policy" not in data:
        times = are_times(file.rewards.worst, file.rewards.best)
        file = file.model_copy(update={"policy": LEAST_WAIT if times else "adaptive-thompson"})
    rivals = _able(rivals, file.rewards.kind)
    if choices or (rivals and ":" not in file.policy):
        first, *others = policy_fields(choices or rivals, parameters, file.parameters)
    else:
        choices = [policy_choice(file.policy, path.parent), *rivals]
        first, *others = policy_fields(choices, {**file.parameters, **parameters})
    seed = file.seed if file.network.seed is None else file.network.seed
    # As far as the file states them, since a large graph takes seconds to make.
    check_size(file.network.agents or 1, file.rewards.stated_arms)
    graph, of_network = _network(file.network, seed, path)
    if file.network.changes:
        graph = changed_graph(graph, file.network, path)
    notes, everyone = of_network or ReadingNotes(f"{path}: network"), set(graph.agents)
    graph = largest_part(graph, notes) if file.network.keep else graph
    require_strongly_connected(graph, notes.source)
    links = _links(file.network, graph)
    listed_arms, rewards, of_rewards = read_rewards(file.rewards, path, graph.agents)
    allowed, switches, of_access = read_access(
        file.access, path, graph.agents, listed_arms, file.seed, everyone - set(graph.agents)
    )
    if file.rewards.access_from_rows:
        allowed &= np.reshape(rewards.sample_counts, allowed.shape) > 0
        switches = switches and switches.among(np.flatnonzero(allowed))
    origins = {notes.origin for notes in (of_network, of_access) if notes} - {None}
    if len(origins) > 1:
        log.warning(
            "%s: round 1 begins at different times in the files of the network and of access. To "
            "line them up, give both the same first_time",
            source,
        )
    arms = natural_order(listed_arms)
    check_access(allowed, graph.agents, arms, source)
    fields = {key: getattr(file, key) for key in Settings.model_fields} | {
        # A file's name need not be valid Unicode.
        "name": path.stem.encode(errors="replace").decode(),
        "agents": graph.agents,
        "arms": arms,
        "senders": graph.senders.tolist(),
        "receivers": graph.receivers.tolist(),
        "redraw": Redraw(degree=file.network.degree, seed=seed) if file.network.redraw else None,
        "links": links,
        "budget": file.network.budget,
        "access": access_rows(allowed),
        "rewards": rewards,
        "dynamics": _dynamics(file, graph, seed, arms, switches, path),
    }
    scenario = Scenario.checked(fields | first, source)
    all_notes = [one for one in (of_network, of_rewards, of_access) if one]
    return [scenario, *(scenario.changed(**one) for one in others)], all_notes


def _declared(spec: ScenarioSpec, policies: Sequence[Choice]) -> set[str]:
    """The parameters of a user's own policies among those that will be played."""
    if not policies and "policy" in spec.settings:
        policies = [spec.settings["policy"]]
    elif not policies and isinstance(written := (spec.keys or {}).get("policy"), str):
        policies = [policy_choice(written, spec.path.parent)]
    choices = (policy_choice(one) if isinstance(one, str) else one for one in policies)
    own = (one for one in choices if isinstance(one, OwnPolicy))
    return {name for one in own for name in one.blueprint.parameters}


def _able(rivals: Sequence[str], kind: str) -> list[str]:
    """Policies that the user has not named are left out, not refused, if the rewards bar them."""
    return [n for n in rivals if kind != "gaussian" or "bounded_rewards" not in built_in(n).needs]


def _stored(path: Path) -> Scenario:
    stored = Scenario.read(path)
    for name in (*stored.agents, *stored.arms):
        check_name(name, str(path))  # The file may have been edited, and a trace has no guard.
    if (function := stored.rewards.function_file) is None:
        return stored
    file = (path.parent / function).resolve()
    results = _results_holding(path)
    # Results may be a stranger's. Our own name the user's file, in full, wherever that is.
    if results and (file.is_relative_to(results) or Path(function) != file):
        raise InputError(
            f"{path} would run {file}, and code in a results folder is run only if you name it. "
            "Give a TOML scenario that names it as its reward function"
        )
    return stored.changed(rewards=stored.rewards.calling(file))


def _results_holding(path: Path) -> Path | None:
    folder = path.parent.resolve()
    if folder.parent.name == "in-progress":
        return folder.parent.parent
    signs = "summary.json", "comparison.json", "trace.csv", "in-progress"
    return folder if any((folder / name).exists() for name in signs) else None


def _as_recorded(choice: Choice, stored: Scenario) -> Choice:
    return (
        stored.adopted(choice) if isinstance(choice, OwnPolicy) and stored.is_of(choice) else choice
    )


def _network(source: NetworkSource, seed: int, path: Path) -> tuple[Digraph, ReadingNotes | None]:
    if source.generator and source.agents:
        most, given = source.agents - 1, "degree" in source.model_fields_set
        if given and source.generator == "random" and source.degree > most:
            log.warning(
                "the degree is lowered from %g to %d, the most that %d agents can have",
                source.degree,
                most,
                source.agents,
            )
        return generate(source.generator, source.agents, source.degree, seed), None
    if source.file is not None:
        return read_network(path.parent / source.file, source)
    where = f"{path}: network.edges"
    edges = [(as_name(a, where), as_name(b, where)) for a, b in source.edges or ()]
    return digraph_from(edges, ReadingNotes(where), undirected=source.undirected), None


def _dynamics(
    file: ScenarioFile,
    graph: Digraph,
    seed: int,
    arms: Sequence[str],
    access: Switches | None,
    path: Path,
) -> Dynamics | None:
    """None if the world is fixed."""
    network, agents = file.network, Names.of_agents(graph.agents)
    dynamics = Dynamics(
        availability=read_chances(
            file.rewards.availability, Names.of_arms(arms), f"{path}: rewards.availability"
        ),
        activity=read_chances(network.activity, agents, f"{path}: network.activity"),
        access=access,
        edges=graph.switches,
        shuffle=Shuffle(every=network.shuffle_every, seed=seed) if network.shuffle_every else None,
    )
    return dynamics if dynamics.phrases() else None


def _links(source: NetworkSource, graph: Digraph) -> Links | None:
    """None if they are perfect."""
    each = [source.delivery or 1.0] if graph.delivery is None else graph.delivery.tolist()
    links = Links(delivery=tuple(each), outage=source.outage, delay=source.delay)
    return links if links.lossy or links.delay else None
