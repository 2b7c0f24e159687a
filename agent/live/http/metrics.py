"""A live agent's condition, for Prometheus."""

from collections.abc import Iterator
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..agent import LiveAgent
from .condition import condition_of


class Metrics(Collector):
    def __init__(self, agent: LiveAgent) -> None:
        self._agent = agent

    def collect(self) -> Iterator[Metric]:
        estimates, now = self._agent.estimates(), condition_of(self._agent)
        counter, gauge = CounterMetricFamily, GaugeMetricFamily

        figures: dict[str, dict[str, Any]] = {
            arm: vars(one) | now.loads.get(arm, {}) for arm, one in estimates.items()
        }

        def each(field: str) -> dict[str, float]:
            return {arm: one[field] for arm, one in figures.items() if one.get(field) is not None}

        for kind, name, text, label, values in (
            (counter, "pulls", "Pulls reported here since the start", "arm", now.reports),
            (counter, "clipped", "Values beyond best or worst", "arm", each("clipped")),
            (gauge, "fleet_pulls", "Pulls known across the fleet", "arm", each("count")),
            (gauge, "estimate", "The fleet's mean reward in 0…1", "arm", each("mean")),
            (gauge, "value", "The fleet's mean, in the reports' unit", "arm", each("value")),
            (gauge, "own_value", "This agent's mean, in that unit", "arm", each("own_value")),
            (gauge, "failing", "1 while the arm is ejected", "arm", each("failing")),
            (gauge, "in_flight", "The fleet's requests in flight", "arm", each("in_flight")),
            (
                gauge,
                "own_in_flight",
                "This agent's requests in flight",
                "arm",
                each("own_in_flight"),
            ),
            (gauge, "expected_wait", "Of one more request", "arm", each("expected_wait")),
            (gauge, "news_age_seconds", "Age of the newest news", "peer", now.ages),
            (counter, "dropped", "Messages dropped", "reason", now.dropped),
            (gauge, "cut_off", "1 while it is cut off", "agent", {now.name: now.cut_off}),
            (gauge, "revision", "Of the bundle in force", "agent", {now.name: now.revision}),
            (gauge, "bundle_refused", "1 while it is refused", "agent", {now.name: now.refused}),
        ):
            family = kind(f"a2c_ucb_{name}", text, labels=[label])
            for key, value in values.items():
                family.add_metric([key], value)
            yield family
