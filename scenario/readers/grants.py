"""The access matrix as it is filled in, by name."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ...base.arrays import Flags
from ...base.checks.names import Names, as_name, natural_order
from ...base.switches import Switches


class Grants:
    def __init__(self, agents: Sequence[str], arms: Sequence[str], strays: Collection[str]) -> None:
        self.agents, self.arms = Names.of_agents(agents), Names.of_arms(natural_order(arms))
        # Agents that `keep` has dropped from the network.
        self.strays = strays
        self.listed_in_order = list(arms) == list(self.arms)
        self.matrix: Flags = np.zeros((len(agents), len(arms)), bool)
        # From a file with times. The matrix then has every pair that is ever allowed.
        self.switches: Switches | None = None

    def arm(self, name: str, where: str) -> int | slice:
        if name.lower() == "all" and self.arms.respelt(name) not in self.arms:
            return slice(None)
        return self.arms.find(name, where)

    def arms_in(self, given: Any, where: str) -> Flags:
        """From one name, a list of them, or None."""
        named = np.zeros(len(self.arms), bool)
        for arm in given if isinstance(given, list) else [] if given is None else [given]:
            named[self.arm(as_name(arm, where), where)] = True
        return named
