"""A live fleet's status, as text."""

from collections.abc import Mapping

from ..agent.live.gossip.status import ArmStatus, Status
from ..base.checks.names import printable
from ..lab.reports.text_tables import TextTable
from .display import show_tables

_LOAD = {
    "(in flight)": "in_flight",
    "(own in flight)": "own_in_flight",
    "(expected wait)": "expected_wait",
}


def show_status(status: Status) -> None:
    def cells(arms: Mapping[str, ArmStatus]) -> list[str]:
        return [_cell(arms.get(arm)) for arm in status.arms]

    rows = [
        [
            name,
            "never" if member.age is None else f"{member.age:,.0f} s ago",
            "" if member.revision is None else str(member.revision),
            *cells(member.arms),
        ]
        for name, member in status.members.items()
    ]
    rows.append(["(all)", "", "", *map(_figures, status.arms.values())])
    for label, field in _LOAD.items():
        values = [getattr(arm, field) for arm in status.arms.values()]
        if any(value is not None for value in values):
            rows.append([label, "", "", *map(_number, values)])
    title = f"The fleet as agent {status.name} sees it: mean (requests) of each arm"
    show_tables(
        [TextTable(title, ("member", "heard", "revision", *map(printable, status.arms)), rows)]
    )
    for problem in status.problems:
        print(f"problem: {printable(problem)}")


def _cell(arm: ArmStatus | None) -> str:
    return _figures(arm) + " failing" * arm.failing + " disagrees" * arm.disagrees if arm else "–"


def _figures(arm: ArmStatus) -> str:
    return "–" if arm.value is None else f"{_number(arm.value)} ({arm.count:,.0f})"


def _number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
