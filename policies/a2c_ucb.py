"""A2C-UCB: Algorithm 1 of Makridis and Charalambous (arXiv 2603.22881)."""

import numpy as np

from a2c_ucb.api import Floats, PerAgent, PerArm, Policy, PushSum


class A2cUcb(Policy):
    s_hat = PerArm()  # reward sum
    n_hat = PerArm()  # pull count
    u_hat = PerArm(deterministic=True)  # access mass
    y_hat = PerAgent(deterministic=True)  # weight

    sharing = PushSum(s_hat, n_hat, u_hat, y_hat)
    published = s_hat, n_hat, u_hat, y_hat
    needs = "alpha"

    def start(self) -> None:
        self.u_hat = self.access
        self.y_hat = 1

    def scores(self, t: int) -> Floats:
        # ĝ = N·û/ŷ and ν̂ = N·n̂/ŷ. ŷ can underflow to 0 far down an unbalanced digraph.
        part = np.maximum(self.y_hat, 1e-290) / self.network_size
        g_hat = self.u_hat / part
        # μ̂ + √(α·ln(t·ĝ)/ν̂). Stored traces depend on this order of operations.
        log = np.log(np.maximum(t * g_hat, 1.0))
        index = self.estimates() + np.sqrt(self.alpha * log * part / self.n_hat)
        return np.fmin(index, np.inf)  # An untried arm gets ∞, in place of 0/0 too.

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        self.s_hat += pulled * reward
        self.n_hat += pulled

    def estimates(self) -> Floats:
        """μ̂."""
        return self.s_hat / np.maximum(self.n_hat, 1.0)
