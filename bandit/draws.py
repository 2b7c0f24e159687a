"""Random draws with no state: each is a hash of the seed, its purpose, the run, agent and round.

So no draw depends on arrival order, on a crash, or on how many runs are simulated together.
The hash is SplitMix64's. Changing anything here changes every stored run's trace.
"""

from enum import IntEnum

import numpy as np

from ..base.arrays import Floats, Ints, Keys

_GAMMA = 0x9E3779B97F4A7C15
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_LOG_4 = 1.3862943611198906


class Purpose(IntEnum):
    REWARD = 1
    TIE = 2
    POLICY = 3
    GRAPH = 4
    ACCESS = 5
    MEANS = 6
    LINK = 7
    AVAILABILITY = 8
    ACTIVITY = 9
    SHUFFLE = 10
    ASKING = 11


def derive(keys: Keys, counter: int | Ints) -> Keys:
    """The `counter`-th child of each key. Arrays broadcast."""
    if isinstance(counter, int):
        x = keys + np.uint64((counter + 1) * _GAMMA % 2**64)
    else:
        x = keys + (counter + 1).astype(np.uint64) * np.uint64(_GAMMA)
    x ^= x >> 30
    x *= _MULTIPLIERS[0]
    x ^= x >> 27
    x *= _MULTIPLIERS[1]
    x ^= x >> 31
    return x


def streams(seed: int, purpose: Purpose, agents: Ints, runs: range) -> Keys:
    """One key for each agent (rows) and run (columns)."""
    root = derive(derive(np.array([seed], np.uint64), 0), int(purpose))
    return derive(derive(root, np.array(runs, np.int64))[None, :], agents[:, None])


def uniform(keys: Keys) -> Floats:
    """A number in [0, 1) for each key."""
    return (keys >> 11).view(np.int64).astype(np.float64) * 2.0**-53


def normal(keys: Keys) -> Floats:
    """A standard normal draw for each key, by Box and Muller's method."""
    radius = np.sqrt(-2 * np.log(1 - uniform(keys)))
    return radius * np.cos(2 * np.pi * uniform(derive(keys, 0)))  # type: ignore[no-any-return]


def beta(keys: Keys, a: Floats, b: Floats) -> Floats:
    """A Beta(a, b) draw for each key, by Cheng's rejection algorithm BA (1978). Flat arrays."""
    draws = np.empty(len(keys))
    pending = np.arange(len(keys))
    total, least = a + b, np.minimum(a, b)
    with np.errstate(all="ignore"):
        rate = np.where(least > 1, np.sqrt((2 * a * b - total) / (total - 2)), least)
        while True:
            first = ((keys >> 32).view(np.int64) + 0.5) * 2.0**-32
            second = ((keys & 0xFFFFFFFF).view(np.int64) + 0.5) * 2.0**-32
            shift = np.log(first / (1 - first)) / rate
            weight = a * np.exp(shift)
            spread = b + weight
            draws[pending] = weight / spread
            density = (a + b) * np.log((a + b) / spread) + (a + rate) * shift - _LOG_4
            again = np.flatnonzero(density < np.log(first * first * second))
            if not len(again):
                return draws
            pending, a, b, rate = pending[again], a[again], b[again], rate[again]
            keys = derive(keys[again], 0)
