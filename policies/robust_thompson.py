"""Thompson sampling on running sums and with a reserve, as in `robust-ucb`."""

import numpy as np

from a2c_ucb.api import Floats, PerAgent, PerArm, Policy, RunningSums


class RobustThompson(Policy):
    s_hat, n_hat, y_hat = PerArm(), PerArm(), PerAgent()
    reserve_s, reserve_n = PerArm(), PerArm()  # own pulls that are not yet in ŝ and n̂

    sharing = RunningSums(s_hat, n_hat, weight=y_hat)
    needs = "bounded_rewards"

    def scores(self, t: int) -> Floats:
        s, n = self._known()
        return self.beta(1 + s, 1 + (n - s))

    def learn(self, t: int, pulled: Floats, reward: Floats) -> None:
        # A pull put into n̂ looks like N/ŷ pulls, so an agent with a tiny ŷ lets it in slowly.
        part = np.minimum(self.y_hat, 1.0)
        s, n = self.reserve_s + pulled * reward, self.reserve_n + pulled
        self.s_hat += part * s
        self.n_hat += part * n
        self.reserve_s, self.reserve_n = s - part * s, n - part * n

    def estimates(self) -> Floats:
        s, n = self._known()
        return np.where(n > 0, s / n, 0.0)

    def _known(self) -> tuple[Floats, Floats]:
        """The network's sum and count. Rounding in the running sums must not make them absurd."""
        scale = self.network_size / self.y_hat
        n = np.maximum(scale * self.n_hat + self.reserve_n, 0)
        return np.minimum(np.maximum(scale * self.s_hat + self.reserve_s, 0), n), n
