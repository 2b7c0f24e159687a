"""A user's Python function as the reward: loading it, and checking what it returns."""

import importlib.util
import sys
import traceback
from collections.abc import Sequence
from importlib.machinery import SourceFileLoader
from pathlib import Path
from threading import current_thread, main_thread

from ..common.errors import InputError, RunError
from ..scenario.model import Rewards

_MODULE = "a2c_ucb_user_rewards"


class RewardFunction:
    def __init__(
        self, rewards: Rewards, agents: Sequence[str], arms: Sequence[str], folder: Path = Path()
    ) -> None:
        self._agents, self._arms = agents, arms
        self._path, name = folder / str(rewards.function_file), str(rewards.function_name)
        # From source, never from cached bytecode: the file may have just been mended.
        loader = SourceFileLoader(_MODULE, str(self._path))
        spec = importlib.util.spec_from_loader(_MODULE, loader)
        assert spec
        module = sys.modules[_MODULE] = importlib.util.module_from_spec(spec)
        # Last on the path, so that the user's files cannot shadow a library.
        sys.path.append(str(self._path.parent))
        try:
            exec(loader.source_to_code(self._path.read_bytes(), self._path), module.__dict__)
        except (Exception, SystemExit) as error:
            raise InputError(f"cannot load {self._path}: {self._explain(error)}") from None
        function = getattr(module, name, None)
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
        except BaseException as error:
            # Such as asyncio's CancelledError. Only on the main thread can it be the user's Ctrl-C.
            if isinstance(error, KeyboardInterrupt) and current_thread() is main_thread():
                raise
            cause = f"raised {self._explain(error)}"
        else:
            if reward is not None and 0 <= reward <= 1:
                return reward + 0.0
            cause = f"returned {value!r:.80}, which is not a number in 0…1"
        raise RunError(f"{self.describe(agent, arm, round_)} {cause}")

    def _explain(self, error: BaseException) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(self._path)]
        where = f" ({self._path.name}, line {lines[-1]})" if lines else ""
        return f"{type(error).__name__}: {error}{where}"
