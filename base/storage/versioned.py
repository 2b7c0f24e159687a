"""Checked records, and the versioned JSON files that hold them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic.fields import FieldInfo

from ..checks.errors import InputError, some, suggest
from ..checks.numbers import as_integer
from .files import write_atomically


@dataclass(frozen=True)
class Since:
    """Marks a field that older formats lack, as in `delay: Annotated[int, Since(2)] = 0`.

    Its default must mean what those formats meant.
    """

    format: int


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}': {suggest(key, cls.model_fields)}")
            return {key: cls.typed(key, value) for key, value in data.items()}
        return data

    @classmethod
    def typed(cls, key: str, value: Any) -> Any:
        """A whole float, such as 1e3, as an integer if the key takes those and no floats."""
        if isinstance(value, float) and key in cls.model_fields:
            kinds = set(_alternatives(cls.model_fields[key].annotation))
            return as_integer(value) if int in kinds and float not in kinds else value
        return value

    @classmethod
    def checked(cls, data: object, where: str) -> Self:
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            problems = (_explain(problem) for problem in error.errors())
            raise InputError(f"{where}: {some(problems, most=3, separator='; ')}") from None
        except UnicodeEncodeError:
            raise InputError(f"{where}: it holds text that is not valid Unicode") from None

    @classmethod
    def newest_format(cls) -> int:
        """The format of its newest field, or of the newest in any record that it may hold."""
        fields = cls.model_fields.values()
        inner = (kind for field in fields for kind in _record_types(field.annotation))
        return max([1, *map(_since, fields), *(kind.newest_format() for kind in inner)])

    def least_format(self) -> int:
        """The oldest that can hold it: every field that such a format lacks has its default."""
        least = 1
        for key, field in type(self).model_fields.items():
            value = getattr(self, key)
            if _since(field) > least and value != field.get_default(call_default_factory=True):
                least = _since(field)
            for record in _records(field, value).values():
                least = max(least, record.least_format())
        return least

    def _keys_after(self, version: int) -> dict[str, Any]:
        """The fields that this format lacks, as pydantic's `exclude` takes them."""
        keys: dict[str, Any] = {}
        for key, field in type(self).model_fields.items():
            if _since(field) > version:
                keys[key] = True
            elif records := _records(field, getattr(self, key)):
                inner = {place: record._keys_after(version) for place, record in records.items()}
                keys[key] = inner.get(None, inner)
        return keys


def _since(field: FieldInfo) -> int:
    return next((mark.format for mark in field.metadata if isinstance(mark, Since)), 1)


def _alternatives(annotation: Any) -> Iterator[Any]:
    if (origin := get_origin(annotation)) in (Union, UnionType):
        for one in get_args(annotation):
            yield from _alternatives(one)
    elif origin is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    else:
        yield origin or annotation


def _record_types(annotation: Any) -> Iterator[type[Record]]:
    if inner := get_args(annotation):
        for argument in inner:
            yield from _record_types(argument)
    elif isinstance(annotation, type) and issubclass(annotation, Record):
        yield annotation


def _records(field: FieldInfo, value: Any) -> dict[int | None, Record]:
    """Those in a field: a tuple's by their places, or the one under None."""
    if isinstance(value, Record):
        return {None: value}
    return dict(enumerate(value)) if value and any(_record_types(field.annotation)) else {}


def _explain(problem: Any) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    text = str(problem["msg"]).removeprefix("Value error, ")
    if problem["type"] == "missing":
        return f"the key '{key}' is missing"
    if problem["type"] == "model_type":
        # Pydantic would name our class.
        text = "Input should be keys with values, as in a JSON object or a TOML table"
    if problem["type"] != "value_error" and isinstance(problem["input"], str | int | float):
        text += f", not {problem['input']!r:.60}"
    return f"{key}: {text}" if key else text


def read_json(path: Path, newest_format: int = 1) -> dict[str, Any]:
    """A JSON file of ours, in a format that this release knows."""
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(f"{path} is damaged: it states no format")
    if data["format"] not in range(1, newest_format + 1):
        raise InputError(f"{path} has format {data['format']}: upgrade a2c-ucb to read it")
    return data


class Stored(Record):
    format: int = 1

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.checked(read_json(path, cls.newest_format()), str(path))

    def as_written(self) -> Self:
        """In the oldest format that is enough, so that as many releases as possible can read it."""
        return self.model_copy(update={"format": self.least_format()})

    def write(self, path: Path) -> None:
        record = self.as_written()
        text = record.model_dump_json(exclude=record._keys_after(record.format))
        write_atomically(path, text.encode() + b"\n")
