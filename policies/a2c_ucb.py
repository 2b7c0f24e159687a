"""A2C-UCB: Algorithm 1 of Makridis and Charalambous (arXiv 2603.22881).

Push-sum spreads ŝ, n̂, û and ŷ over the network. An agent then pulls its arm with the top index,

    μ̂ + √(α·ln(t·ĝ) / ν̂),

where μ̂ = ŝ/n̂ estimates the arm's mean, ν̂ = N·n̂/ŷ its pulls in the whole network, and ĝ = N·û/ŷ the
number of agents that can pull it. That û follows changes of access is not in the paper.
"""

import numpy as np

from a2c_ucb.api import Floats, PerAgent, PerArm, Policy, PushSum

# Far down an unbalanced digraph, ŷ can underflow to 0.
_LEAST_WEIGHT = 1e-290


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

    def access_changed(self, t: int, change: Floats) -> None:
        self.u_hat += change

    def estimates(self) -> Floats:
        return self.s_hat / np.maximum(self.n_hat, 1.0)

    def scores(self, t: int) -> Floats:
        # Stored traces depend on this order of operations.
        y_over_n = np.maximum(self.y_hat, _LEAST_WEIGHT) / self.network_size
        g_hat = self.u_hat / y_over_n
        log = np.log(np.maximum(t * g_hat, 1.0))
        bonus = np.sqrt(self.alpha * log * y_over_n / self.n_hat)
        # An untried arm's bonus is x/0 or 0/0, and fmin makes both ∞.
        return np.fmin(self.estimates() + bonus, np.inf)

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        self.s_hat += pulled * reward
        self.n_hat += pulled
