"""The keys of a scenario file, as the user wrote them."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, field_validator, model_validator

from ..base.changes import Chances, Change, each_round_once
from ..base.checks import limits
from ..base.storage.versioned import Record
from ..base.tables.source import Column, FileSource, PairSource, Values
from ..topologies.source import NetworkSource, Seed
from .model import Settings
from .rewards import LARGEST, Kind, Number

_MEANS_KEYS = {"means", "agents", "changes", "arms"}
_TABLE_KEYS = {
    *FileSource.model_fields,
    "layout",
    "arms",
    "agent_column",
    "arm_column",
    "value_column",
}
# For each kind of reward: the keys it needs, and the others it takes.
_KEYS: dict[str, tuple[set[str], set[str]]] = {
    "bernoulli": ({"means"}, _MEANS_KEYS | {"between"}),
    "beta": ({"means"}, _MEANS_KEYS | {"between", "concentration"}),
    "gaussian": ({"means"}, _MEANS_KEYS | {"between", "sigma"}),
    "replay": (
        {"file"},
        _TABLE_KEYS | {"failed", "succeeded", "worst", "best", "access_from_rows"},
    ),
    "python": ({"function", "arms"}, _MEANS_KEYS | {"worst", "best", "call_timeout"}),
    "live": ({"arms"}, {"worst", "best", "half_life", "timeout"}),
}


def _list_or_table(means: Any) -> Any:
    if not (isinstance(means, list | dict) and means):
        raise ValueError("give a list with a mean for each arm, or a table of arm = mean")
    return means


_Means = Annotated[Any, AfterValidator(_list_or_table)]


class ChangeSection(Change):
    round: int = Field(ge=2, le=limits.ROUNDS, strict=True)
    means: _Means = None
    agents: dict[str, _Means] = Field(default_factory=dict)


class RewardSection(FileSource):
    kind: Kind
    arms: list[Any] | None = Field(None, min_length=1)
    means: Any = None
    agents: dict[str, _Means] = Field(default_factory=dict)
    changes: Annotated[list[ChangeSection], each_round_once("rewards")] = Field(
        default_factory=list
    )
    availability: Chances = 1.0
    between: tuple[Number, Number] = (0.0, 1.0)
    concentration: float = Field(10, ge=0.1, le=1e9)
    sigma: float = Field(1, gt=0, le=LARGEST, strict=True)
    layout: Literal["long", "wide", "rows"] | None = None
    agent_column: Column | None = None
    arm_column: Column | None = None
    value_column: Column | None = None
    failed: dict[str, Values] | Values | None = None
    succeeded: dict[str, Values] = Field(default_factory=dict)
    access_from_rows: StrictBool = False
    worst: float | None = None
    best: float | None = None
    function: str | None = None
    call_timeout: float = Field(3600, gt=0)
    half_life: float | None = Field(None, gt=0)
    timeout: float | None = Field(None, gt=0, strict=True)

    @property
    def stated_arms(self) -> int:
        """Their number, or 0 if only a file or the agents' own means give it."""
        return len(self.arms or (self.means if isinstance(self.means, list | dict) else ()))

    @property
    def less_is_better(self) -> bool:
        """And nothing is below 0, as with times."""
        return self.worst is not None and 0 <= (self.best or 0) < self.worst

    @field_validator("arms", mode="before")
    @classmethod
    def _numbered(cls, arms: Any) -> Any:
        if type(arms) is not int:
            return arms
        limits.check_limit("arms", arms, limits.ARMS)
        return list(range(1, arms + 1))

    @field_validator("means")
    @classmethod
    def _given_or_random(cls, means: Any) -> Any:
        if isinstance(means, str) and means != "random":
            raise ValueError(f'give a list, a table of arm = mean, or "random", not {means!r:.40}')
        return means if means == "random" else _list_or_table(means)

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        (needed, optional), given = _KEYS[self.kind], self.model_fields_set
        if missing := needed - given - ({"means"} if self.agents else set()):
            raise ValueError(f'kind = "{self.kind}" needs {" and ".join(sorted(missing))}')
        if extra := given - needed - optional - {"kind", "availability"}:
            cure = ". In rounds, half_life goes in [parameters]" * ("half_life" in extra)
            cure += ". For a function, set call_timeout" * ("timeout" in extra)
            raise ValueError(f'kind = "{self.kind}" takes no {" or ".join(sorted(extra))}{cure}')
        if (self.worst is None) != (self.best is None):
            raise ValueError("worst and best go together")
        if self.worst is not None and self.worst == self.best:
            raise ValueError("worst and best must differ")
        if self.access_from_rows and not self.agent_column:
            raise ValueError("access_from_rows needs agent_column")
        return self

    @model_validator(mode="after")
    def _means_fit_together(self) -> Self:
        if self.changes and self.means is None and not self.agents:
            raise ValueError("changes need the means that hold before them")
        if self.means != "random":
            if "between" in self.model_fields_set:
                raise ValueError('between goes with means = "random"')
        elif self.kind == "python" or self.agents or self.changes:
            raise ValueError('means = "random" cannot be used with a function, agents or changes')
        elif not self.arms:
            raise ValueError('means = "random" needs arms: their number, or their names')
        elif self.between[0] >= self.between[1]:
            raise ValueError("between must be a low number and then a higher one")
        return self


class AccessSource(PairSource):
    file: str
    layout: Literal["pairs", "matrix"] | None = None
    agent_column: Column | None = None
    arm_column: Column | None = None


class RandomAccess(Record):
    density: float = Field(gt=0, le=1, strict=True)
    seed: Seed | None = None


class AccessChange(Change):
    agents: dict[str, Any] = Field(default_factory=dict)
    add: Any = None
    remove: Any = None


class AccessChanges(Record):
    changes: Annotated[list[AccessChange], each_round_once("access")]


# The keys of each table, apart from agents' names in [access].
TABLES = {
    "network": set(NetworkSource.model_fields),
    "rewards": set(RewardSection.model_fields),
    "access": {*RandomAccess.model_fields, *AccessSource.model_fields, "changes"},
}


_MODELS: dict[str, type[Record]] = {
    "": Settings,
    "network": NetworkSource,
    "rewards": RewardSection,
    "access": RandomAccess,
}


def typed(key: str, value: Any) -> Any:
    """As a scenario takes this value for a setting, or for TABLE.KEY."""
    table, _, name = key.rpartition(".")
    return _MODELS[table].typed(name, value) if table in _MODELS else value


class ScenarioFile(Settings):
    format: Literal[1] = 1
    network: NetworkSource
    rewards: RewardSection
    access: Any = None
    parameters: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _keys_in_their_tables(cls, data: Any) -> Any:
        homes: dict[str, tuple[Any, type[Record]]] = {
            "above the first table": (data, cls),
            "in [network]": (data.get("network"), NetworkSource),
            "in [rewards]": (data.get("rewards"), RewardSection),
        }
        for table, model in homes.values():
            for key in table if isinstance(table, dict) else ():
                places = [place for place, (_, one) in homes.items() if key in one.model_fields]
                if places and key not in model.model_fields:
                    raise ValueError(f"'{key}' belongs {' or '.join(places)}")
        return data

    @field_validator("access")
    @classmethod
    def _file_or_table(cls, access: Any) -> Any:
        if not isinstance(access, str | dict):
            raise ValueError("give a file's name, a table of agent = [arms], or one with a density")
        if isinstance(access, dict) and isinstance(access.get("access_from_rows"), bool):
            raise ValueError("'access_from_rows' belongs in [rewards]")
        return access
