"""The access matrix as it is filled in, by name."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Flags
from ...base.checks.names import Names, natural_order


class Grants:
    def __init__(self, agents: Sequence[str], arms: Sequence[str]) -> None:
        self.agents, self.arms = Names.of_agents(agents), Names.of_arms(natural_order(arms))
        self.listed_in_order = list(arms) == list(self.arms)
        self.matrix: Flags = np.zeros((len(agents), len(arms)), bool)

    def arm(self, name: str, where: str) -> int | slice:
        if name.lower() == "all" and self.arms.respelt(name) not in self.arms:
            return slice(None)
        return self.arms.find(name, where)
