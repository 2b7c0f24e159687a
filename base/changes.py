"""The kinds of key with which a scenario makes things change, whichever table they are in."""

from collections import Counter
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, WrapValidator, model_validator

from .checks import limits
from .storage.versioned import Record


def _probabilities(given: Any) -> Any:
    for value in given.values() if isinstance(given, dict) else [given]:
        if type(value) not in (int, float) or not 0 <= value <= 1:
            raise ValueError(
                f"give a probability in 0…1, or a table of name = probability, not {value!r:.40}"
            )
    return given


Chances = Annotated[Any, AfterValidator(_probabilities)]


class Change(Record):
    round: int = Field(ge=1, le=limits.ROUNDS, strict=True)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        keys = [key for key in type(self).model_fields if key != "round"]
        if all(getattr(self, key) in (None, [], {}) for key in keys):
            raise ValueError(f"a change needs {' or '.join(keys)}")
        return self


def each_round_once(table: str) -> WrapValidator:
    """For a table's list of changes, which it puts in order."""

    def check(given: Any, read: Any) -> list[Change]:
        if isinstance(given, dict):
            raise ValueError(f"write [[{table}.changes]], with double brackets, above each change")
        changes: list[Change] = sorted(read(given), key=lambda change: change.round)
        for round_, count in Counter(change.round for change in changes).most_common(1):
            if count > 1:
                raise ValueError(f"two changes have round {round_}. Join them")
        return changes

    return WrapValidator(check)
