"""The regrets of docs/policies.md: on the built-in scenarios, or else on BENCH_SCENARIO."""

from pathlib import Path

from a2c_ucb.common.errors import InputError
from a2c_ucb.scenario.load import load
from a2c_ucb.studies.compare import compare
from a2c_ucb.wire.codec import encode
from a2c_ucb.wire.messages import Share

from .measure import REAL_SCENARIO

_ALIKE = "paper-6", "paper-30", "ring-30", "funnel-30"
_OTHERS = "latency-30", "similar-30", "regions-30"
_THOMPSON = {
    "thompson": {"policy": "thompson"},
    "alone": {"policy": "adaptive-thompson", "parameters": {"alone": True}},
    **{name: {"policy": name} for name in ("adaptive-thompson", "relay-thompson")},
}
_UCB = {
    f"{name} at {alpha}": {"policy": name, "alpha": alpha}
    for name in ("a2c-ucb", "ucb1")
    for alpha in (2, 1.1)
}
_YARDSTICKS = {name: {"policy": name} for name in ("dec-ucb", "central-ucb", "central-thompson")}


def _row(source: str, columns: dict[str, dict[str, object]]) -> None:
    for label, overrides in columns.items():
        try:
            scenario = load(source, overrides)
        except InputError as error:
            print(f"{label}: {error}")
            continue
        mean, stderr = compare({label: scenario}, 50, None)[0].outcome.regret()
        length = scenario.blueprint.share_length(len(scenario.arms), len(scenario.agents))
        size = len(encode(0, Share(2**62, 1, 10_000, bytes(8 * length)))) if length else 0
        print(f"{scenario.name}, {label}: {mean:,.1f} ± {stderr:.1f}; {size:,} bytes", flush=True)


def table(_: Path) -> None:
    for source in [REAL_SCENARIO] if REAL_SCENARIO else _ALIKE + _OTHERS:
        _row(source, _THOMPSON | _UCB | (_YARDSTICKS if source in _ALIKE else {}))
