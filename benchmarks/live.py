"""choose plus report beside MABWiser's predict plus partial_fit: 7 arms, a fleet of 30."""

import random
import time
from contextlib import ExitStack
from pathlib import Path

from a2c_ucb.agent import LiveAgent
from tests.helpers import COMMAND, total, wait_until, write_scenario

from .measure import alternate, judge, output_of

_MEANS = dict(zip("1234567", [0.9, 0.8, 0.6, 0.5, 0.3, 0.2, 0.1], strict=True))
_STEPS = 20_000


def _mabwiser() -> float:
    from mabwiser.mab import MAB, LearningPolicy

    bandit = MAB(list(_MEANS), LearningPolicy.ThompsonSampling())
    bandit.fit(list(_MEANS), [0] * len(_MEANS))
    started = time.perf_counter()
    for _ in range(_STEPS):
        arm = bandit.predict()
        bandit.partial_fit([arm], [int(random.random() < _MEANS[arm])])
    return _STEPS / (time.perf_counter() - started)


def _ours(agent: LiveAgent, steps: int = _STEPS) -> float:
    started = time.perf_counter()
    for _ in range(steps):
        choice = agent.choose()
        agent.report(choice, float(random.random() < _MEANS[choice.arm]))
    return steps / (time.perf_counter() - started)


def speed(folder: Path) -> None:
    rewards = f'kind = "live"\narms = {list(_MEANS)}'
    source = write_scenario(folder, 'generator = "random"\nagents = 30', rewards)
    output_of(COMMAND, "deploy", source, "--out", folder / "fleet")
    # All 30 gossip in this process, and take their time from both contestants alike.
    with ExitStack() as stack:
        first, *others = sorted((folder / "fleet").iterdir())
        shared = stack.enter_context(LiveAgent.open(first, shared=True))
        fleet = [stack.enter_context(LiveAgent.open(bundle)) for bundle in others]
        for agent in (shared, *fleet):
            _ours(agent, 10)
        wait_until(lambda: total(fleet[0]) == total(shared) == 300, "the news")
        ours = {"a2c-ucb": lambda: _ours(fleet[0]), "shared": lambda: _ours(shared)}
        rates = alternate({"MABWiser": _mabwiser, **ours}, "decisions/s")
    for name in ours:
        judge(f"{name} / MABWiser", rates[name] / rates["MABWiser"], least=10)
