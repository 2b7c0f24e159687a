"""Reading `--vary KEY=A,B,…` and `--label POLICY=TEXT`."""

import tomllib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ..base.checks.errors import InputError


def read_varied(assignments: Sequence[str]) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for text in assignments:
        key, _, values = (part.strip() for part in text.partition("="))
        if not key or not all(word.strip() for word in values.removesuffix(",").split(",")):
            raise InputError(f"--vary takes KEY=A,B,…, not '{text}'")
        if key in varied:
            raise InputError(f"--vary names {key} twice. Give all its values at once")
        varied[key] = _as_toml(values) or [_value(word.strip()) for word in values.split(",")]
    return varied


def read_labels(assignments: Sequence[str]) -> dict[str, str]:
    for text in (text for text in assignments if "=" not in text):
        raise InputError(f"--label takes POLICY=TEXT, not '{text}'")
    return {name.strip(): text for name, _, text in (one.partition("=") for one in assignments)}


def _as_toml(values: str) -> list[Any] | None:
    """Lists and quoted text may hold commas. No key of a scenario takes a date."""
    with suppress(ValueError, RecursionError):
        found: list[Any] = tomllib.loads(f"values = [{values}]")["values"]
        if all(isinstance(one, int | float | str | list | dict) for one in found):
            return found
    return None


def _value(word: str) -> Any:
    """Text needs no quotes, and a number may be written as .5 or 007."""
    for number in (int, float):
        with suppress(ValueError):
            return number(word)
    return (_as_toml(word) or [word])[0]
