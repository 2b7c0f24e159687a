"""What a live agent believes of each arm, for its user."""

import math
from dataclasses import dataclass, field
from typing import TypedDict

from .table import ArmTable
from .totals import COUNT, SUM, mean_value


@dataclass(frozen=True)
class Estimate:
    """What is known of one arm. Two are equal if they agree on the fleet's count and mean."""

    # The fleet's reports, and their mean reward in 0…1, or 0 if there are none.
    count: float
    mean: float
    # That mean in the unit of the reports, and without outages. None if there are no reports.
    value: float | None = field(default=None, compare=False)
    # The same for this agent's own reports.
    own_count: float = field(default=0.0, compare=False)
    own_value: float | None = field(default=None, compare=False)
    # Whether nobody in the fleet is known to have reported on the arm.
    untried: bool = field(default=False, compare=False)
    # Whether this agent has ejected it.
    failing: bool = field(default=False, compare=False)
    # The values beyond best or worst that this agent has been given since it started.
    clipped: int = field(default=0, compare=False)


def estimates_from(table: ArmTable, now: float) -> dict[str, Estimate]:
    """The retired arms, which come last in the table, are left out."""
    spec, digest, recent = table.spec, table.digest(now), table.totals(now)
    fleet = digest.fleet + recent
    parts = zip(digest.fleet[SUM], digest.rounding, recent[SUM], strict=True)
    fleet[SUM] = [math.fsum(sums) for sums in parts]
    columns = fleet.T.tolist(), (digest.past + recent).T.tolist(), table.own_totals, table.health
    return {
        arm: Estimate(
            count=everyone[COUNT],
            mean=everyone[SUM] / everyone[COUNT] if everyone[COUNT] else 0.0,
            value=mean_value(everyone, spec),
            own_count=own[COUNT],
            own_value=mean_value(own, spec),
            untried=not everyone[COUNT],
            failing=health.ejected,
            clipped=int(totals.clipped),
        )
        for arm, everyone, own, totals, health in zip(spec.arms, *columns, strict=False)
    }


class LoadFigures(TypedDict):
    in_flight: int
    own_in_flight: int
    # In the unit of the reports. None for an arm on which this agent has had no success.
    expected_wait: float | None


def loads_from(table: ArmTable) -> dict[str, LoadFigures]:
    """Only `least-wait` keeps these."""
    if not table.spec.balances:
        return {}
    (worst, best), weight = table.spec.scale, table.header.load.others_weight
    return {
        arm: LoadFigures(
            in_flight=load.own + int(load.others + load.doubted),
            own_in_flight=load.own,
            expected_wait=best + load.expected_wait(weight) * (worst - best)
            if load.successes and load.busy
            else None,
        )
        for arm, load in zip(table.spec.arms, table.loads, strict=False)
    }
