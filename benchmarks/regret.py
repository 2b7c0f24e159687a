"""The tables of docs/policies.md: regret, and bytes in a share."""

from pathlib import Path

from a2c_ucb.bandit.policies import policy_named
from a2c_ucb.scenario.load import load
from a2c_ucb.studies.compare import compare, contenders
from a2c_ucb.wire.codec import encode
from a2c_ucb.wire.messages import Share

from .measure import REAL_SCENARIO

_POLICIES = "ucb1", "dec-ucb", "a2c-ucb", "central-ucb", "relay-thompson", "central-thompson"


def table(_: Path) -> None:
    sources = ["paper-6", "paper-30", "ring-30", "funnel-30", *filter(None, [REAL_SCENARIO])]
    print("| Scenario |", " | ".join(_POLICIES), "| a2c-ucb bytes | relay-thompson bytes |")
    for scenario in map(load, sources):
        full = scenario.allowed.all()
        able = [name for name in _POLICIES if full or not policy_named(name).needs_full_access]
        found = {
            s.label: s.outcome.regret() for s in compare(contenders(scenario, able, []), 50, None)
        }
        cells = ["{:.1f} ± {:.1f}".format(*found[p]) if p in found else "–" for p in _POLICIES]
        for name in ("a2c-ucb", "relay-thompson"):
            length = policy_named(name).share_length(len(scenario.arms), len(scenario.agents))
            cells.append(f"{len(encode(0, Share(2**62, 1, 10_000, bytes(8 * length)))):,}")
        print(f"| {scenario.name} |", " | ".join(cells), "|", flush=True)
