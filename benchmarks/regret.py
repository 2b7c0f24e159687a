"""The tables of docs/policies.md: regret, and bytes in a share."""

from collections.abc import Sequence
from pathlib import Path

from a2c_ucb.bandit.catalogue import built_in
from a2c_ucb.scenario.load import load, load_each
from a2c_ucb.studies.compare import compare, contenders
from a2c_ucb.wire.codec import encode
from a2c_ucb.wire.messages import Share

from .measure import REAL_SCENARIO

_POLICIES = "ucb1", "dec-ucb", "a2c-ucb", "central-ucb", "relay-thompson", "central-thompson"


def _regrets(source: str, policies: Sequence[str]) -> dict[str, tuple[float, float | None]]:
    series = compare(contenders(load_each(source, {}, policies)), 50, None)
    return {one.label: one.outcome.regret() for one in series}


def table(_: Path) -> None:
    sources = ["paper-6", "paper-30", "ring-30", "funnel-30", *filter(None, [REAL_SCENARIO])]
    print("| Scenario |", " | ".join(_POLICIES), "| a2c-ucb bytes | relay-thompson bytes |")
    for source in sources:
        scenario = load(source)
        full = scenario.allowed.all()
        able = [name for name in _POLICIES if full or "full_access" not in built_in(name).needs]
        found = _regrets(source, able)
        cells = ["{:.1f} ± {:.1f}".format(*found[p]) if p in found else "–" for p in _POLICIES]
        for name in ("a2c-ucb", "relay-thompson"):
            length = built_in(name).share_length(len(scenario.arms), len(scenario.agents))
            cells.append(f"{len(encode(0, Share(2**62, 1, 10_000, bytes(8 * length)))):,}")
        print(f"| {scenario.name} |", " | ".join(cells), "|", flush=True)
