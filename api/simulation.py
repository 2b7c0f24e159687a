"""`simulate`, with rows and columns in the caller's order and not the canonical one."""

from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..bandit.policy import Policy
from ..bandit.situation import NO_PULL
from ..base.arrays import Floats, Ints
from ..base.checks.errors import InputError
from ..base.checks.limits import check_memory
from ..lab.inspection.pitfalls import warn_of_pitfalls
from ..lab.reports.series import Series
from ..lab.simulator.check import check_policy
from ..lab.simulator.cores import count_workers
from ..lab.simulator.engine import play
from ..scenario.load import under_each
from .scenarios import choice_of, scenario_of, scenario_on, whole_number, with_options
from .study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Simulation:
    """What `simulate` found. Agents and arms are in the order of the graph and the means."""

    agents: tuple[str, ...]
    arms: tuple[str, ...]
    regret: Floats
    curve_rounds: Ints
    curves: Floats
    pulls: Ints
    estimates: Floats
    choices: Ints
    rewards: Floats
    # No field, since programs go through the fields and expect arrays and names.
    _study: InitVar[Study | None] = None

    def __post_init__(self, study: Study | None) -> None:
        object.__setattr__(self, "_study", study)

    def rows(self, table: str = "runs") -> list[dict[str, Any]]:
        """The table `runs`, `means`, `curves` or `agents`, with a dictionary for each row."""
        return self._as_study().rows(table)

    def to_frame(self, table: str = "runs") -> Any:
        """A table of `rows` as a pandas DataFrame."""
        return self._as_study().to_frame(table)

    def plot(
        self,
        figure: str | None = None,
        ax: "Axes | None" = None,
        *,
        log_x: bool | None = None,
        log_y: bool | None = None,
        legend: bool = True,
        quantiles: Sequence[float] | None = None,
    ) -> "Axes":
        """Draw a figure of the report on `ax`, or on a new pyplot figure."""
        return self._as_study().plot(
            figure, ax, log_x=log_x, log_y=log_y, legend=legend, quantiles=quantiles
        )

    def _as_study(self) -> Study:
        study: Study | None = vars(self).get("_study")
        if study is None:
            raise InputError("this needs a Simulation as `simulate` returned it")
        return study


def simulate(
    graph: Any,
    means: Any = None,
    access: Any = None,
    *,
    arms: Sequence[str | int] | None = None,
    policy: str | type[Policy] | None = None,
    parameters: Mapping[str, object] | None = None,
    rounds: int | None = None,
    runs: int = 1,
    seed: int | None = None,
    alpha: float | None = None,
) -> Simulation:
    """Plays a scenario, or else a NetworkX graph with `means`, `access` and `arms`."""
    if all(one is None for one in (means, access, arms)) and not hasattr(graph, "is_directed"):
        source = scenario_of(graph)
    else:
        source = scenario_on(graph, means, access, arms)
    spec = with_options(source, parameters, rounds=rounds, seed=seed, alpha=alpha)
    (scenario,) = under_each(spec, [] if policy is None else [choice_of(policy)])
    scenario.require_rounds()
    runs, shape = whole_number(runs, "runs"), (scenario.rounds, len(scenario.agents))
    count_workers([scenario], runs, 1)
    check_memory("the trace", 16 * shape[0] * shape[1], "Use fewer rounds, or `compare`")
    check_policy(scenario)
    warn_of_pitfalls(scenario)
    agents, names = source._order(scenario)
    rows, columns = _positions(agents, scenario.agents), _positions(names, scenario.arms)
    as_given = np.append(np.argsort(columns), NO_PULL)
    choices, paid = np.empty(shape, np.int64), np.empty(shape)

    def note(round_: int, pulled: list[int], got: list[float]) -> None:
        choices[round_ - 1], paid[round_ - 1] = as_given[pulled][rows], np.array(got)[rows]

    series = Series(scenario.policy, scenario, {}, outcome := play(scenario, range(runs), note))
    paid[choices == NO_PULL] = np.nan
    cells, unknown = np.ix_(rows, columns), np.full(scenario.allowed.shape, np.nan)
    curves = outcome.curves if scenario.means else np.full_like(outcome.curves, np.nan)
    return Simulation(
        agents=agents,
        arms=names,
        regret=curves[:, -1],
        curve_rounds=outcome.marks,
        curves=curves,
        pulls=outcome.pulls[cells],
        estimates=unknown if series.estimates is None else series.estimates[cells],
        choices=choices,
        rewards=paid,
        _study=Study([series]),
    )


def _positions(names: Sequence[str], order: Sequence[str]) -> Ints:
    index = {name: i for i, name in enumerate(order)}
    return np.array([index[name] for name in names])
