"""For Python programs: scenarios and studies, and the parts that a policy is written with."""

from typing import TYPE_CHECKING

from ..bandit.declarations import Parameter, PerAgent, PerArm
from ..bandit.policy import Policy
from ..bandit.relay import Relay
from ..bandit.running_sums import RunningSums
from ..bandit.sharing import Average, Maximum, Neighbours, PushSum, WeightedAverage
from ..base.arrays import Floats, Ints
from ..base.checks.errors import InputError, RunError

if TYPE_CHECKING:
    from .opening import open_study
    from .scenarios import Scenario, from_graph, load
    from .simulation import Simulation, simulate
    from .study import Study, compare

__all__ = [
    "Average",
    "Floats",
    "InputError",
    "Ints",
    "Maximum",
    "Neighbours",
    "Parameter",
    "PerAgent",
    "PerArm",
    "Policy",
    "PushSum",
    "Relay",
    "RunError",
    "RunningSums",
    "Scenario",
    "Simulation",
    "Study",
    "WeightedAverage",
    "compare",
    "from_graph",
    "load",
    "open_study",
    "simulate",
]


def __getattr__(name: str) -> object:
    """The simulator loads on first use, since every agent's process imports this for its policy."""
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    from . import opening, scenarios, simulation, study

    return {**vars(opening), **vars(scenarios), **vars(study), **vars(simulation)}[name]


def __dir__() -> list[str]:
    return __all__
