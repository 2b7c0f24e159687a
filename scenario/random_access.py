"""Access drawn from the seed. A higher density keeps every pair that a lower one opens."""

import logging

import numpy as np

from ..bandit.draws import Purpose, derive, streams, uniform
from ..base.arrays import Flags

log = logging.getLogger(__name__)


def random_access(agents: int, arms: int, density: float, seed: int) -> Flags:
    """This fraction of the pairs of agent and arm, among them one for every agent and every arm."""
    keys = streams(seed, Purpose.ACCESS, np.arange(max(agents, arms)), range(3))
    rank = uniform(derive(keys[:agents, :1], np.arange(arms)))
    # These pairs come first: shuffled agents with shuffled arms, until each has had a turn.
    turns = np.arange(len(keys))
    rows, columns = np.argsort(keys[:agents, 1]), np.argsort(keys[:arms, 2])
    rank[rows[turns % agents], columns[turns % arms]] = -1
    pairs = round(density * rank.size)
    if pairs < len(turns):
        log.warning(
            "the density of access is raised from %g to %.3g, so that every agent has an arm and "
            "every arm an agent",
            density,
            len(turns) / rank.size,
        )
    allowed = np.zeros(rank.shape, bool)
    allowed.flat[np.argsort(rank, axis=None, kind="stable")[: max(pairs, len(turns))]] = True
    return allowed
