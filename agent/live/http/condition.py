"""How one agent is doing, for its health check and its metrics."""

import time
from dataclasses import dataclass

from ..agent import LiveAgent
from ..choosing.board import Board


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


def condition_of(agent: LiveAgent) -> Condition:
    """For one that is not shared. Not a method, since every method of LiveAgent is public."""
    here = agent._here()
    board, speaker = here.hold.with_board(Board.copy), here.speaker
    assert speaker is not None
    return Condition(
        name=board.spec.name,
        trouble=here.trouble,
        cut_off=speaker.contact.cut_off,
        revision=board.spec.revision,
        refused=bool(speaker.watch.refusal(board.spec)),
        reports={board.arms[k]: board.tallies[k].reports for k in board.spec.own_arms},
        ages=speaker.gossip.ledger.ages(time.monotonic()),
        dropped=dict(speaker.dropped),
    )
