"""What a user asks of `compare`, by itself or added to a finished study."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...bandit.catalogue import OwnPolicy
from ...base.checks import limits
from ...base.checks.errors import InputError
from ...records.names import STUDY_FILE
from ...scenario.choice import Choice, policy_choice
from ...scenario.model import Scenario
from ...scenario.spec import ScenarioSpec, full_key
from ..simulator.release import release
from .compare import Comparison
from .plan import plan, value_key
from .stored import StoredStudy, read_study

_RUNS = 50


@dataclass(frozen=True)
class Request:
    spec: ScenarioSpec
    policies: Sequence[Choice]
    vary: Mapping[str, Sequence[Any]]
    alphas: Sequence[float]
    labels: Mapping[str, str]
    runs: int | None
    workers: int | None
    scheduler: str | None

    def comparison(self, earlier: StoredStudy | None = None) -> Comparison:
        limits.check_limit("runs", self.runs or _RUNS, limits.RUNS)
        spec, alphas = self.spec, list(self.alphas)
        cases = plan(spec, self.policies, self.vary, alphas, self.labels)
        settings = {key: value for key, value in spec.settings.items() if key != "policy"}
        options = {"settings": settings, "parameters": spec.parameters, "alphas": alphas}
        finished = earlier.series if earlier else ()
        return Comparison(
            cases, self.runs or _RUNS, self.workers, self.scheduler, options, finished
        )

    def extending(self, folder: Path | None) -> Comparison:
        """The study that is in the folder, with all that this asks for added."""
        if folder is None:
            raise InputError("to extend a study, give its folder with --out, or out= in Python")
        if (folder / "comparison.json").exists() and not (folder / STUDY_FILE).exists():
            raise InputError(
                f"the study in {folder} has no {STUDY_FILE}, as one from `reproduce` or from "
                "before 0.3.0 has none. It cannot be extended, so play it again in another folder"
            )
        earlier = read_study(folder)
        if earlier.release != release():
            raise InputError(
                f"the study in {folder} was played by {earlier.release}, and this is {release()}. "
                "Results of two releases are never mixed, so play it again in another folder"
            )
        played = earlier.series[0].outcome.runs
        if self.runs and self.runs < played:
            raise InputError(
                f"the study in {folder} has {played:,} runs already. Give the new total, and not "
                "the number to add"
            )
        options, vary = earlier.options, self._values(earlier)
        given = {**self.spec.settings, "parameters": self.spec.parameters}
        spec = self.spec.overridden({**options["settings"], "parameters": options["parameters"]})
        alphas = [] if "alpha" in map(full_key, vary) else options["alphas"]
        titles = {one.scenario.policy: one.title for one in earlier.series if one.title}
        return replace(
            self,
            spec=spec.without(vary).overridden(given),
            policies=self._policies(earlier, folder),
            vary=vary,
            alphas=list(dict.fromkeys([*alphas, *self.alphas])),
            labels=titles | dict(self.labels),
            runs=self.runs or played,
        ).comparison(earlier)

    def _values(self, earlier: StoredStudy) -> dict[str, list[Any]]:
        names = {full_key(key): key for key in earlier.series[0].point}
        vary: dict[str, dict[Hashable, Any]] = {}
        old = [pair for one in earlier.series for pair in one.point.items()]
        new = [(key, value) for key, values in self.vary.items() for value in values]
        for key, value in old + new:
            if key != "policy":
                values = vary.setdefault(names.get(full_key(key), key), {})
                values.setdefault(value_key(value), value)
        return {key: list(values.values()) for key, values in vary.items()}

    def _policies(self, earlier: StoredStudy, folder: Path) -> list[Choice]:
        """The earlier ones come first. A user's is run only if it is named again."""
        names = [*self.policies, *map(str, self.vary.get("policy", ()))]
        named = [policy_choice(one) if isinstance(one, str) else one for one in names]
        records = {one.scenario.identity: one.scenario for one in earlier.series}.values()
        kept = [_as_named(record, named, folder) for record in records]
        new = (one for one in named if not any(_is(record, one) for record in records))
        return [*kept, *new]


def _is(record: Scenario, choice: Choice) -> bool:
    return record.is_of(choice) if isinstance(choice, OwnPolicy) else choice == record.policy


def _as_named(record: Scenario, named: Sequence[Choice], folder: Path) -> Choice:
    if record.playable:
        return record.policy
    for choice in named:
        if isinstance(choice, OwnPolicy) and record.is_of(choice):
            return record.adopted(choice)
    if record.is_of(OwnPolicy("", record.policy.rpartition(":")[2], b"")):
        raise InputError(f"the study has {record.policy}. Give that class again, from Python")
    if any(isinstance(one, OwnPolicy) and one.name == record.policy for one in named):
        raise InputError(
            f"{record.policy} has changed since the study was played. To keep its results, also "
            f"give --policy {record.copy_in(folder)}"
        )
    raise record.unnamed(folder)
