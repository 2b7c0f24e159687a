"""All that the reward server is told: the rewards and the access matrix, but not the graph."""

from ..base.storage.versioned import Stored
from ..scenario.rewards import Rewards

FILE_NAME = "environment.json"


class EnvironmentSpec(Stored):
    agents: tuple[str, ...]
    arms: tuple[str, ...]
    access: tuple[str, ...]
    rewards: Rewards
    seed: int
    rounds: int
