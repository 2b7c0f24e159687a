"""Thompson sampling that learns the noise from the fleet, and its prior from the agents like it.

docs/explanation/kin-thompson.md gives each step with its reason. `hear` puts the agent's own totals
before the origins', at index 0. Nothing here uses exp or log, whose last bits differ between
processors.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from a2c_ucb.api import Floats, Parameter, PerArm, Policy, Relay

# The rounds in which it looks at every origin's totals: 1, 2, …, 10, 12, 14, 16, 19, 22, …
_LOOKS = frozenset(accumulate(range(120), lambda t, _: max(t + 1, t * 6 // 5), initial=1))


class Samples(NamedTuple):
    """What some agents have seen of each arm."""

    tried: Floats  # 1 or 0
    x: Floats  # the mean reward
    e: Floats  # its sampling variance

    def of(self, places: int | slice) -> "Samples":
        return Samples(*(array[places] for array in self))


class Fit(NamedTuple):
    """A weighted mean of some agents' means."""

    mean: Floats
    error: Floats  # its sampling variance
    scatter: Floats  # the agents' variance about it, less what sampling explains
    freedom: Floats  # 1 − 1/(the effective number of agents)
    precision: Floats  # the sum of the weights


class Prior(NamedTuple):
    mean: Floats
    variance: Floats


