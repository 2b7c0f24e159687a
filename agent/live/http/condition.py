"""How one agent is doing, for its health check and its metrics."""

from dataclasses import dataclass

from ....base.system.clock import uptime
from ....wire import messages
from ....wire.listener import REFUSALS
from ..agent import LiveAgent
from ..choosing.estimates import LoadFigures, loads_from
from ..choosing.table import ArmTable
from ..gossip.gossip import TOO_MANY_MEMBERS
from ..gossip.load_gossip import TOO_MANY_LINES
from ..gossip.membership import TOO_MANY_BEATS
from ..gossip.scales import OTHER_SCALE

# Each is counted from 0, since Prometheus sees no increase in a series' first sample.
REASONS = (
    *REFUSALS.values(),
    *(messages.OVERSIZED, messages.MALFORMED, messages.OTHER_PROTOCOL, messages.IMPERSONATED),
    *(messages.UNEXPECTED, messages.MISSHAPEN, messages.OUT_OF_RANGE, OTHER_SCALE),
    *(TOO_MANY_MEMBERS, TOO_MANY_LINES, TOO_MANY_BEATS),
)


@dataclass(frozen=True)
class Condition:
    name: str
    # Why the agent is not well, if it is not.
    trouble: str
    cut_off: bool
    revision: int
    # Whether the bundle on disk is refused.
    refused: bool
    # For each of its own arms, since it started.
    reports: dict[str, float]
    # Of the newest news from each peer, in seconds.
    ages: dict[str, float]
    dropped: dict[str, int]
    loads: dict[str, LoadFigures]


def condition_of(agent: LiveAgent) -> Condition:
    """For one that is not shared. Not a method, since every method of LiveAgent is public."""
    here = agent._here()
    table, leader = here.store.with_table(ArmTable.copy), here.leader
    assert leader is not None
    return Condition(
        name=table.spec.name,
        trouble=here.trouble,
        cut_off=leader.contact.cut_off,
        revision=table.spec.revision,
        refused=bool(leader.refusal(table.spec)),
        reports={table.arms[k]: table.own_totals[k].reports for k in table.spec.own_arms},
        ages=leader.gossip.ledger.ages(uptime()),
        dropped=dict.fromkeys(REASONS, 0) | dict(leader.dropped),
        loads=loads_from(table),
    )
