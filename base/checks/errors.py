"""Expected failures. The message gives the cause and, where there is one, the cure."""

import difflib
import json
from collections.abc import Iterable

HOW_TO_RESUME = ". To resume, start every role again with the same command"


class InputError(ValueError):
    """What the user gave cannot be used. The command exits with status 2."""


class RunError(RuntimeError):
    """A run or a check failed. The command exits with status 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown word: the nearest known one, or a list of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return f"expected one of {some(choices, most=16)}"


def some(items: Iterable[object], most: int = 10, separator: str = ", ") -> str:
    """A list short enough for a message."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return separator.join(words[:most]) + rest


def quoted(text: str) -> str:
    """As it is written in a scenario."""
    return json.dumps(text, ensure_ascii=False)


def describe_os_error(error: OSError) -> str:
    where = f"{error.filename}: " if error.filename else ""
    return f"{where}{error.strerror or error}"
