"""Live agents, which have no rounds. docs/live-design.md says how the parts fit together."""

from .agent import Choice, LiveAgent
from .estimates import Estimate

__all__ = ["Choice", "Estimate", "LiveAgent"]
