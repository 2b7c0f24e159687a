"""choose plus report beside MABWiser's predict plus partial_fit: 7 arms, a fleet of 30."""

import random
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from a2c_ucb.agent import LiveAgent
from tests.helpers import COMMAND, total, wait_until, write_scenario

from .measure import alternate, judge, output_of

_MEANS = dict(zip("1234567", [0.9, 0.8, 0.6, 0.5, 0.3, 0.2, 0.1], strict=True))
_STEPS = 20_000


def _success(arm: str) -> float:
    return float(random.random() < _MEANS[arm])


def _milliseconds(arm: str) -> float:
    return (20 + 10 * random.random()) / _MEANS[arm]


def _mabwiser() -> float:
    from mabwiser.mab import MAB, LearningPolicy

    bandit = MAB(list(_MEANS), LearningPolicy.ThompsonSampling())
    bandit.fit(list(_MEANS), [0] * len(_MEANS))
    started = time.perf_counter()
    for _ in range(_STEPS // 4):
        arm = bandit.predict()
        bandit.partial_fit([arm], [int(_success(arm))])
    return _STEPS // 4 / (time.perf_counter() - started)


def _ours(agent: LiveAgent, outcome: Callable[[str], float], steps: int = 3 * _STEPS) -> float:
    started = time.perf_counter()
    for _ in range(steps):
        choice = agent.choose()
        agent.report(choice, outcome(choice.arm))
    return steps / (time.perf_counter() - started)


def _rates(folder: Path, keys: str, outcome: Callable[[str], float]) -> tuple[float, float]:
    """Over MABWiser's: a plain agent's, and a shared one's."""
    rewards = f'kind = "live"\narms = {list(_MEANS)}\n{keys}'
    source = write_scenario(folder, 'generator = "random"\nagents = 30', rewards)
    output_of(COMMAND, "deploy", source, "--out", folder / "fleet", "--overwrite")
    # All 30 gossip in this process, and take time from both contestants.
    with ExitStack() as stack:
        first, *others = sorted((folder / "fleet").iterdir())
        shared = stack.enter_context(LiveAgent.open(first, shared=True))
        fleet = [stack.enter_context(LiveAgent.open(bundle)) for bundle in others]
        for agent in (shared, *fleet):
            _ours(agent, outcome, 10)
        wait_until(lambda: total(fleet[0]) == total(shared) == 300, "the news")
        ours = {
            "plain": partial(_ours, fleet[0], outcome),
            "shared": partial(_ours, shared, outcome),
        }
        rates = alternate({"MABWiser": _mabwiser, **ours}, "decisions/s")
    return rates["plain"] / rates["MABWiser"], rates["shared"] / rates["MABWiser"]


def speed(folder: Path) -> None:
    for policy, keys, outcome in (
        ("least-wait", "worst = 1000\nbest = 0", _milliseconds),
        ("adaptive-thompson", "", _success),
    ):
        plain, shared = _rates(folder, keys, outcome)
        judge(f"{policy} / MABWiser", plain, least=15)
        judge(f"{policy}, shared / MABWiser", shared, least=10)
