"""Whether each of the paper's claims holds, and the evidence for that."""

import math
from typing import NamedTuple

import numpy as np

from ...base.marks import even_marks
from ...records.outcome import standard_error
from ..reports.series import Series
from .tracking import Tracking

# A difference is real if it is this many standard errors from 0.
_SIGNIFICANT = 3
_CONVERGED = 1e-9


class Finding(NamedTuple):
    holds: bool
    evidence: str


def beats(ours: Series, rival: Series) -> Finding:
    """The runs are paired, since both policies meet the same reward draws."""
    gains = rival.outcome.curves[:, -1] - ours.outcome.curves[:, -1]
    mean, error = gains.mean(), standard_error(gains)
    more_or_less = "less" if mean >= 0 else "more"
    return Finding(
        mean > _SIGNIFICANT * error, f"{more_or_less} regret by {abs(mean):,.1f} ± {error:.1f}"
    )


def logarithmic(series: Series) -> Finding:
    """Doubling the rounds adds the same to a logarithm each time, and twice as much to a line."""
    rounds, curve = even_marks(series.scenario.rounds), series.outcome.mean_curve()[0]
    curve = curve[-len(rounds) :]
    quarter, half, whole = (float(curve[max(len(rounds) // part - 1, 0)]) for part in (4, 2, 1))
    growth = (whole - half) / max(half - quarter, 1e-9)
    return Finding(
        growth < math.sqrt(2),
        f"the last doubling of the rounds adds {growth:.2f} times what the one before did; "
        "a logarithm would give 1, and a straight line 2",
    )


def unbiased(tracking: Tracking) -> Finding:
    means, errors = tracking.biases.mean(axis=0), standard_error(tracking.biases)
    biased, worst = np.abs(means) > _SIGNIFICANT * errors, np.abs(means).argmax()
    return Finding(
        not biased.any(),
        f"{biased.sum()} of {len(means)} arms are biased; the largest mean error is "
        f"{means[worst]:.2g} ± {errors[worst]:.1g}",
    )


def counts_are_tracked(tracking: Tracking) -> Finding:
    largest, bound = tracking.count_errors.max(), tracking.count_bound
    return Finding(
        largest <= bound,
        f"ν̂ is off by at most {largest:,.1f} pulls, and Lemma 1 allows {bound:,.1f}",
    )


def mass_is_found(tracking: Tracking) -> Finding:
    errors = tracking.mass_errors
    if errors[-1] > _CONVERGED:
        return Finding(False, f"ĝ is still off by {errors[-1]:.2g}")
    settled = np.flatnonzero(errors > _CONVERGED).max(initial=-1) + 2
    return Finding(True, f"ĝ is within {_CONVERGED:g} of g from round {settled:,} on")


def bound_is_kept(tracking: Tracking) -> Finding:
    largest = tracking.fractions_of_bound.max()
    return Finding(largest <= 1, f"no agent's mean regret is above {largest:.1%} of its bound")
