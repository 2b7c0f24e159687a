"""A policy of your own. Try it with:

a2c-ucb run paper-6 --policy own_policy.py:EpsilonGreedy --set c=20
"""

import numpy as np

from a2c_ucb.api import Parameter, PerArm, Policy, PushSum


class EpsilonGreedy(Policy):
    """Pull the arm with the best mean across the network, or a random one with probability c/t."""

    c = Parameter(10.0, above=0)
    s = PerArm()  # this agent's part of each arm's reward sum
    n = PerArm()  # and of its pull count

    sharing = PushSum(s, n)

    def scores(self, t):
        explores = self.uniform(per_arm=False) < self.c / t
        return np.where(explores, self.uniform(), self.estimates())

    def learn(self, t, pulled, reward):
        self.s += pulled * reward
        self.n += pulled

    def estimates(self):
        # An arm that nobody is known to have tried is taken to be perfect.
        return np.where(self.n > 0, self.s / self.n, 1.0)
