"""`compare`, and its results as rows, data frames and figures."""

import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence, Sized
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..bandit.policy import Policy
from ..base.checks import limits
from ..base.checks.errors import InputError, some, suggest
from ..base.system.progress import progress as showing
from ..lab.reports import data
from ..lab.reports.scales import AUTOMATIC, Scales
from ..lab.reports.series import Series, by_point, varied_keys
from ..lab.reports.text_tables import counted
from ..lab.studies.request import Request
from ..records.folder import Results
from ..scenario.spec import full_key
from .labels import plain
from .scenarios import Source, choice_of, scenario_of, table_of, whole_number, with_options

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Study:
    """Each policy's runs, at each point of a sweep. Made by `compare` and `open_study`."""

    def __init__(self, series: Sequence[Series]) -> None:
        self._series = series

    def rows(self, table: str = "runs") -> list[dict[str, Any]]:
        """The table `runs`, `means`, `curves` or `agents`, with a dictionary for each row."""
        if table not in data.TABLES:
            raise InputError(f"there is no table '{table}': {suggest(str(table), data.TABLES)}")
        return list(data.rows(self._series, table))

    def to_frame(self, table: str = "runs") -> Any:
        """A table of `rows` as a pandas DataFrame."""
        try:
            import pandas as pd
        except ModuleNotFoundError:
            raise InputError("to_frame needs pandas. Install it, or use rows()") from None
        return pd.DataFrame(self.rows(table))

    def where(self, values: Mapping[str, Any]) -> "Study":
        """The part with these values of `policy` and of varied keys. A list means any of them."""
        series = self._series
        for name, wanted in table_of(values, "values").items():
            key = None if name == "policy" else self._varied(name)
            found = [one.point[key] if key else one.label for one in series]
            several = isinstance(wanted, list | tuple | set) and wanted not in found
            chosen = [_among(found, one, name) for one in (wanted if several else [wanted])]
            series = [one for one, value in zip(series, found, strict=True) if value in chosen]
        if not series:
            raise InputError("an empty list of values leaves no result")
        return Study(series)

    def plot(
        self,
        figure: str | None = None,
        ax: "Axes | None" = None,
        *,
        x: str | None = None,
        log_x: bool | None = None,
        log_y: bool | None = None,
        legend: bool = True,
        quantiles: Sequence[float] | None = None,
    ) -> "Axes":
        """Draws a figure of the report on `ax`, or on a new pyplot figure, and returns the axes."""
        from ..lab.reports.figures import draw_onto

        series = self._series
        if x is not None:
            key = self._varied(x)
            series = [replace(one, point={key: one.point[key], **one.point}) for one in series]
        name = figure or ("sweep" if varied_keys(series) else "regret")
        return draw_onto(ax, name, series, Scales(log_x, log_y, quantiles), legend)

    def __repr__(self) -> str:
        policies = some(dict.fromkeys(one.label for one in self._series), 12)
        points = counted(len(by_point(self._series)), "point")
        return f"<Study of {policies}: {points}, {counted(self._series[0].outcome.runs, 'run')}>"

    def _varied(self, name: str) -> str:
        keys = {full_key(key): key for key in self._series[0].point}
        if full_key(name) not in keys:
            raise InputError(
                f"'{name}' was not varied. These were: {some(keys.values()) or 'none'}"
            )
        return keys[full_key(name)]


def compare(
    scenario: Source,
    policies: Iterable[str | type[Policy]] = (),
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    parameters: Mapping[str, object] | None = None,
    runs: int | None = None,
    rounds: int | None = None,
    seed: int | None = None,
    alpha: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    extend: bool = False,
    labels: Mapping[Any, str] | None = None,
    progress: bool = False,
) -> Study:
    """Simulates the policies on the same reward draws, at every combination of `vary`'s values."""
    varied = {key: _as_list(values) for key, values in table_of(vary or {}, "vary").items()}
    base = scenario_of(scenario)
    base = replace(base, _spec=base._spec.without(varied))
    spec = with_options(base, parameters, rounds=rounds, seed=seed, alpha=alpha)
    if isinstance(policies, str | type):
        policies = [policies]
    if not isinstance(scheduler, str | None):
        raise InputError("scheduler must be an address, such as a Client's scheduler.address")
    workers = None if workers is None else whole_number(workers, "workers")
    runs = None if runs is None else whole_number(runs, "runs")
    choices, folder = [choice_of(policy) for policy in policies], None if out is None else Path(out)
    request = Request(spec, choices, varied, (), _by_name(labels or {}), runs, workers, scheduler)
    comparison = request.extending(folder) if extend else request.comparison()
    total, say = comparison.runs * len(comparison.cases), partial(print, file=sys.stderr)
    with showing(total, "run", say) if progress else nullcontext(lambda *_: None) as show:
        if folder is None:
            return Study(comparison.play(show))
        return Study(comparison.play_into(Results(folder), overwrite, AUTOMATIC, show))


def _by_name(labels: object) -> dict[str, str]:
    if not isinstance(labels, Mapping) or not all(isinstance(x, str) for x in labels.values()):
        raise InputError("labels must be a dictionary from each policy to its text")
    choices = ((choice_of(policy), text) for policy, text in labels.items())
    return {one if isinstance(one, str) else one.name: text for one, text in choices}


def _as_list(values: Any) -> list[Any]:
    one = isinstance(values, str | Mapping) or not isinstance(values, Iterable)
    if not (one or isinstance(values, Sized)):
        # A generator may never end, and one value too many is enough for a refusal.
        values = islice(values, limits.POINTS + 1)
    return [plain(value) for value in ([values] if one else values)]


def _among(found: Sequence[Any], wanted: Any, name: str) -> Any:
    """1.2 finds the 1.2000000000000002 that np.arange gave."""
    if wanted in found:
        return wanted
    for value in found if isinstance(wanted, int | float) else ():
        if isinstance(value, float) and math.isclose(value, wanted):
            return value
    known = some(dict.fromkeys(map(repr, found)))
    raise InputError(f"no result has {name} = {wanted!r}. There are: {known}")
