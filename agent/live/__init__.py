"""Live agents, which have no rounds. docs/explanation/live-design.md has the whole picture."""

from .agent import LiveAgent
from .choosing.chooser import Choice
from .choosing.estimates import Estimate
from .gossip.status import ArmStatus, MemberStatus, Status

__all__ = ["ArmStatus", "Choice", "Estimate", "LiveAgent", "MemberStatus", "Status"]
