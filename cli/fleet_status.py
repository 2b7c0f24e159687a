"""A live fleet's status, as text."""

from collections.abc import Mapping

from ..agent.live.gossip.status import ArmStatus, Status
from ..base.checks.names import printable
from ..lab.reports.text_tables import TextTable
from .display import show_tables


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
    title = f"The fleet as agent {status.name} sees it: mean (requests) of each arm"
    show_tables(
        [TextTable(title, ("member", "heard", "revision", *map(printable, status.arms)), rows)]
    )
    for problem in status.problems:
        print(f"problem: {printable(problem)}")


def _cell(arm: ArmStatus | None) -> str:
    return _figures(arm) + " failing" * arm.failing + " disagrees" * arm.disagrees if arm else "–"


def _figures(arm: ArmStatus) -> str:
    if arm.value is None:
        return "–"
    mean = f"{arm.value:,.0f}" if abs(arm.value) >= 100 else f"{arm.value:.3g}"
    return f"{mean} ({arm.count:,.0f})"
