"""Checked records, and the versioned JSON files that hold them."""

import json
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ..checks.errors import InputError, some, suggest
from .files import write_atomically


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    # The keys that format 1 lacks. They are all empty in a record that it can hold.
    format_2_keys: ClassVar[set[str]] = set()

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}': {suggest(key, cls.model_fields)}")
        return data

    @classmethod
    def checked(cls, data: object, where: str) -> Self:
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            problems = (_explain(problem) for problem in error.errors())
            raise InputError(f"{where}: {some(problems, most=3, separator='; ')}") from None
        except UnicodeEncodeError:
            raise InputError(f"{where}: it holds text that is not valid Unicode") from None

    def needs_format_2(self) -> bool:
        inner = (record.needs_format_2() for record in self._records().values())
        return any(getattr(self, key) for key in self.format_2_keys) or any(inner)

    def _keys_past_format_1(self) -> dict[str, Any]:
        inner = {key: record._keys_past_format_1() for key, record in self._records().items()}
        return inner | dict.fromkeys(self.format_2_keys, True)

    def _records(self) -> dict[str, "Record"]:
        values = {key: getattr(self, key) for key in type(self).model_fields}
        return {key: value for key, value in values.items() if isinstance(value, Record)}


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
    newest_format: ClassVar[int] = 1

    format: int = 1

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.checked(read_json(path, cls.newest_format), str(path))

    def write(self, path: Path) -> None:
        """As format 1 wherever that is enough, so that the first release can still read it."""
        newer = self.needs_format_2()
        record = self.model_copy(update={"format": 2 if newer else 1})
        text = record.model_dump_json(exclude=None if newer else self._keys_past_format_1())
        write_atomically(path, text.encode() + b"\n")
