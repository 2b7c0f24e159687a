"""Whole numbers that users write as floats."""

from contextlib import suppress
from typing import Any


def as_integer(value: Any) -> Any:
    """A whole float, or text such as 1e3, as the integer. Anything else stays as it is."""
    number = value
    if isinstance(value, str) and not value.strip().lstrip("+-").isdigit():
        with suppress(ValueError):
            number = float(value)
    # Past this, a float stands for several integers.
    whole = isinstance(number, float) and number.is_integer() and abs(number) <= 2**53
    return int(number) if whole else value