class KinThompson(Policy):
    alone = Parameter(False)  # ignore the fleet, to see what sharing is worth
    growth = Parameter(1.0, at_least=1)  # of an arm's count between two announcements

    n, s, q = PerArm(), PerArm(), PerArm()  # pulls, rewards and squared rewards
    heads, tails = PerArm(), PerArm()  # the prior of the mean, in coin flips
    prior_seen, prior_most = PerArm(), PerArm()  # the prior of the noise

    sharing = Relay(n, s, q, apart=True, growth=growth, count=n)
    needs = "bounded_rewards"
    pools = False

    def start(self) -> None:
        self.prior_seen = self.prior_most = 1

    def scores(self, t: int) -> Floats:
        heads, tails = self._flips()
        return self.beta(1 + heads, 1 + tails)

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        self.n += pulled
        self.s += pulled * reward
        self.q += pulled * (reward * reward)

    def hear(self, t: int, heard: Sequence[Floats]) -> None:
        if t not in _LOOKS:
            return
        others = np.zeros((3, 1, *self.n.shape)) if self.alone else heard
        own = self.n, self.s, self.q
        n, s, q = (np.concatenate([a[None], b]) for a, b in zip(own, others, strict=True))
        tried, x = np.minimum(n, 1), s / np.maximum(n, 1)
        count = self.sum_over_origins(tried[1:])
        pooled = (self.sum_over_origins(s) + 0.5) / (self.sum_over_origins(n) + 1)
        coin = pooled * (1 - pooled)

        noise, own_noise = self._noise(*_variances(s, q, x), coin)
        self.prior_seen, self.prior_most = self._noise_prior(own_noise, pooled, count)

        fleet = Samples(tried, x, noise * coin / np.maximum(n, 1))
        me, peers, spread = fleet.of(0), fleet.of(slice(1, None)), self._spread(fleet)
        crowd = self._crowd(peers, spread)
        kin = self._kin(me, peers, crowd.mean, spread)
        # Among many peers some look alike by luck, so the kin's prior must be clearly narrower.
        mean, variance = np.where((spread > 0) & (2 * kin.variance < crowd.variance), kin, crowd)
        variance = variance * _caution(spread, count)
        variance = np.maximum(variance, self._miss(me, Prior(mean, variance), coin, count))
        flips = np.where(count > 0, coin / variance, 0)
        self.heads, self.tails = flips * mean, flips * np.maximum(1 - mean, 0)

    def estimates(self) -> Floats:
        heads, tails = self._flips()
        return _ratio(heads, heads + tails)

    def _flips(self) -> tuple[Floats, Floats]:
        """The heads and tails that the prior and the agent's own pulls are worth."""
        seen, most = _variances(self.s, self.q, self.s / np.maximum(self.n, 1))
        worth = (most + self.prior_most) / (seen + self.prior_seen)
        return self.heads + worth * self.s, self.tails + worth * (self.n - self.s)

    def _noise(self, seen: Floats, most: Floats, coin: Floats) -> tuple[Floats, Floats]:
        """Step 1. The fleet's noise on each arm and the agent's, as parts of a coin flip's."""
        arms = self.sum_over_arms
        all_seen, all_most = self.sum_over_origins(seen), self.sum_over_origins(most)
        overall = (arms(all_seen) + 0.25) / (arms(all_most) + 0.25)
        noise = _shrunk(all_seen, all_most, overall, coin)
        own_seen, own_most, k = arms(seen[0]), most[0], self.arm_count
        scale = _shrunk(own_seen, arms(noise * own_most), 1.0, arms(noise * coin) / k)
        own = _shrunk(own_seen, arms(own_most), overall, arms(coin) / k)
        return noise, np.maximum(np.minimum(noise * scale, 1), own)

    def _noise_prior(self, noise: Floats, pooled: Floats, count: Floats) -> tuple[Floats, Floats]:
        """Two pulls with that noise, and a part of a coin flip in case rewards have rare spikes."""
        mean, doubt = (self.s + pooled) / (self.n + 1), 1 / (1 + count)
        coin = mean * (1 - mean)
        return (2 * noise + doubt) * coin, (2 + doubt) * coin

    def _spread(self, fleet: Samples) -> Floats:
        """Step 2. The variance of the agents' true means, which is 0 unless a test finds one."""
        arms = self.sum_over_arms
        degrees = arms(np.maximum(self.sum_over_origins(fleet.tried) - 1, 0))
        fit = self._fit(fleet, fleet.tried / fleet.e)
        excess = arms(fit.precision * fit.scatter) - 3 * np.sqrt(2 * degrees) - 9
        first = _ratio(np.maximum(excess, 0), arms(fit.precision * fit.freedom))
        fit = self._fit(fleet, fleet.tried / (fleet.e + first))
        overall = np.maximum(_ratio(arms(fit.scatter), arms(fit.freedom)), 0)
        return np.where(first > 0, np.maximum(_ratio(fit.scatter, fit.freedom), overall / 2), 0)

    def _crowd(self, peers: Samples, spread: Floats) -> Prior:
        """Step 3. The prior from all peers."""
        fit = self._fit(peers, peers.tried / (peers.e + spread))
        return Prior(fit.mean, spread + fit.error)

    def _kin(self, me: Samples, peers: Samples, mean: Floats, spread: Floats) -> Prior:
        """Step 4. The prior from the peers that best predict the agent's other arms."""
        trust = peers.tried * spread / (spread + peers.e)
        gap = me.x - mean - trust * (peers.x - mean)
        misfit = me.tried * gap * gap / (me.e + spread * (1 - 0.9 * trust))
        misfit = self.sum_over_arms(misfit) - misfit
        likeness = 32 / (32 + misfit - misfit.min(axis=0))
        for _ in range(4):  # To the power of 16.
            likeness *= likeness
        likeness *= peers.tried
        fit = self._fit(peers, likeness / (peers.e + spread / 4))
        few = spread / 4 / self.sum_over_origins(likeness)
        return Prior(fit.mean, np.maximum(fit.scatter, 0) + few + fit.error)

    def _miss(self, me: Samples, prior: Prior, coin: Floats, count: Floats) -> Floats:
        """Step 6. The largest squared error of the prior that chance does not explain."""
        miss, halfway = (me.x - prior.mean) ** 2, (me.x + prior.mean) / 2
        chance = 14 * me.e * np.maximum(halfway * (1 - halfway) / coin, 1)
        clear = (me.tried * count > 0) & (miss > prior.variance + chance)
        return self.max_over_arms(clear * miss)

    def _fit(self, agents: Samples, weights: Floats) -> Fit:
        total = self.sum_over_origins
        precision = total(weights)
        parts = _ratio(weights, precision)
        mean, squares = total(parts * agents.x), parts * parts
        error = total(squares * agents.e)
        scatter = total(parts * ((agents.x - mean) ** 2 - agents.e)) + error
        return Fit(mean, error, scatter, total(parts - squares), precision)


def _caution(spread: Floats, count: Floats) -> Floats:
    """Step 5. A few peers may agree by luck, and keep the agent from ever trying its best arm."""
    return np.where(spread > 0, 1 + (8 / np.maximum(count, 1)) ** 2, 1)


def _variances(s: Floats, q: Floats, x: Floats) -> tuple[Floats, Floats]:
    """The sum of squares about the mean x, and the most that rewards in 0…1 could have."""
    explained = s * x
    return np.maximum(q - explained, 0), np.maximum(s - explained, 0)


def _shrunk(above: Floats, below: Floats, guess: Floats | float, one_pull: Floats) -> Floats:
    """A ratio that starts at a guess, which is worth two pulls."""
    return (above + 2 * one_pull * guess) / (below + 2 * one_pull)


def _ratio(above: Floats, below: Floats) -> Floats:
    """For an arm that nobody has pulled both are 0, and so is this."""
    return above / np.maximum(below, 1e-300)
