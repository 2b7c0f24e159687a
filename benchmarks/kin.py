"""`kin-thompson` beside itself alone and its rivals, with the worst run beside each mean."""

from pathlib import Path
from typing import Any

import numpy as np

from a2c_ucb.api import Floats, Parameter, compare
from a2c_ucb.policies.kin_thompson import KinThompson
from a2c_ucb.scenario.load import load
from benchmarks.measure import REAL_SCENARIO

_RIVALS: dict[str, tuple[Any, dict[str, Any]]] = {
    "kin": ("kin-thompson", {}),
    "alone": ("kin-thompson", {"alone": True}),
    "adaptive": ("adaptive-thompson", {}),
}
_MEANS = [0.9, 0.8, 0.6, 0.5, 0.3, 0.2, 0.1]


class Hasty(KinThompson):
    """It takes each pull for several, and so explores less."""

    haste = Parameter(2.0)

    def scores(self, t: int) -> Floats:
        heads, tails = self._flips()
        return self.beta(1 + self.haste * heads, 1 + self.haste * tails)


def _show(label: str, scenario: Any, rivals: dict[str, tuple[Any, Any]], runs: int = 30) -> None:
    for name, (policy, parameters) in rivals.items():
        rows = compare(scenario, policy, parameters=parameters, runs=runs).rows("runs")
        regrets = np.array([row["regret"] for row in rows])
        mean, error = regrets.mean(), regrets.std(ddof=1) / runs**0.5
        print(f"{label}, {name}: {mean:,.1f} ± {error:.1f}, worst {regrets.max():,.0f}", flush=True)


def _world(size: int, **rewards: Any) -> dict[str, Any]:
    network = {"generator": "random", "agents": size, "degree": 3}
    return {"rounds": 10_000, "network": network, "rewards": {"kind": "bernoulli"} | rewards}


def worlds(_: Path) -> None:
    """Where others have nothing to teach, or teach what is wrong."""
    drawn = np.random.default_rng(7).uniform(0.1, 0.9, (30, 7)).tolist()
    unrelated = {str(i): row for i, row in enumerate(drawn, 1)}
    _show("unrelated", _world(30, means=_MEANS, agents=unrelated), _RIVALS)
    _show("three odd", _world(30, means=_MEANS, agents={i: {"7": 0.97} for i in "123"}), _RIVALS)
    fading = {
        "half-life": ("adaptive-thompson", {"half_life": 300}),
        "half-life, alone": ("adaptive-thompson", {"half_life": 300, "alone": True}),
    }
    reversal = [{"round": 5000, "means": _MEANS[::-1]}]
    _show("reversal", _world(30, means=_MEANS, changes=reversal), _RIVALS | fading)


def splits(folder: Path) -> None:
    """Random parts of the agents and arms of BENCH_SCENARIO, which replays measurements."""
    whole, draw = load(REAL_SCENARIO), np.random.default_rng(11)
    agents, arms = whole.allowed.shape
    samples = np.split(whole.rewards.sample_values, np.cumsum(whole.rewards.sample_counts))
    for size in (5, 10, 20, 30):
        some_arms = draw.permutation(arms)[: draw.integers(arms // 2, arms + 1)]
        rows = [
            f"{name},{arm},{value}\n"
            for name, agent in enumerate(draw.permutation(agents)[:size], 1)
            for arm in some_arms[whole.allowed[agent, some_arms]]
            for value in samples[agent * arms + arm]
        ]
        (file := folder / f"{size}.csv").write_text("agent,arm,value\n" + "".join(rows))
        replay = {"file": str(file), "agent_column": "agent", "access_from_rows": True}
        _show(f"{size} × {len(some_arms)}", _world(size, kind="replay", **replay), _RIVALS)


def lone_rivals(_: Path) -> None:
    """Rules that share nothing and explore less, on BENCH_SCENARIO."""
    hasty = f"{__file__}:Hasty"
    rivals = {f"haste {x}": (hasty, {"haste": x, "alone": True}) for x in (1.5, 2, 3)}
    _show("alone", REAL_SCENARIO, rivals, runs=50)
