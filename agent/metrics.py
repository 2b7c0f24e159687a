"""A live agent's condition, for Prometheus."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from .live import LiveAgent, condition_of


class Metrics(Collector):
    def __init__(self, agent: LiveAgent) -> None:
        self._agent = agent
        self.reported = Counter(dict.fromkeys(condition_of(agent).own_arms, 0))

    def collect(self) -> Iterator[Metric]:
        now, estimates = condition_of(self._agent), self._agent.estimates()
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
            (GaugeMetricFamily, "news_age_seconds", "Age of the newest news", "peer", now.ages),
            (CounterMetricFamily, "dropped", "Messages dropped", "reason", now.dropped),
        ):
            family = kind(f"a2c_ucb_{name}", text, labels=[label])
            for key, value in values.items():
                family.add_metric([key], value)
            yield family
