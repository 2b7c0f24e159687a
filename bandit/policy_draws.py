"""A policy's draws: each follows from the seed, run, agent, arm, round, method and call."""

from functools import cached_property

import numpy as np

from ..base.arrays import Flags, Floats, Ints, Keys
from . import draws
from .draws import Purpose, derive, streams

# Each method counts its own calls, so that skipping `scores` changes no other draw.
_FIRST_CALL = {"scores": 0, "learn": 1 << 32, "hear": 2 << 32, "start": 3 << 32, "when": 5 << 32}
_OTHER_METHODS = 4 << 32


class PolicyDraws:
    def __init__(self, seed: int, agents: Ints, arms: int, runs: range) -> None:
        self._streams = streams(seed, Purpose.POLICY, agents, runs)[:, None, :]
        self._shape = len(agents), arms, len(runs)
        self._round = self._call = 0
        self._access: Flags | None = None

    def set_access(self, access: Flags) -> None:
        if access is not self._access:
            self._access, self._own = access, np.nonzero(access)
            vars(self).pop("_own_keys", None)

    def enter(self, method: str, round_: int, turn: int) -> None:
        self._round, self._call = round_, _FIRST_CALL.get(method, _OTHER_METHODS) + (turn << 40)

    def uniform(self, per_arm: bool) -> Floats:
        return draws.uniform(self._fresh(self._arm_keys if per_arm else self._agent_keys))

    def normal(self, per_arm: bool) -> Floats:
        return draws.normal(self._fresh(self._arm_keys if per_arm else self._agent_keys))

    def beta(self, a: Floats | float, b: Floats | float, *, check: bool) -> Floats:
        """Only for own arms, since rejection sampling is most of a Thompson policy's time."""
        a, b = self._at_own_arms(a), self._at_own_arms(b)
        if check and len(a) and not (np.minimum(a, b).min() > 0 and (a + b).max() < np.inf):
            raise ValueError("both shapes of a Beta draw must be positive and finite")
        drawn: Floats = np.zeros(self._shape)
        drawn[self._own] = draws.beta(self._fresh(self._own_keys), a, b).reshape(-1, self._shape[2])
        return drawn

    def _at_own_arms(self, values: Floats | float) -> Floats:
        if getattr(values, "shape", None) != self._shape:
            values = np.broadcast_to(values, self._shape)
        return np.asarray(values, np.float64)[self._own].ravel()

    def _fresh(self, keys: Keys) -> Keys:
        keys, call = derive(keys, self._round), self._call
        self._call += 1
        # A draw takes its further numbers from child 0, so later calls have the other children.
        return derive(keys, call) if call else keys

    @cached_property
    def _arm_keys(self) -> Keys:
        return derive(self._streams, np.arange(self._shape[1])[:, None])

    @cached_property
    def _own_keys(self) -> Keys:
        return self._arm_keys[self._own].ravel()

    @cached_property
    def _agent_keys(self) -> Keys:
        return derive(self._streams, self._shape[1])
