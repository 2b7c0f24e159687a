"""A user's Python function as the reward: loading it, and checking what it returns."""

import inspect
import logging
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..bandit.draws import Purpose, derive, streams
from ..bandit.scale import rescale
from ..bandit.situation import NO_PULL
from ..base.checks.errors import InputError, RunError
from ..base.system.user_code import explain, load_module
from ..scenario.rewards import Rewards

log = logging.getLogger(__name__)

_OFFERED = {"rng": "a generator", "run": "the run's number"}


def _parameters(function: Callable[..., object]) -> list[inspect.Parameter]:
    """The outermost ones, since a decorator may supply the rest itself."""
    try:
        return list(inspect.signature(function, follow_wrapped=False).parameters.values())
    except (TypeError, ValueError):
        return []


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
        self._function, self._clipped, parameters = function, False, _parameters(function)
        # One with a default is the function's own, which ours must not displace.
        self._wanted = {p.name for p in parameters[3:] if p.default is p.empty}
        self._own = {p.name for p in parameters} - self._wanted

    def describe(self, agent: int, arm: int, round_: int) -> str:
        return (
            f"the reward function for agent '{self._agents[agent]}', "
            f"arm '{self._arms[arm]}', round {round_}"
        )

    def __call__(self, agent: int, arm: int, round_: int, run: int = 0) -> float:
        if arm == NO_PULL:
            return 0.0
        extra: dict[str, object] = {"run": run} if "run" in self._wanted else {}
        if "rng" in self._wanted:
            extra["rng"] = self._generator(agent, round_, run)
        try:
            value = self._function(self._agents[agent], self._arms[arm], round_, **extra)
            number = float(value) if hasattr(value, "__float__") else math.nan
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # Such as asyncio's CancelledError.
            cause = f"raised {explain(error, str(self._path.absolute()))}"
            for name, what in _OFFERED.items():
                cure = f". To be given {what}, `{name}` must follow the round, with no default"
                cause += cure * (name in self._own)
        else:
            if math.isnan(number):
                cause = f"returned {value!r:.80}, which is not a number"
            elif self._worst is not None and self._best is not None:
                return self._scaled(number, self._worst, self._best)
            elif 0 <= number <= 1:
                return number + 0.0
            else:
                cause = (
                    f"returned {value!r:.80}, which is not a number in 0…1. To return values such "
                    "as latencies as they are, set worst and best in [rewards]"
                )
        raise RunError(f"{self.describe(agent, arm, round_)} {cause}")

    def _scaled(self, number: float, worst: float, best: float) -> float:
        if not (self._clipped or min(worst, best) <= number <= max(worst, best)):
            self._clipped = True
            log.warning(
                "the reward function returned %g, beyond worst = %g and best = %g. Such values are "
                "clipped, and this is said once",
                *(number, worst, best),
            )
        return float(rescale(number, worst, best))

    def _generator(self, agent: int, round_: int, run: int) -> np.random.Generator:
        """A fresh one for each pull, so that neither a crash nor the order of calls matters."""
        stream = streams(self._seed, Purpose.REWARD, np.array([agent]), range(run, run + 1))
        return np.random.Generator(np.random.PCG64(derive(stream, round_).item()))
