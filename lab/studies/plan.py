"""What a comparison plays: each policy at each combination of the varied values."""

import itertools
import logging
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

from ...base.checks import limits
from ...base.checks.errors import InputError, some
from ...base.checks.names import check_name
from ...base.checks.numbers import as_integer
from ...scenario.choice import Choice
from ...scenario.load import under_each
from ...scenario.model import Scenario
from ...scenario.schema import typed
from ...scenario.spec import LATER_KEYS, SHORT_KEYS, ScenarioSpec, full_key
from ..inspection.pitfalls import warn_of_pitfalls
from ..reports.data import COLUMNS
from ..reports.series import Case, Point, as_text, describe
from ..simulator.check import check_policy

RIVALS = "a2c-ucb", "ucb1", "relay-thompson"


def plan(
    spec: ScenarioSpec,
    policies: Sequence[Choice] = (),
    vary: Mapping[str, Sequence[Any]] | None = None,
    alphas: Sequence[float] = (),
    labels: Mapping[str, str] | None = None,
) -> list[Case]:
    """Every case is loaded and checked here, so that none fails for its input hours later."""
    vary = dict(vary or {})
    policies = [*policies, *map(str, vary.pop("policy", ()))]
    _check_keys(spec, vary, alphas)
    cases = []
    with _each_warning_once():
        for values in itertools.product(*vary.values()):
            point = dict(zip(vary, values, strict=True))
            try:
                scenarios = under_each(spec.changed(point), policies, RIVALS)
                cases += _cases(scenarios, _as_read(point, scenarios), alphas, labels or {})
            except InputError as error:
                raise InputError(f"with {describe(point)}: {error}" if point else error) from None
        warn_of_pitfalls(*(case.scenario for case in cases))
    for key, case in itertools.product((SHORT_KEYS.keys() - LATER_KEYS) & vary.keys(), cases):
        if key in case.scenario.parameters:
            raise InputError(f"'{key}' is ambiguous. Write {full_key(key)} or parameters.{key}")
    for name in labels or ():
        if not any(_is_named(case.scenario, name) for case in cases):
            known = dict.fromkeys(case.scenario.policy for case in cases)
            raise InputError(f"there is a label for '{name}', but the policies are {some(known)}")
    return cases


def _check_keys(
    spec: ScenarioSpec, vary: Mapping[str, Sequence[Any]], alphas: Sequence[float]
) -> None:
    limits.check_limit("points of a sweep", math.prod(map(len, vary.values())), limits.POINTS)
    fixed = [*spec.settings, *(f"parameters.{name}" for name in spec.parameters)]
    keys = [*map(full_key, vary), *fixed, *["alpha"] * bool(alphas)]
    for key, values in vary.items():
        if keys.count(full_key(key)) > 1:
            raise InputError(f"'{key}' is varied, and is also given another way. Leave one out")
        if key in COLUMNS:
            raise InputError(f"'{key}' is a column of the results. Write {full_key(key)}")
        texts = [check_name(v, key) if isinstance(v, str) else as_text(v) for v in values]
        if not values or min(len(set(texts)), len(set(map(value_key, values)))) < len(values):
            raise InputError(f"'{key}' needs values that all differ, not [{some(texts)}]")


def value_key(value: Any) -> Hashable:
    """The same for values that are equal, as 1 and 1.0 are, though they be lists or tables."""
    if isinstance(value, Mapping):
        return frozenset((key, value_key(one)) for key, one in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(value_key, value))
    return value if isinstance(value, Hashable) else id(value)


def _as_read(point: Point, scenarios: Sequence[Scenario]) -> Point:
    """With 1e3 as 1000 wherever it was taken for an integer."""
    counts = {name for one in scenarios for name, x in one.parameters.items() if type(x) is int}
    return {
        key: as_integer(value)
        if key.removeprefix("parameters.") in counts
        else typed(full_key(key), value)
        for key, value in point.items()
    }


def _is_named(scenario: Scenario, name: str) -> bool:
    """A user's policy also goes by its class alone, or with the path of its file."""
    return PurePath(name).name in (scenario.policy, scenario.policy.rpartition(":")[2])


def _cases(
    scenarios: Sequence[Scenario], point: Point, alphas: Sequence[float], labels: Mapping[str, str]
) -> list[Case]:
    """One for each policy, and for each alpha where the policy has one."""
    scenarios[0].require_rounds()
    if scenarios[0].means is None:
        raise InputError(f"{scenarios[0].name}: comparing needs regret, so give means in [rewards]")
    found: dict[str, Case] = {}
    for scenario in scenarios:
        check_policy(scenario)
        titles = [text for name, text in labels.items() if _is_named(scenario, name)]
        title = check_name(titles[-1].strip(), "a label") if titles else ""
        label = title or scenario.policy
        namesakes = [other for other in scenarios if other.policy == scenario.policy]
        if any(other.identity != scenario.identity for other in namesakes):
            label += f" {scenario.policy_sha256:.6}"  # Two versions of one file.
        elif any(other.own != scenario.own for other in namesakes):
            raise InputError(
                f"two classes are named {scenario.policy}. Give each a name of its own"
            )
        varied = len(alphas) > 1 and "alpha" in scenario.blueprint.needs
        for alpha in alphas or [scenario.alpha]:
            name = f"{label} alpha={alpha:g}" if varied else label
            if name in found and found[name].scenario.policy != scenario.policy:
                raise InputError(f"two policies would have the label '{name}'")
            found[name] = Case(name, scenario.changed(alpha=alpha), point, title=title)
    return list(found.values())


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """A scenario's files are read again at every point."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in seen
        seen.add(record.getMessage())
        return new

    names = [name for name in logging.root.manager.loggerDict if name.startswith("a2c_ucb.")]
    for name in names:
        logging.getLogger(name).addFilter(is_new)
    try:
        yield
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(is_new)
