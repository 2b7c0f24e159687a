"""summary.json, written whole or not at all, and an agent at a time since it can be large."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..bandit.traffic import COUNTS
from ..base.arrays import to_bytes
from ..base.storage.files import write_atomically
from ..scenario.model import Scenario
from .outcome import Outcome

# The format from which each key of summary.json and comparison.json exists, unless that is 1.
_SINCE = {"policy_sha256": 2, "parameters": 2, "traffic": 2, "vary": 3}
# The newest of summary.json.
SUMMARY_FORMAT = 2


def format_with(keys: Iterable[str]) -> int:
    """The oldest that has all these keys."""
    return max((_SINCE.get(key, 1) for key in keys), default=1)


def regret_entry(scenario: Scenario, outcome: Outcome) -> dict[str, float | None] | None:
    mean, stderr = outcome.regret()
    return None if scenario.means is None else {"mean": mean, "stderr": stderr}


def optional_entries(scenario: Scenario, outcome: Outcome) -> dict[str, object]:
    """Those that a result has only where they say something."""
    varies = scenario.links or scenario.selective
    return scenario.stamp | ({"traffic": outcome.mean_traffic()} if varies else {})


def recorded_traffic(scenario: Scenario, summary: dict[str, Any]) -> dict[str, float]:
    """A summary has none where the scenario fixes it."""
    fixed = scenario.steady_traffic([scenario.rounds], np.zeros(1, np.int64)).totals[0]
    return summary.get("traffic") or dict(zip(COUNTS, fixed.tolist(), strict=True))


def agent_entries(scenario: Scenario, outcome: Outcome) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each agent's name and its part of the summary, for the first run."""
    policy = scenario.player(outcome.state)
    for i, name in enumerate(scenario.agents):
        own = np.flatnonzero(scenario.allowed[i])
        pulls = outcome.pulls[i, own]
        entry: dict[str, Any] = {
            "regret": None if scenario.means is None else outcome.regrets.item(0, i),
            "pulls": {
                scenario.arms[k]: n for k, n in zip(own.tolist(), pulls.tolist(), strict=True)
            },
            "state_sha256": hashlib.sha256(to_bytes(outcome.state[i])).hexdigest(),
        }
        if published := policy.published(i):
            entry["state"] = {
                key: dict(zip(scenario.arms, values.tolist(), strict=True))
                if values.ndim
                else float(values)
                for key, values in published.items()
            }
        yield name, entry


def summary_head(
    scenario: Scenario, outcome: Outcome, rate: float, recoveries: int, dropped: int
) -> dict[str, Any]:
    """All of the summary but its agents."""
    optional = optional_entries(scenario, outcome)
    return {
        "format": format_with(optional),
        "scenario": scenario.name,
        "policy": scenario.policy,
        **optional,
        "alpha": scenario.alpha,
        "rounds": scenario.rounds,
        "seed": scenario.seed,
        "runs": outcome.runs,
        "regret": regret_entry(scenario, outcome),
        "access_loss": scenario.access_loss(outcome.runs),
        "timing": {"rounds_per_second": rate},
        "recoveries": recoveries,
        "dropped_messages": dropped,
    }


def write_summary(
    path: Path, head: dict[str, Any], agents: Iterable[tuple[str, dict[str, Any]]]
) -> None:
    def pieces() -> Iterator[bytes]:
        yield json.dumps(head, indent=2).removesuffix("\n}").encode() + b',\n  "agents": {'
        for i, (name, entry) in enumerate(agents):
            line = f"{json.dumps(name)}: {json.dumps(entry, allow_nan=False)}"
            yield f"{',' if i else ''}\n    {line}".encode()
        yield b"\n  }\n}\n"

    write_atomically(path, pieces())
