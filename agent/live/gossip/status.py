"""The fleet as one agent sees it. No I/O, no clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ....base.arrays import Flags, Floats
from ....base.checks.names import natural_order
from ..choosing.estimates import loads_from
from ..choosing.posterior import sums_of
from ..choosing.table import ArmTable
from ..choosing.totals import COUNT, mean_value
from .news import Entries
from .spans import age_of, summed

# A member has a say on an arm from this many reports on, and it takes three to have a majority.
_FEWEST_REPORTS, _FEWEST_MEMBERS = 5, 3


@dataclass(frozen=True)
class ArmStatus:
    """One member's reports on one arm, or the whole fleet's."""

    count: float
    value: float | None
    failing: bool
    disagrees: bool
    # Only the whole fleet's has these, and only under `least-wait`.
    in_flight: int | None = field(default=None, compare=False)
    own_in_flight: int | None = field(default=None, compare=False)
    expected_wait: float | None = field(default=None, compare=False)


@dataclass(frozen=True)
class MemberStatus:
    """What is known of one member. One that has never been heard from has no age or revision."""

    age: float | None
    revision: int | None
    arms: dict[str, ArmStatus]


@dataclass(frozen=True)
class Status:
    """The fleet as the agent of this name sees it."""

    name: str
    worst: float | None
    best: float | None
    cut_off: bool
    problems: list[str]
    arms: dict[str, ArmStatus]
    members: dict[str, MemberStatus]


def status_from(
    entries: Entries,
    table: ArmTable,
    now: float,
    cut_off: bool,
    problems: Sequence[str],
    heartbeats: Mapping[str, float] | None = None,
) -> Status:
    """`heartbeats` has the age of each member's, in a fleet that forms by itself."""
    spec = table.spec
    _, totals = summed(list(entries.values()), spec.arms, now, spec.half_life)
    odd = _disagreeing(totals)
    ejected = (set(own[-1].failing) for own in entries.values())
    failing = np.array([[arm in own for arm in spec.arms] for own in ejected])

    def by_arm(rows: Floats, failing: Flags, odd: Flags) -> dict[str, ArmStatus]:
        columns = zip(spec.arms, rows.T.tolist(), failing.tolist(), odd.tolist(), strict=True)
        return {
            arm: ArmStatus(one[COUNT], mean_value(one, spec), fails, disagrees)
            for arm, one, fails, disagrees in columns
        }

    heard = {
        member: MemberStatus(
            age=age_of(spans, now),
            revision=spans[-1].revision,
            arms={
                arm: one for arm, one in by_arm(totals[i], failing[i], odd[i]).items() if one.count
            },
        )
        for i, (member, spans) in enumerate(entries.items())
    }
    for member, age in (heartbeats or {}).items():
        heard[member] = MemberStatus(age, 0, heard[member].arms if member in heard else {})
    arms = by_arm(totals.sum(axis=0), failing.max(axis=0), odd.max(axis=0))
    for arm, load in loads_from(table).items():
        arms[arm] = replace(arms[arm], **load)
    return Status(
        name=spec.name,
        worst=spec.worst,
        best=spec.best,
        cut_off=cut_off,
        problems=list(problems),
        arms=arms,
        members={
            member: heard.get(member) or MemberStatus(None, None, {})
            for member in natural_order([*spec.members, *heard])
        },
    )


def _disagreeing(totals: Floats) -> Flags:
    """Members × arms: whether the member's mean is far from the median of the members' means."""
    sums = sums_of(totals.swapaxes(0, 1))
    odd = np.zeros(sums.n.shape, dtype=np.bool_)
    for arm, enough in enumerate((sums.n >= _FEWEST_REPORTS).T):
        if enough.sum() < _FEWEST_MEMBERS:
            continue
        count, total, squares = (values[enough, arm] for values in sums[:3])
        means = total / count
        usual, variances = np.median(means), np.maximum(squares / count - means**2, 0)
        pooled = max(np.average(variances, weights=count), np.median(variances))
        error = np.sqrt(np.maximum(variances, pooled) * (1 / count + 1 / np.median(count)))
        gaps = np.abs(means - usual)
        odd[enough, arm] = (
            (gaps > 5 * error)  # It is not chance,
            & (gaps > 5 * np.median(gaps))  # the others agree much better,
            & (gaps > max(min(usual, 1 - usual) / 2, 1e-9))  # and it is large enough to matter.
        )
    return odd
