"""A2C-UCB on running sums and with a reserve, which survives loss, delay and imbalance."""

import numpy as np

from a2c_ucb.api import Floats, PerAgent, PerArm, Policy, RunningSums


class RobustUcb(Policy):
    s_hat, n_hat, u_hat, y_hat = PerArm(), PerArm(), PerArm(), PerAgent()
    reserve_s, reserve_n = PerArm(), PerArm()  # own pulls that are not yet in ŝ and n̂

    sharing = RunningSums(s_hat, n_hat, u_hat, weight=y_hat)
    needs = "alpha"

    def start(self) -> None:
        self.u_hat = self.access

    def access_changed(self, t: int, change: Floats) -> None:
        self.u_hat += change

    def scores(self, t: int) -> Floats:
        n, g_hat = self._count(), self.network_size * self.u_hat / self.y_hat
        log = np.log(np.maximum(t * g_hat, 1.0))
        return np.where(n > 0, self.estimates() + np.sqrt(self.alpha * log / n), np.inf)

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        # A pull put into n̂ looks like N/ŷ pulls, so an agent with a tiny ŷ lets it in slowly.
        part = np.minimum(self.y_hat, 1.0)
        s, n = self.reserve_s + pulled * reward, self.reserve_n + pulled
        self.s_hat += part * s
        self.n_hat += part * n
        self.reserve_s, self.reserve_n = s - part * s, n - part * n

    def estimates(self) -> Floats:
        s, n = self.network_size * self.s_hat / self.y_hat + self.reserve_s, self._count()
        return np.where(n > 0, s / n, 0.0)

    def _count(self) -> Floats:
        return self.network_size * self.n_hat / self.y_hat + self.reserve_n
