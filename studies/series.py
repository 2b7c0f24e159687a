"""One policy's result on a scenario, as reports and comparisons see it."""

from dataclasses import dataclass
from functools import cached_property

from ..bandit.arrays import Floats
from ..records.outcome import Outcome
from ..scenario.model import Scenario


@dataclass(frozen=True)
class Series:
    label: str
    scenario: Scenario
    outcome: Outcome

    @property
    def regret(self) -> float:
        return self.outcome.regret()[0]

    @cached_property
    def estimates(self) -> Floats | None:
        """Each agent's final estimates in the first run, if the policy makes any."""
        return self.scenario.player(self.outcome.state).estimates()

    def ratio_to(self, other: "Series") -> float | None:
        return self.regret / other.regret if other.regret else None
