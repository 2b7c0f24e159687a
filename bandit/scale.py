"""Measurements such as latencies, turned into rewards."""

import numpy as np

from ..base.arrays import Floats


def rescale(values: Floats | float, worst: float, best: float) -> Floats:
    """Map worst…best linearly onto 0…1, clipped. Adding 0 turns −0 into 0."""
    rewards: Floats = np.clip((values - worst) / (best - worst), 0.0, 1.0) + 0.0
    return rewards
