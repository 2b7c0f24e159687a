"""Playing a user's policy, whose numbers are checked. That must cost under a tenth of the time."""

import math
import sys
from types import CodeType
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.system.user_code import place
from .blueprint import Blueprint, PolicyError
from .player import SETTING_STATE, Cohort, Player, Role

# Sums of numbers below this are still finite.
_LARGEST = 1e300
# Up to this size a dot product is the quickest way to meet every number, and starts no threads.
_SMALL = 10_000
# A larger state in the simulator is checked in one of so many rounds, and in the last.
_EVERY = 16


def new_player(blueprint: Blueprint, cohort: Cohort) -> Player:
    return (Player if blueprint.built_in else CheckedPlayer)(blueprint, cohort)


class CheckedPlayer(Player):
    def __init__(self, blueprint: Blueprint, cohort: Cohort) -> None:
        # For each state: the method, code and line that last set it.
        self._set_at: dict[str, tuple[str, CodeType, int]] = {}
        super().__init__(blueprint, cohort)

    def assign(self, name: str, value: Any) -> None:
        frame = sys._getframe(2)
        self._set_at[name] = self._method, frame.f_code, frame.f_lineno
        Player.assign(self, name, value)

    def scores(self, t: int) -> Floats:
        scores = Player.scores(self, t)
        flat = scores.ravel()
        summary = self._numpy_settings.run(flat.dot, flat) if len(flat) <= _SMALL else flat.min()
        if math.isnan(summary) and (np.isnan(scores) & self.situation.available).any():
            self._check_state(f"by round {t}")
            raise self.blueprint.mistake(
                f"in round {t}, a score is NaN, which is not finite. If an untried arm gives 0/0, "
                "return np.where(count > 0, score, np.inf)"
            )
        return scores

    def _call(self, method: str, t: int, *arguments: object, role: Role | None = None) -> Any:
        result = Player._call(self, method, t, *arguments, role=role)
        if self._method in SETTING_STATE:
            if result is not None and not role:
                problem = f"`{method}` must set state, and return nothing"
                raise self.blueprint.mistake(problem, method)
            state = self.memory.everything
            if state.size <= _SMALL or len(self.cohort.agents) == 1:
                if not self._numpy_settings.run(state.dot, state) < _LARGEST:
                    self._check_state(f"in round {t}", method)
            elif t % _EVERY == 0 or t == self.cohort.rounds:
                self._check_state(f"by round {t}")
        return result

    def _check_state(self, when: str, method: str = "") -> None:
        """`method` is the one at fault, if that is known."""
        for name, array in self._arrays.items():
            if (size := np.maximum(array.max(), -array.min())) < _LARGEST:
                continue
            problem = f"{when}, `{name}` is not finite, or is past {_LARGEST:g}: it holds {size}"
            # Writing into an array, as in self.s[...] = x, passes `assign` by.
            if (at := self._set_at.get(name)) and (not method or at[0] == self._method):
                raise PolicyError(f"{type(self.policy).__name__}: {problem}{place(*at[1:])}")
            raise self.blueprint.mistake(problem, method or "learn")
