"""Whether an agent is in touch with its fleet. No I/O, no clock."""

import logging
from collections.abc import Mapping

from ....base.checks.errors import some

log = logging.getLogger(__name__)

# In seconds. A neighbour that is up says something every second.
_PATIENCE = 5.0


class Contact:
    def __init__(self, now: float) -> None:
        self.heard_at = now
        self._down_since: dict[int, float] = {}
        self.cut_off = False
        # In words for the operator.
        self.problems: list[str] = []

    def check(self, unreached: Mapping[int, str], links: int, now: float, hint: str = "") -> None:
        """`unreached` describes each out-neighbour whose link is down. `hint` gives a cure."""
        self._down_since = {peer: self._down_since.get(peer, now) for peer in unreached}
        lost = [peer for peer, since in self._down_since.items() if now - since > _PATIENCE]
        signs = {
            "hears no neighbour": now - self.heard_at > _PATIENCE,
            "reaches no neighbour": 0 < len(lost) == links,
        }
        why = " and ".join(sign for sign, seen in signs.items() if seen)
        state = [f"this agent is cut off: it {why}. It goes on choosing{hint}"] if why else []
        if why and not self.cut_off:
            down = f". It cannot reach {some(unreached.values(), 3)}" if unreached else ""
            log.warning("%s%s", *state, down)
        elif self.cut_off and not why:
            log.info("this agent is in touch with its fleet again")
        self.cut_off = bool(why)
        self.problems = state + [f"cannot reach {unreached[peer]}" for peer in lost]
