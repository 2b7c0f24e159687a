"""The keys of a scenario that say how a file is read."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictBool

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


Column = Annotated[str | int, BeforeValidator(_name_or_number)]
Values = Annotated[list[str], BeforeValidator(_as_cells)]


class FileSource(Record):
    file: str | None = None
    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    sheet: str | None = None
    header: StrictBool | None = None
    where: dict[str, Values] = Field(default_factory=dict)


class PairSource(FileSource):
    """A file of links, or of agents and their arms."""

    weight_column: Column | None = None
    min_weight: float | None = Field(None, strict=True)
