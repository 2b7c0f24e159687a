"""Thompson sampling that trusts the fleet as far as it agrees.

The rule itself is `Sums` and `evidence`, which know nothing of rounds or of how totals travel.
docs/explanation/adaptive-thompson.md has the formulas.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from a2c_ucb.api import Floats, Parameter, PerArm, Policy, Relay

_OverArms = Callable[[Floats], Floats]


class Sums(NamedTuple):
    """What is known of each arm, from one agent or added up over several."""

    n: Floats  # pulls
    s: Floats  # rewards
    q: Floats  # squares of rewards
    b: Floats  # Σ sⱼ²/nⱼ
    w: Floats  # Σ nⱼ²
    j: Floats  # agents that have pulled it, in part if their pulls have faded

    @classmethod
    def of_one_agent(cls, n: Floats, s: Floats, q: Floats) -> "Sums":
        return cls(n, s, q, _ratio(s * s, n), n * n, np.minimum(n, 1.0))


def evidence(own: Sums, others: Sums, sum_over_arms: _OverArms) -> tuple[Floats, Floats]:
    """M and S: how many coin flips all the pulls are worth to this agent, and how many heads."""
    fleet = Sums(*map(np.add, own, others))
    m = (fleet.s + 0.5) / (fleet.n + 1)
    v = m * (1 - m)
    noise = _noise(fleet, 2 * v, 2 * v)
    spread = np.maximum(_spread(fleet, v, noise, sum_over_arms), _oddness(own, others, noise))

    doubt = noise + spread * (others.n + _ratio(others.w, others.n))
    worth = others.n / doubt
    # What the fleet says of the noise counts for as much as what it says of the mean.
    own_noise = _noise(own, (2 + worth * noise) * v, (2 + worth) * v)
    return own.n / own_noise + worth, own.s / own_noise + others.s / doubt


def _noise(sums: Sums, prior_seen: Floats, prior_most: Floats) -> Floats:
    """φ: the variance seen, over the most that rewards in 0…1 with that mean can have."""
    seen, most = np.maximum(sums.q - sums.b, 0), np.maximum(sums.s - sums.b, 0)
    return (seen + prior_seen) / (most + prior_most)


def _spread(fleet: Sums, v: Floats, noise: Floats, sum_over_arms: _OverArms) -> Floats:
    """An analysis of variance among the agents that have pulled the arm, and one over all arms."""
    several = (fleet.j >= 2).astype(np.float64)
    x = several * (fleet.b - _ratio(fleet.s * fleet.s, fleet.n)) / (v * noise)
    d = several * (fleet.j - 1)
    h = several * (fleet.n - _ratio(fleet.w, fleet.n)) / noise
    return np.maximum(_excess(x, d, h), _excess(*map(sum_over_arms, (x, d, h))))


def _oddness(own: Sums, others: Sums, noise: Floats) -> Floats:
    """This agent against all the rest, on the arm where they differ most."""
    mine, theirs = _ratio(own.s, own.n), _ratio(others.s, others.n)
    # A coin flip's variance, halfway between the two. Written so, it is 0 only if the gap is.
    gap, v = mine - theirs, (mine + theirs) * ((1 - mine) + (1 - theirs)) / 4
    h = _ratio(own.n * others.n, own.n + others.n) / noise
    x = h * _ratio(gap * gap, v)
    return _excess(x, 1.0, h).max(axis=1, keepdims=True)  # type: ignore[no-any-return]


def _excess(x: Floats, d: Floats | float, h: Floats) -> Floats:
    """How far agents disagree, beyond what chance gives a χ² with d degrees of freedom."""
    return _ratio(np.maximum(x - d - 3 * np.sqrt(2 * d) - 9, 0), h)


def _ratio(above: Floats, below: Floats) -> Floats:
    """For an arm that nobody has pulled both are 0, and so is this."""
    return above / np.maximum(below, 1e-100)


class AdaptiveThompson(Policy):
    half_life = Parameter(None, above=0)  # in rounds
    alone = Parameter(False)  # ignore the fleet, to see what sharing is worth
    growth = Parameter(1.0, at_least=1)  # of an arm's count between two announcements

    n, s, q = PerArm(), PerArm(), PerArm()
    others_n, others_s, others_q, others_b, others_w, others_j = (PerArm() for _ in Sums._fields)

    sharing = Relay(n, s, q, terms=Sums.of_one_agent, growth=growth, count=n, half_life=half_life)
    needs = "bounded_rewards"
    pools = False

    def start(self) -> None:
        # Rounding hides the last bits of the power, which differ between processors.
        self.fade = round(0.5 ** (1 / self.half_life), 12) if self.half_life else 1.0

    def scores(self, t: int) -> Floats:
        count, total = self._evidence()
        return self.beta(1 + total, 1 + np.maximum(count - total, 0))

    def hear(self, t: int, heard: Sequence[Floats]) -> None:
        if not self.alone:
            self.others_n, self.others_s, self.others_q = heard[:3]
            self.others_b, self.others_w, self.others_j = heard[3:]

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        self.n = self.fade * self.n + pulled
        self.s = self.fade * self.s + pulled * reward
        self.q = self.fade * self.q + pulled * (reward * reward)

    def estimates(self) -> Floats:
        count, total = self._evidence()
        return _ratio(total, count)

    def _evidence(self) -> tuple[Floats, Floats]:
        own = Sums.of_one_agent(self.n, self.s, self.q)
        others = Sums(
            self.others_n, self.others_s, self.others_q, self.others_b, self.others_w, self.others_j
        )
        return evidence(own, others, self.sum_over_arms)
