"""A live agent's condition, for Prometheus and for a health check."""

import time
from collections import Counter
from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from .live import LiveAgent


class Metrics(Collector):
    def __init__(self, agent: LiveAgent) -> None:
        self._agent = agent
        self.reported = Counter(dict.fromkeys(agent._own, 0))

    def trouble(self) -> str:
        """Why the agent is not well, if it is not."""
        alive = self._agent._thread.is_alive()
        return self._agent._gossip.trouble if alive else "the background thread has stopped"

    def collect(self) -> Iterator[Metric]:
        gossip, estimates = self._agent._gossip, self._agent.estimates()
        with gossip.lock:
            ages = gossip.ledger.ages(time.monotonic())
        del ages[self._agent._spec.name]
        counts = {arm: estimate.count for arm, estimate in estimates.items()}
        means = {arm: estimate.mean for arm, estimate in estimates.items()}
        for kind, name, text, label, values in (
            (
                CounterMetricFamily,
                "pulls",
                "Pulls reported here since the start",
                "arm",
                self.reported,
            ),
            (GaugeMetricFamily, "fleet_pulls", "Pulls known across the fleet", "arm", counts),
            (GaugeMetricFamily, "estimate", "Estimated mean reward", "arm", means),
            (GaugeMetricFamily, "news_age_seconds", "Age of the newest news", "peer", ages),
            (CounterMetricFamily, "dropped", "Messages dropped", "reason", dict(gossip.dropped)),
        ):
            family = kind(f"a2c_ucb_{name}", text, labels=[label])
            for key, value in values.items():
                family.add_metric([key], value)
            yield family
