"""Tables of plain text, which the terminal and the report each draw in their own way."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base.checks.errors import some
from ...scenario.model import Scenario
from .series import Series, as_text, by_point

MOST_ROWS = 500


@dataclass(frozen=True)
class TextTable:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    # How many rows there would be, were they all shown.
    total: int = 0
    # On a page, where the cells with these texts lead.
    links: Mapping[str, str] = field(default_factory=dict)

    @property
    def footnote(self) -> str:
        hidden = self.total - len(self.rows)
        return f"and {hidden:,} more" if hidden > 0 else ""


def number(value: float | None, digits: int = 1) -> str:
    return "–" if value is None else f"{value:,.{digits}f}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def comparison_table(series: Sequence[Series]) -> TextTable:
    first, rows = series[0], []
    lossy = any(one.traffic["lost_messages"] for one in series)
    for together in by_point(series):
        for one in together:
            mean, stderr = one.outcome.regret()
            rows.append(
                (
                    *map(as_text, one.point.values()),
                    one.label,
                    *map(number, (mean, stderr, one.worst_agent_regret)),
                    number(one.ratio_to(together[0]), 3),
                    number(one.traffic["bytes"], 0),
                    *[number(one.traffic["lost_bytes"], 0)] * lossy,
                )
            )
    rounds = {one.scenario.rounds for one in series}
    when = f"after {first.scenario.rounds:,} rounds" if len(rounds) == 1 else "at the end"
    title = (
        f"{first.scenario.name}: network regret {when}, over {counted(first.outcome.runs, 'run')}"
    )
    columns = "policy", "mean", "standard error", "worst agent", "ratio to first", "bytes sent"
    return TextTable(
        title, (*first.point, *columns, *["bytes lost"] * lossy), rows[:MOST_ROWS], len(rows)
    )


def agent_table(scenario: Scenario, entries: Iterable[tuple[str, dict[str, Any]]]) -> TextTable:
    """From the summary's entry for each agent."""
    best, rows = best_arms(scenario), []
    for i, (name, entry) in enumerate(itertools.islice(entries, MOST_ROWS)):
        pulls = entry["pulls"]
        favourite, fraction = "–", "–"
        if made := sum(pulls.values()):
            favourite = max(pulls, key=pulls.get)
            fraction = f"{pulls[favourite] / made:.1%}"
        rows.append((name, best[i], favourite, fraction, number(entry["regret"])))
    columns = "agent", "best own arm", "most pulled arm", "of its pulls", "regret"
    return TextTable("Agents in the first run", columns, rows, len(scenario.agents))


def best_arms(scenario: Scenario) -> list[str]:
    """For each agent that a table shows: its best arms in the first run, and what follows them."""
    shown, means = range(min(len(scenario.agents), MOST_ROWS)), scenario.means
    if means is None:
        return ["–" for _ in shown]
    names: list[list[str]] = [[] for _ in shown]
    before = None
    for period in scenario.periods():
        best = period.best()[:MOST_ROWS]
        for i in shown if before is None else np.flatnonzero((best != before).any(axis=1)):
            names[i].append(some(scenario.arm_names(best[i]), most=3) or "none")
        before = best
    return [some(one, 4, " → ") for one in names]


def regret_table(
    scenario: Scenario, regret: dict[str, Any] | None, worst_agent: float | None, runs: int
) -> TextTable:
    """The paper's split of the loss against the best arm of all."""
    loss = scenario.access_loss(runs)
    if regret is None or loss is None:
        rows = [("learnable regret", "unknown, as the scenario gives no means")]
    else:
        error = "" if regret["stderr"] is None else f" ± {regret['stderr']:,.1f}"
        rows = [
            ("learnable regret", number(regret["mean"]) + error),
            ("of it, the worst agent's", number(worst_agent)),
            ("loss forced by access", number(loss)),
            ("total against the best arm", number(loss + regret["mean"])),
        ]
    title = f"{scenario.name}, {scenario.policy}, {scenario.rounds:,} rounds"
    return TextTable(title, ("network", f"mean of {runs:,} runs" if runs > 1 else "this run"), rows)


def traffic_table(traffic: Mapping[str, float]) -> TextTable:
    rows = [
        (key, number(traffic[key], 0), number(traffic[f"lost_{key}"], 0))
        for key in ("messages", "bytes")
    ]
    return TextTable("Shares along the edges in a run", ("", "sent", "lost"), rows)
