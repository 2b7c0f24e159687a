"""An agent: in lock-step rounds as its own process, or live inside yours."""

from ..common.errors import InputError, RunError
from .live import Choice, Estimate, LiveAgent

__all__ = ["Choice", "Estimate", "InputError", "LiveAgent", "RunError"]
