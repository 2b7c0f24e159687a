"""A scenario for Python programs: from a file, a name, a dictionary or a NetworkX graph."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ..bandit.catalogue import OwnPolicy
from ..bandit.policy import Policy
from ..base.checks.errors import InputError
from ..base.checks.limits import check_size
from ..base.checks.names import distinct_names
from ..base.checks.numbers import as_integer
from ..base.tables.notes import ReadingNotes
from ..scenario import model
from ..scenario.choice import Choice
from ..scenario.load import under_each
from ..scenario.spec import ScenarioSpec
from ..topologies.connectivity import require_strongly_connected
from ..topologies.digraph import Digraph, digraph_from
from .labels import plain, read_access, read_means


@dataclass(frozen=True, repr=False)
class Scenario:
    """A network with its arms, rewards and settings. Made by `load` and `from_graph`."""

    _spec: ScenarioSpec
    # The caller's order, if there is one.
    _agents: Sequence[str] = ()
    _arms: Sequence[str] = ()

    @property
    def name(self) -> str:
        return self._loaded.name

    @property
    def agents(self) -> tuple[str, ...]:
        return self._order(self._loaded)[0]

    @property
    def arms(self) -> tuple[str, ...]:
        return self._order(self._loaded)[1]

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with these values for keys such as `rounds` or `network.delivery`."""
        spec = self._spec.changed(table_of(changes, "changes"))
        changed = replace(self, _spec=spec)
        changed._loaded  # noqa: B018  A bad value is refused here, and not at its first use.
        return changed

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {len(self.agents):,} agents, {len(self.arms):,} arms>"

    @cached_property
    def _loaded(self) -> model.Scenario:
        return under_each(self._spec)[0]

    def _order(self, loaded: model.Scenario) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """A change may have replaced the caller's agents or arms."""
        agents = self._agents if set(self._agents) == set(loaded.agents) else loaded.agents
        arms = self._arms if set(self._arms) == set(loaded.arms) else loaded.arms
        return tuple(agents), tuple(arms)


Source = Scenario | str | os.PathLike[str] | Mapping[str, Any]


def load(source: Source, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Make a scenario from a built-in name, a path, or a dictionary of a scenario file's keys."""
    return scenario_of(source).changed(changes or {})


def from_graph(graph: Any, means: Any, access: Any = None, *, arms: Any = None) -> Scenario:
    """Make a scenario with Bernoulli arms on a NetworkX graph.

    Without labels, row i of `access` is the graph's i-th node.
    """
    return load(scenario_on(graph, means, access, arms))


def scenario_of(source: object) -> Scenario:
    """It is not checked yet."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return Scenario(ScenarioSpec("the scenario", Path("scenario"), plain(source)))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a scenario is a name, a path or a dictionary, not {type(source).__name__}. "
            "For a NetworkX graph, use from_graph(graph, means)"
        )
    spec = ScenarioSpec.read(os.fspath(source))
    return Scenario(replace(spec, path=spec.path.absolute()))


def scenario_on(graph: Any, means: Any, access: Any, arms: Any) -> Scenario:
    """It is not checked yet."""
    if not hasattr(graph, "is_directed"):
        raise InputError("graph must be a NetworkX graph. For a matrix, use nx.from_numpy_array")
    agents = distinct_names(list(graph), "graph")
    digraph = _digraph(graph, agents)
    require_strongly_connected(digraph, "graph", cures=False)
    by_arm = read_means(means, arms, access, agents)
    check_size(len(agents), len(by_arm))
    ends = zip(digraph.senders.tolist(), digraph.receivers.tolist(), strict=True)
    keys: dict[str, Any] = {
        "network": {"edges": [(digraph.agents[a], digraph.agents[b]) for a, b in ends]},
        "rewards": {"kind": "bernoulli", "arms": list(by_arm), "means": list(by_arm.values())},
    }
    if access is not None:
        keys["access"] = read_access(access, agents, list(by_arm))
    return Scenario(ScenarioSpec("graph", Path("graph"), keys), agents, list(by_arm))


def _digraph(graph: Any, agents: Sequence[str]) -> Digraph:
    notes, names = ReadingNotes("graph"), dict(zip(graph, agents, strict=True))
    notes.dropped("edge weights", sum("weight" in data for *_, data in graph.edges(data=True)))
    edges = [(names[a], names[b]) for a, b in graph.edges()]
    return digraph_from(edges, notes, agents=agents, undirected=not graph.is_directed())


def with_options(
    scenario: Scenario, parameters: Mapping[str, object] | None, **settings: object
) -> ScenarioSpec:
    """None means not given."""
    given = table_of({} if parameters is None else parameters, "parameters")
    return scenario._spec.overridden({**plain(settings), "parameters": given})


def table_of(values: object, what: str) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise InputError(f"{what} must be a dictionary of names and values")
    return {str(key): plain(value) for key, value in values.items()}


def choice_of(policy: str | type[Policy]) -> Choice:
    return policy if isinstance(policy, str) else OwnPolicy.of(policy)


def whole_number(value: Any, what: str) -> int:
    number = as_integer(plain(value)) if not isinstance(value, str) else value
    if not isinstance(number, int) or number < 1:
        raise InputError(f"{what} must be a whole number from 1, not {value!r}")
    return int(number)
