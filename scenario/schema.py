"""The keys of a scenario file, as the user wrote them."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..topologies.source import FileSource, NetworkSource
from .model import Kind, Mean, Settings

_TABLE_KEYS = {"file", "encoding", "delimiter", "layout", "arm_column", "value_column"}
# For each kind of reward: the keys it needs, and the others it takes.
_KEYS: dict[str, tuple[set[str], set[str]]] = {
    "bernoulli": ({"means"}, set()),
    "beta": ({"means"}, {"concentration"}),
    "replay": ({"file"}, _TABLE_KEYS | {"arms", "worst", "best"}),
    "python": ({"function", "arms"}, {"means", "call_timeout"}),
    "live": ({"arms"}, {"worst", "best", "half_life"}),
}


class RewardSource(FileSource):
    kind: Kind
    means: dict[str, Mean] | None = Field(None, min_length=1)
    arms: list[Any] | None = Field(None, min_length=1)
    concentration: float = Field(10, ge=0.1, le=1e9)
    layout: Literal["long", "wide"] | None = None
    arm_column: str | None = None
    value_column: str | None = None
    worst: float | None = None
    best: float | None = None
    function: str | None = None
    call_timeout: float = Field(3600, gt=0)
    half_life: float | None = Field(None, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _name_listed_means(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not isinstance(data.get("means"), list):
            return data
        means, arms = data["means"], data.get("arms")
        names = arms if isinstance(arms, list) else range(1, len(means) + 1)
        if len(names) != len(means):
            raise ValueError(f"there are {len(names)} arms and {len(means)} means")
        return data | {"means": {str(n): mean for n, mean in zip(names, means, strict=True)}}

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        needed, optional = _KEYS[self.kind]
        if missing := needed - self.model_fields_set:
            raise ValueError(f'kind = "{self.kind}" needs {" and ".join(sorted(missing))}')
        if extra := self.model_fields_set - needed - optional - {"kind"}:
            raise ValueError(f'kind = "{self.kind}" takes no {" or ".join(sorted(extra))}')
        if (self.worst is None) != (self.best is None):
            raise ValueError("worst and best go together")
        if self.worst is not None and self.worst == self.best:
            raise ValueError("worst and best must differ")
        return self


class AccessSource(FileSource):
    file: str
    layout: Literal["pairs", "matrix"] | None = None
    agent_column: str | None = None
    arm_column: str | None = None


class ScenarioFile(Settings):
    format: Literal[1] = 1
    network: NetworkSource
    rewards: RewardSource
    access: Any = None
    parameters: dict[str, Any] = Field(default_factory=dict)

    @field_validator("access")
    @classmethod
    def _file_or_table(cls, access: Any) -> Any:
        if not isinstance(access, str | dict):
            raise ValueError("give a file's name, or a table of agent = [arms]")
        return access
