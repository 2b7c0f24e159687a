"""A live agent's settings, which a bundle or plain arguments fill."""

import math
from collections import Counter
from collections.abc import Iterable
from numbers import Real
from typing import Self

from ....bandit.catalogue import LEAST_WAIT
from ....base.checks import limits
from ....base.checks.errors import InputError
from ....base.storage.versioned import Record
from ...spec import AgentSpec

# In seconds.
USUAL_TIMEOUT, _LONGEST_TIMEOUT = 15, 86_400


class LiveSpec(Record):
    """AgentSpec says what its fields mean."""

    name: str
    arms: tuple[str, ...]
    own_arms: tuple[int, ...]
    policy: str = LEAST_WAIT
    alone: bool = False
    worst: float | None = None
    best: float | None = None
    half_life: float | None = None
    timeout: float | None = None
    budget: int | None = None
    revision: int = 0
    members: tuple[str, ...] = ()
    members_since: int = 0
    new_arms: tuple[str, ...] = ()
    retired_arms: tuple[str, ...] = ()
    # Whether it has no bundle, and so checks what it is told. See wary.py.
    wary: bool = False

    @classmethod
    def of_bundle(cls, spec: AgentSpec) -> Self:
        common = spec.model_dump(include=set(cls.model_fields))
        return cls(**common, alone=bool(spec.parameters.get("alone")))

    @classmethod
    def of_servers(cls, name: str, servers: Iterable[str], timeout: float, budget: int) -> Self:
        arms, timeout = _checked_servers(servers), checked_timeout(timeout)
        return cls(
            name=_checked_name(name, "a member"),
            arms=arms,
            own_arms=tuple(range(len(arms))),
            worst=1000 * timeout,
            best=0,
            timeout=timeout,
            budget=budget,
            wary=True,
        )

    @property
    def known_arms(self) -> tuple[str, ...]:
        return self.arms + self.retired_arms

    @property
    def scale(self) -> tuple[float, ...]:
        """Worst and best, if there are any."""
        return () if self.worst is None or self.best is None else (self.worst, self.best)

    @property
    def balances(self) -> bool:
        return self.policy == LEAST_WAIT

    @property
    def patience(self) -> float:
        """The seconds after which a choice that has not been reported is no longer in flight."""
        return self.timeout or (self.scale[0] / 1000 if self.balances else math.inf)


def checked_timeout(timeout: object) -> float:
    if isinstance(timeout, Real) and 0.001 <= float(timeout) <= _LONGEST_TIMEOUT:
        return float(timeout)
    raise InputError(
        f"the timeout is a number of seconds from 0.001 to {_LONGEST_TIMEOUT:,}, "
        f"not {timeout!r:.40}"
    )


def _checked_name(name: object, what: str) -> str:
    if isinstance(name, str) and name.isprintable() and 0 < len(name) <= limits.NAME_LENGTH:
        return name
    raise InputError(
        f"{what} is named by 1 to {limits.NAME_LENGTH} printable characters, not by {name!r:.60}"
    )


def _checked_servers(servers: Iterable[str]) -> tuple[str, ...]:
    is_list = isinstance(servers, Iterable) and not isinstance(servers, str)
    if not (arms := tuple(servers) if is_list else ()):
        raise InputError('give a list of one or more servers, such as ["http://10.0.0.5:8000"]')
    limits.check_limit("servers", len(arms), limits.ARMS)
    for arm in arms:
        _checked_name(arm, "a server")
    if twice := [arm for arm, count in Counter(arms).items() if count > 1]:
        raise InputError(f"the server {twice[0]} is given twice")
    return arms
