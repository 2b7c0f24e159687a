"""The keys of a scenario that say how a file is read."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from ..checks import limits
from ..storage.versioned import Record


def _name_or_number(column: Any) -> Any:
    if not (column and isinstance(column, str)) and not (type(column) is int and column >= 1):
        raise ValueError("give a column's name in quotes, or its number from 1")
    return column


def _as_cells(given: Any) -> list[str]:
    values = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(value, str | int | float) for value in values):
        raise ValueError("give text, a number, true or false, or a list of those")
    return [str(value) for value in values]


def _rule_or_rounds(hold: Any) -> Any:
    if hold not in ("snapshot", "update") and not (
        type(hold) is int and 1 <= hold <= limits.ROUNDS
    ):
        raise ValueError('give "snapshot", "update" or a whole number of rounds')
    return hold


Column = Annotated[str | int, BeforeValidator(_name_or_number)]
Values = Annotated[list[str], BeforeValidator(_as_cells)]


class FileSource(Record):
    file: str | None = None
    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    header: StrictBool | None = None
    where: dict[str, Values] = Field(default_factory=dict)


class PairSource(FileSource):
    """A file of links, or of agents and their arms."""

    weight_column: Column | None = None
    min_weight: float | None = Field(None, strict=True)
    round_column: Column | None = None
    round_length: float | None = Field(None, gt=0, strict=True)
    first_time: Annotated[str, BeforeValidator(str)] | None = None
    end_column: Column | None = None
    off: dict[str, Values] = Field(default_factory=dict)
    hold: Annotated[str | int, BeforeValidator(_rule_or_rounds)] | None = None

    @model_validator(mode="after")
    def _timed_one_way(self) -> Self:
        if self.round_column and not self.file:
            raise ValueError("round_column needs a file")
        for key in ("round_length", "first_time", "end_column", "off", "hold"):
            if getattr(self, key) and not self.round_column:
                raise ValueError(f"{key} needs round_column")
        if self.end_column and self.hold:
            raise ValueError("give end_column or hold, not both")
        return self
