"""The rewards as a scenario stores them. Agents and arms are in canonical order."""

import base64
import zlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..base.arrays import Floats, from_bytes, to_bytes
from ..base.checks.errors import InputError
from ..base.storage.versioned import Record, Since

Kind = Literal["bernoulli", "beta", "gaussian", "replay", "python", "live"]
Number = Annotated[float, Field(strict=True)]
# A mean for each arm, or None where nothing is said of it.
Row = tuple[Number | None, ...]
# Of a Gaussian mean or sigma. Squares and sums of such rewards are far from overflowing.
LARGEST = 1e9


def check_mean(mean: float, kind: Kind) -> None:
    low, high = (-LARGEST, LARGEST) if kind == "gaussian" else (0, 1)
    if not low <= mean <= high:
        cure = ". Give them as rewards, after worst and best" if kind == "python" else ""
        raise ValueError(f"{kind} means must be in {low:g}…{high:g}, not {mean}{cure}")


class MeansChange(Record):
    """It alters only the means that it gives."""

    round: int = Field(ge=1)
    means: Row | None = None
    agents: dict[int, Row] = Field(default_factory=dict)


class Rewards(Record):
    kind: Kind
    # Everyone's, unless the agent has its own.
    means: tuple[Number, ...] | None = None
    agents: Annotated[dict[int, Row], Since(2)] = Field(default_factory=dict)
    changes: Annotated[tuple[MeansChange, ...], Since(2)] = ()
    # In place of those: each run draws its own means from this range.
    between: Annotated[tuple[Number, Number] | None, Since(2)] = None
    concentration: float | None = None
    sigma: Annotated[float | None, Since(2)] = Field(None, gt=0, le=LARGEST)
    # For replay: each arm's values in turn, as base64 of zlib of little-endian float64. Where
    # agents have their own, these are the first agent's arms, then the second's, and so on.
    samples: str | None = None
    sample_counts: tuple[int, ...] = ()
    function_file: str | None = None
    function_name: str | None = None
    call_timeout: float | None = None
    worst: float | None = None
    best: float | None = None
    half_life: float | None = None
    timeout: Annotated[float | None, Since(2)] = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if (self.kind == "gaussian") != (self.sigma is not None):
            raise ValueError("Gaussian rewards, and no others, have a sigma")
        starts = [step.round for step in self.steps]
        if starts != sorted(set(starts)):
            raise ValueError("the changes are not in the order of their rounds")
        for row in (*self.rows(), self.between or ()):
            for mean in filter(None, row):
                check_mean(mean, self.kind)
        return self

    @classmethod
    def replaying(cls, columns: Sequence[Sequence[Floats]]) -> Self:
        """From each agent's values for each arm, or from one such row that serves all agents."""
        # Sorted, so that neither the order of rows nor the layout of the file changes a result.
        ordered = [[np.sort(values) for values in row] for row in columns]
        means = [[float(one.mean()) if len(one) else None for one in row] for row in ordered]
        cells = [values for row in ordered for values in row]
        fields = {"agents": dict(enumerate(means))} if len(means) > 1 else {"means": means[0]}
        return cls(
            kind="replay",
            samples=base64.b64encode(zlib.compress(to_bytes(np.concatenate(cells)), 1)).decode(),
            sample_counts=tuple(map(len, cells)),
            **fields,
        )

    @property
    def bounded(self) -> bool:
        """Whether every reward lies in 0…1."""
        return self.kind != "gaussian"

    @property
    def has_means(self) -> bool:
        return bool(self.means or self.agents or self.between)

    @property
    def steps(self) -> list[MeansChange]:
        """The first means as a change in round 1, and then the others."""
        first = MeansChange.model_construct(round=1, means=self.means, agents=self.agents)
        return [first, *self.changes]

    def rows(self) -> Iterator[Row]:
        for step in self.steps:
            yield from filter(None, (step.means, *step.agents.values()))

    def least_format(self) -> int:
        """A reader of format 1 would ignore a function's worst and best."""
        rescaled = self.kind == "python" and self.worst is not None
        return max(super().least_format(), 2 if rescaled else 1)

    def calling(self, function_file: Path) -> Self:
        return self.model_copy(update={"function_file": str(function_file)})

    @cached_property
    def sample_values(self) -> Floats:
        try:
            return from_bytes(zlib.decompress(base64.b64decode(self.samples or "")))
        except (ValueError, zlib.error) as error:
            raise InputError(f"the stored measurements are damaged: {error}") from None
