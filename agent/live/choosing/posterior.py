"""From totals to each arm's Beta posterior, by the policies that the simulator plays."""

import numpy as np

from ....base.arrays import Floats
from ....policies.adaptive_thompson import Sums, evidence
from .spec import LiveSpec
from .totals import COUNT, EXCUSED, SQUARES, SUM

__all__ = ["Sums", "floors", "posterior", "sums_of"]


def sums_of(totals: Floats) -> Sums:
    """One member's, without its outages. The bounds hold but for rounding."""
    count = np.maximum(totals[COUNT] - totals[EXCUSED], totals[SUM])
    return Sums.of_one_agent(count, totals[SUM], np.minimum(totals[SQUARES], totals[SUM]))


def posterior(spec: LiveSpec, own_totals: Floats, others_sums: Floats) -> tuple[Floats, Floats]:
    if spec.alone:
        others_sums = np.zeros_like(others_sums)
    # The rule takes agents × arms.
    own, others = sums_of(own_totals[:, None]), Sums(*others_sums[:, None])
    if spec.policy == "relay-thompson":
        count, total = own.n + others.n, own.s + others.s
    else:
        count, total = evidence(own, others, lambda values: values.sum(axis=1, keepdims=True))
    return 1 + total[0], 1 + np.maximum(count - total, 0)[0]


def floors(a: Floats, b: Floats) -> Floats:
    """The least that each arm's draw counts for: the mean seen, or the best mean if none is.

    Near 1 the prior holds a little-tried arm's draws far below its mean. An arm that is slightly
    worse, but was tried first, would then keep the lead for hundreds of requests.
    """
    total, count = a - 1, (a - 1) + (b - 1)
    tried = count > 0
    means = np.divide(total, count, out=np.zeros_like(total), where=tried)
    return np.where(tried, means, means.max())
