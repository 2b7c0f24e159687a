"""An agent: in lock-step rounds as its own process, or live inside yours."""

from ..checks.errors import InputError, RunError
from .live import ArmStatus, Choice, Estimate, LiveAgent, MemberStatus, Status

__all__ = [
    "ArmStatus",
    "Choice",
    "Estimate",
    "InputError",
    "LiveAgent",
    "MemberStatus",
    "RunError",
    "Status",
]
