"""What a policy declares in its class body: its state and its parameters."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Never, overload

from ..base.arrays import Floats
from ..base.checks.numbers import as_integer

Value = bool | int | float | str | None


class State:
    """Numbers that an agent remembers from round to round. They start at 0.

    State that no pull, reward or draw affects may be marked `deterministic`. The simulator then
    keeps one copy for all its runs.
    """

    per_arm: ClassVar[bool]

    def __init__(self, *values: Never, deterministic: bool = False) -> None:
        if values:
            raise TypeError("state starts at 0. To start it elsewhere, set it in a `start` method")
        self.deterministic, self.name = deterministic, ""

    def __set_name__(self, _: type, name: str) -> None:
        # The first is its own. A second may be `published = state`.
        self.name = self.name or name

    def length(self, arms: int) -> int:
        return arms if self.per_arm else 1

    if TYPE_CHECKING:
        # On a policy object, the name stands for an array.
        @overload
        def __get__(self, policy: None, owner: type) -> "State": ...
        @overload
        def __get__(self, policy: object, owner: type) -> Floats: ...
        def __get__(self, policy: object, owner: type) -> Any: ...
        def __set__(self, policy: object, value: Any) -> None: ...


class PerArm(State):
    """Declares a policy's state that has a number for each arm, the agent's own or not."""

    per_arm = True


class PerAgent(State):
    """Declares a policy's state that is one number."""

    per_arm = False


class Parameter:
    """A setting from [parameters] or --set. It has its default's type; None stands for a float."""

    def __init__(
        self,
        default: Value,
        *,
        at_least: float | None = None,
        above: float | None = None,
        at_most: float | None = None,
        choices: Sequence[Value] = (),
    ) -> None:
        self._kind: Any = float if default is None else type(default)
        if self._kind not in _KINDS:
            raise TypeError(f"a parameter's default is a number, text or a flag, not {default!r}")
        self._limits, self._choices = (at_least, above, at_most), tuple(choices)
        self.default, self.name = default, ""
        self.checked(default)

    def __set_name__(self, _: type, name: str) -> None:
        self.name = self.name or name

    def checked(self, value: object) -> Value:
        """Text, as from a command line, is read as the parameter's type. Raises ValueError."""
        if self.default is None and str(value).strip().lower() == "none":
            return None
        found = self._typed(value)
        if found is None:
            raise ValueError(f"must be {_KINDS[self._kind]}, not {value!r:.40}")
        at_least, above, at_most = self._limits
        for broken, wanted in (
            (at_least is not None and found < at_least, f"at least {at_least}"),
            (above is not None and found <= above, f"above {above}"),
            (at_most is not None and found > at_most, f"at most {at_most}"),
            (self._choices and found not in self._choices, f"one of {self._choices}"),
        ):
            if broken:
                raise ValueError(f"must be {wanted}, not {found!r:.40}")
        return found  # type: ignore[no-any-return]

    def _typed(self, value: Any) -> Any:
        """The value as this parameter's type, or None."""
        if isinstance(value, str) and self._kind is bool:
            return {"true": True, "false": False}.get(value.strip().lower())
        if self._kind is int:
            value = as_integer(value)
        if type(value) not in (str, self._kind) and (type(value), self._kind) != (int, float):
            return None
        try:
            found = self._kind(value)
        except (ValueError, OverflowError):
            return None
        return None if isinstance(found, float) and not math.isfinite(found) else found

    if TYPE_CHECKING:
        # On a policy object, the name stands for the value.
        def __get__(self, policy: object, owner: type) -> Any: ...


_KINDS: dict[type, str] = {
    bool: "true or false",
    int: "a whole number, as its default is",
    float: "a finite number",
    str: "text",
}
