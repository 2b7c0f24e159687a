"""A user's Python function as the reward: loading it, and checking what it returns."""

from collections.abc import Sequence
from pathlib import Path

from ..common.errors import InputError, RunError
from ..common.user_code import explain, load_module
from ..scenario.model import Rewards


class RewardFunction:
    def __init__(
        self, rewards: Rewards, agents: Sequence[str], arms: Sequence[str], folder: Path = Path()
    ) -> None:
        self._agents, self._arms = agents, arms
        self._path, name = folder / str(rewards.function_file), str(rewards.function_name)
        function = getattr(load_module(self._path), name, None)
        if not callable(function):
            raise InputError(f"{self._path} has no function named '{name}'")
        self._function = function

    def describe(self, agent: int, arm: int, round_: int) -> str:
        return (
            f"the reward function for agent '{self._agents[agent]}', "
            f"arm '{self._arms[arm]}', round {round_}"
        )

    def __call__(self, agent: int, arm: int, round_: int) -> float:
        try:
            value = self._function(self._agents[agent], self._arms[arm], round_)
            reward = float(value) if hasattr(value, "__float__") else None
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # Such as asyncio's CancelledError.
            cause = f"raised {explain(error, str(self._path.absolute()))}"
        else:
            if reward is not None and 0 <= reward <= 1:
                return reward + 0.0
            cause = f"returned {value!r:.80}, which is not a number in 0…1"
        raise RunError(f"{self.describe(agent, arm, round_)} {cause}")
