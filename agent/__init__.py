"""An agent: in lock-step rounds as its own process, or live inside yours."""

from typing import TYPE_CHECKING

from ..base.checks.errors import InputError, RunError

if TYPE_CHECKING:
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


def __getattr__(name: str) -> object:
    """Live agents load on first use, since an agent in rounds starts sooner without them."""
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    from . import live

    return getattr(live, name)


def __dir__() -> list[str]:
    return __all__
