"""From the keys that make a world change, with the user's names, to its dynamics."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Flags, Ints
from ..base.checks import limits
from ..base.checks.errors import InputError, some
from ..base.checks.names import Names, as_name, natural_order, respeller
from ..base.switches import Switches
from ..topologies.digraph import Digraph
from ..topologies.source import EdgeChange, NetworkSource
from .readers.grants import Grants
from .schema import AccessChange

log = logging.getLogger(__name__)

# From this round on, these pairs are on or off.
_Setting = tuple[int, Ints, bool]


def read_chances(given: float | Mapping[str, float], names: Names, where: str) -> tuple[float, ...]:
    """One for each arm or agent, or none if all are 1."""
    chances = [1.0 if isinstance(given, Mapping) else given] * len(names)
    if isinstance(given, Mapping):
        for index, _, chance in names.entries(given, where):
            chances[index] = chance
    if not any(chances):
        raise InputError(f"{where} is 0 throughout, so nothing would ever be pulled")
    return tuple(chances) if min(chances) < 1 else ()


def changed_access(
    grants: Grants, changes: Sequence[AccessChange], where: str
) -> tuple[Flags, Switches | None]:
    """Every pair that is ever allowed, and when."""
    names = list(grants.arms)
    rows = np.arange(len(grants.agents))[:, None] * len(names)

    def blocks() -> Iterable[tuple[int, Ints, Flags, bool]]:
        """Each has a round, some agents' rows, some arms, and whether those pairs come on."""
        for change in changes:
            place = f"{where} at round {change.round}"
            added, removed = grants.arms_in(change.add, place), grants.arms_in(change.remove, place)
            if both := [names[k] for k in np.flatnonzero(added & removed)]:
                raise InputError(f"{place}: it both adds and removes {some(both)}")
            yield change.round, rows, added, True
            yield change.round, rows, removed, False
            for agent, name, given in grants.agents.entries(change.agents, place):
                own = grants.arms_in(given, f"{place}: agents.{name}")
                yield change.round, rows[agent], own, True
                yield change.round, rows[agent], ~own, False

    settings, count = [], 0
    for round_, starts, arms, on in blocks():
        count += len(starts) * int(np.count_nonzero(arms))
        limits.check_limit(f"{where}: changes of single pairs", count, limits.SWITCHES)
        settings.append((round_, (starts + np.flatnonzero(arms)).ravel(), on))
    ever, switches = _applied(np.flatnonzero(grants.matrix), settings, where)
    allowed = np.zeros_like(grants.matrix)
    allowed.flat[ever] = True
    return allowed, switches


def changed_graph(graph: Digraph, source: NetworkSource, path: Path) -> Digraph:
    """Every edge that ever exists, with its switches. A change may bring in a new agent."""
    where, respelt = f"{path}: network.changes", respeller(graph.agents)

    def named(edges: Sequence[tuple[Any, Any]]) -> set[tuple[str, str]]:
        found = {(respelt(as_name(a, where)), respelt(as_name(b, where))) for a, b in edges}
        for loop in (a for a, b in found if a == b):
            raise InputError(f"{where}: an edge cannot lead from '{loop}' to itself")
        return found | {(b, a) for a, b in found if source.undirected}

    changes = [(one, named(one.add), named(one.remove)) for one in source.changes]
    ends = zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True)
    first = [(graph.agents[a], graph.agents[b]) for a, b in ends]
    new = {edge for _, added, _ in changes for edge in added}.difference(first)
    _check_edges(changes, new.union(first), where)
    if new and graph.delivery is not None:
        raise InputError(
            f"{where}: delivery_column has nothing for {_arrows(new)}. List such an edge in the "
            "file, and remove it in round 1"
        )
    if joining := {agent for edge in new for agent in edge}.difference(graph.agents):
        log.warning(
            "%s: agents that are named nowhere else: %s", where, some(natural_order(joining))
        )
    agents = Names.of_agents(natural_order({*graph.agents, *joining}))
    limits.check_limit("agents", len(agents), limits.AGENTS)

    def pairs(edges: Iterable[tuple[str, str]]) -> Ints:
        return np.array([agents[a] * len(agents) + agents[b] for a, b in edges], np.int64)

    settings = [
        (change.round, pairs(edges), on)
        for change, added, removed in changes
        for edges, on in ((added, True), (removed, False))
    ]
    ever, switches = _applied(pairs(first), settings, where)
    delivery = None if graph.delivery is None else graph.delivery[np.isin(graph.pairs, ever)]
    union = replace(graph, agents=tuple(agents)).with_pairs(ever)
    return replace(union, delivery=delivery, switches=switches)


def _check_edges(
    changes: Iterable[tuple[EdgeChange, set[tuple[str, str]], set[tuple[str, str]]]],
    known: set[tuple[str, str]],
    where: str,
) -> None:
    for change, added, removed in changes:
        place = f"{where} at round {change.round}"
        if both := added & removed:
            raise InputError(f"{place}: it both adds and removes {_arrows(both)}")
        if unknown := removed - known:
            cure = "An edge is [sender, receiver]"
            raise InputError(f"{place}: there is no edge {_arrows(unknown)} to remove. {cure}")


def _arrows(edges: Iterable[tuple[str, str]]) -> str:
    return some((f"{a} → {b}" for a, b in sorted(edges)), most=3)


def _applied(first: Ints, listed: Sequence[_Setting], where: str) -> tuple[Ints, Switches | None]:
    """`first` are the pairs that are on before any setting."""
    touched = np.isin(first, np.concatenate([pairs for _, pairs, _ in listed]))
    rounds, pairs, on = zip((1, first[touched], True), *listed, strict=True)
    lengths = [len(some) for some in pairs]
    ever, switches = Switches.of_settings(
        np.concatenate(pairs), np.repeat(rounds, lengths), np.repeat(on, lengths)
    )
    if idle := sorted({*rounds} - {1, *(switches.rounds if switches else ())}):
        log.warning(
            "%s: nothing is altered at round %s. What is to come only later must not be there at "
            "the start, so leave it out above, or remove it in round 1",
            *(where, some(idle)),
        )
    return np.union1d(first[~touched], ever), switches
