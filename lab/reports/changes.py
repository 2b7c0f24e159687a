"""What changes in a scenario and when, for `inspect` and the report."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from ...base.arrays import Ints
from ...base.checks.errors import some
from ...base.switches import Timeline
from ...scenario.model import Scenario
from ...scenario.world import Dynamics
from .text_tables import TextTable

_MOST_ROWS = 40


def change_rounds(scenario: Scenario) -> dict[str, list[int]]:
    """For each thing that changes at stated rounds, those within the run."""
    dynamics = scenario.dynamics or Dynamics()
    stated = {
        "the means": [change.round for change in scenario.rewards.changes],
        "access": dynamics.access.rounds if dynamics.access else (),
        "the graph": dynamics.edges.rounds if dynamics.edges else (),
    }
    in_time = {
        k: sorted(t for t in {*all_} if 1 < t <= scenario.rounds) for k, all_ in stated.items()
    }
    return {what: rounds for what, rounds in in_time.items() if rounds}


def change_tables(scenario: Scenario) -> list[TextTable]:
    """One, or none if nothing changes."""
    dynamics, rows = scenario.dynamics or Dynamics(), []
    for what, chances, names, verb in (
        ("availability", dynamics.availability, scenario.arms, "an arm is awake"),
        ("activity", dynamics.activity, scenario.agents, "an agent pulls"),
    ):
        if chances:
            rows.append(("each", what, f"{verb} with probability {_chances(chances, names)}"))
    if shuffle := dynamics.shuffle:
        rows.append((f"every {shuffle.every:,}", "the graph", "the agents change places at random"))
    stated = sorted((t, what) for what, rounds in change_rounds(scenario).items() for t in rounds)
    world = cache(scenario.world)
    for t, what in stated[:_MOST_ROWS]:
        if what == "the means":
            how = _new_means(scenario, t)
        elif what == "access":
            how = _switched(world().access, t, scenario.agents, scenario.arms, "{1} for agent {0}")
        else:
            how = _switched(world().graph.timeline, t, scenario.agents, scenario.agents, "{} → {}")
        rows.append((f"{t:,}", what, how))
    total = len(rows) + len(stated[_MOST_ROWS:])
    return [TextTable("Changes", ("round", "of", "how"), rows, total)] if rows else []


def _chances(chances: Sequence[float], names: Sequence[str]) -> str:
    if len(set(chances)) == 1:
        return f"{chances[0]:g}"
    listed = (f"{p:g} for {name}" for name, p in zip(names, chances, strict=True) if p < 1)
    return some(listed, most=6) + ", and otherwise 1" * (1 in chances)


def _new_means(scenario: Scenario, t: int) -> str:
    change = next(change for change in scenario.rewards.changes if change.round == t)
    rows = [
        ("", change.means or ()),
        *((f"{scenario.agents[i]}: ", r) for i, r in change.agents.items()),
    ]
    means = (
        f"{whose}{arm} = {mean:g}"
        for whose, row in rows
        for arm, mean in zip(scenario.arms, row, strict=False)
        if mean is not None
    )
    return some(means, most=6)


def _switched(
    timeline: Timeline, t: int, rows: Sequence[str], columns: Sequence[str], form: str
) -> str:
    """`form` names a pair from its row and its column."""

    def named(pairs: Ints) -> Iterator[str]:
        places = zip(*np.divmod(pairs, len(columns)), strict=True)
        return (form.format(rows[i], columns[k]) for i, k in places)

    before, after = timeline.on(t - 1), timeline.on(t)
    parts = ("adds", timeline.pairs[after & ~before]), ("removes", timeline.pairs[before & ~after])
    return "; ".join(f"{verb} {some(named(pairs), most=4)}" for verb, pairs in parts if len(pairs))
