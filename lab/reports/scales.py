"""What a user may say of the figures. It is apart, so that saying it loads no Matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...base.checks.errors import InputError


@dataclass(frozen=True)
class Scales:
    """None leaves the choice to the values."""

    # For rounds, varied values and bytes.
    log_x: bool | None = None
    # For regret.
    log_y: bool | None = None
    # Of the runs, for the two ends of bands and bars. Without them, those are of the mean.
    quantiles: Sequence[float] | None = None

    def __post_init__(self) -> None:
        try:
            low, high = (0, 1) if self.quantiles is None else self.quantiles
            usable = 0 <= low < high <= 1
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(
                "quantiles must be two rising numbers from 0 to 1, such as 0.1 and 0.9, "
                f"not {self.quantiles!r:.60}"
            )


AUTOMATIC = Scales()
