"""A user's Python function as the reward: loading it, and checking what it returns."""

import inspect
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..bandit.draws import Purpose, derive, streams
from ..bandit.scale import rescale
from ..common.errors import InputError, RunError
from ..common.user_code import explain, load_module
from ..scenario.rewards import Rewards


def _asks_for_rng(function: Callable[..., object]) -> bool:
    """An `rng` that is among the first three, has a default or is a decorator's is not ours."""
    try:
        outer = inspect.signature(function, follow_wrapped=False)
        parameters = list(outer.parameters.values())
    except (TypeError, ValueError):
        return False
    return any(one.name == "rng" and one.default is one.empty for one in parameters[3:])


class RewardFunction:
    def __init__(
        self,
        rewards: Rewards,
        agents: Sequence[str],
        arms: Sequence[str],
        seed: int,
        folder: Path = Path(),
    ) -> None:
        self._agents, self._arms, self._seed = agents, arms, seed
        self._worst, self._best = rewards.worst, rewards.best
        self._path, name = folder / str(rewards.function_file), str(rewards.function_name)
        function = getattr(load_module(self._path), name, None)
        if not callable(function):
            raise InputError(f"{self._path} has no function named '{name}'")
        self._function, self._seeded = function, _asks_for_rng(function)

    def describe(self, agent: int, arm: int, round_: int) -> str:
        return (
            f"the reward function for agent '{self._agents[agent]}', "
            f"arm '{self._arms[arm]}', round {round_}"
        )

    def __call__(self, agent: int, arm: int, round_: int, run: int = 0) -> float:
        extra = {"rng": self._generator(agent, round_, run)} if self._seeded else {}
        try:
            value = self._function(self._agents[agent], self._arms[arm], round_, **extra)
            number = float(value) if hasattr(value, "__float__") else math.nan
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # Such as asyncio's CancelledError.
            cause = f"raised {explain(error, str(self._path.absolute()))}"
        else:
            if math.isnan(number):
                cause = f"returned {value!r:.80}, which is not a number"
            elif self._worst is not None and self._best is not None:
                return float(rescale(number, self._worst, self._best))
            elif 0 <= number <= 1:
                return number + 0.0
            else:
                cause = (
                    f"returned {value!r:.80}, which is not a number in 0…1. To return values such "
                    "as latencies as they are, set worst and best in [rewards]"
                )
        raise RunError(f"{self.describe(agent, arm, round_)} {cause}")

    def _generator(self, agent: int, round_: int, run: int) -> np.random.Generator:
        """A fresh one for each pull, so that neither a crash nor the order of calls matters."""
        stream = streams(self._seed, Purpose.REWARD, np.array([agent]), range(run, run + 1))
        return np.random.Generator(np.random.PCG64(derive(stream, round_).item()))
