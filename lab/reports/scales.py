"""What a user may say of the figures. It is apart, so that saying it loads no Matplotlib."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scales:
    """None leaves the choice to the values."""

    # For rounds, varied values and bytes.
    log_x: bool | None = None
    # For regret.
    log_y: bool | None = None


AUTOMATIC = Scales()
