"""One policy's result at one point of a sweep. Without a sweep, the point is empty."""

import json
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...base.arrays import Floats
from ...records.outcome import Outcome
from ...scenario.model import Scenario
from ...scenario.spec import full_key

# The value of each varied key, under the name that the user gave it.
Point = Mapping[str, Any]


@dataclass(frozen=True)
class Case:
    label: str
    scenario: Scenario
    point: Point
    # The user's own name for the policy. The label then begins with it.
    title: str = field(default="", kw_only=True)

    def ignores(self, key: str) -> bool:
        """Whether the key is a parameter of other policies only."""
        own = self.scenario.all_parameters if self.scenario.playable else self.scenario.parameters
        return is_parameter(key) and key.removeprefix("parameters.") not in own


@dataclass(frozen=True)
class Series(Case):
    outcome: Outcome

    @property
    def regret(self) -> float:
        return self.outcome.regret()[0]

    @property
    def worst_agent_regret(self) -> float:
        """The mean over the runs, in each of which another agent may be the worst."""
        return float(self.outcome.regrets.max(axis=1).mean())

    @property
    def traffic(self) -> dict[str, float]:
        return self.outcome.mean_traffic()

    @property
    def centralized(self) -> bool:
        return "all_agents" in self.scenario.blueprint.needs

    @cached_property
    def estimates(self) -> Floats | None:
        """Each agent's final estimates in the first run, if the policy makes any."""
        return self.scenario.player(self.outcome.state).estimates()

    def ratio_to(self, other: "Series") -> float | None:
        return self.regret / other.regret if other.regret else None


def is_parameter(key: str) -> bool:
    return full_key(key).startswith("parameters.")


def as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def describe(point: Point) -> str:
    return ", ".join(f"{key} = {as_text(value)}" for key, value in point.items())


def grouped(series: Iterable[Series], by: Callable[[Series], Hashable]) -> list[list[Series]]:
    """In the order of their first members."""
    groups: dict[Hashable, list[Series]] = {}
    for one in series:
        groups.setdefault(by(one), []).append(one)
    return list(groups.values())


def distinct(series: Iterable[Series]) -> list[Series]:
    """A policy appears once for all the values of a parameter that it ignores."""

    def identity(one: Series) -> Hashable:
        return one.label, describe({k: x for k, x in one.point.items() if not one.ignores(k)})

    return [group[0] for group in grouped(series, identity)]


def by_point(series: Iterable[Series]) -> list[list[Series]]:
    return grouped(series, lambda one: describe(one.point))


def varied_keys(series: Sequence[Series]) -> list[str]:
    """Those with more than one value here."""
    return [key for key in series[0].point if len({as_text(one.point[key]) for one in series}) > 1]
