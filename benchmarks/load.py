"""`least-wait` beside the usual load balancers, against simulated servers of finite capacity.

It plays the live agents' own choosing and gossip code. Nothing was tuned on these seeds.
"""

import math
import random
import statistics
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from tests.agent.live import balancers
from tests.agent.live.joined_world import STARTED, JoinedLoadWorld
from tests.agent.live.load_world import LoadWorld, Score, Setting

from .measure import REPEATS, judge

_RULES = {
    "least connections": balancers.LeastConnections,
    "two choices": balancers.TwoChoices,
    "Peak-EWMA": balancers.PeakEwma,
    "true weights": balancers.Weighted,
    "alone": partial(balancers.Live, alone=True),
    "shared": balancers.Live,
    "all-knowing": balancers.AllKnowing,
}
_STARTED = {"no bundle, alone": partial(balancers.Live, alone=True, **STARTED)}
_RARE = partial(Setting, devices=100, rate=0.2)
_FULL, _HANG = _RARE(load=0.9, sigma=0), _RARE(load=0.4, fault="hang")
_WORLDS = {
    "rare, 5%": _RARE(load=0.05),
    "rare, 70%": _RARE(load=0.7),
    "rare, 90%": _FULL,
    "rare, 90%, equal servers": _RARE(load=0.9, equal=True),
    "rare, a hang that moves": _HANG,
    "rare, five requests each": _RARE(load=0.7, life=5),
    "often, 70%": Setting(devices=30, rate=30, load=0.7),
}
_MOST_OF_ALONE = {"rare, 90%": 0.85, "rare, a hang that moves": 0.75}
_TROUBLES = {
    "rare, 90%, a fifth of the news lost": replace(_FULL, loss=0.2),
    "rare, 90%, a kill every 5 s": replace(_FULL, kills=5),
    "rare, 90%, links 150 ms slower": replace(_FULL, lag=0.15),
    "a hang that moves, a fifth lost, a kill every 5 s": replace(_HANG, loss=0.2, kills=5),
    "often, 70%, links 150 ms slower": replace(_WORLDS["often, 70%"], lag=0.15),
}


def _play(setting: Setting, rule: str, seed: int) -> Score:
    if rule == "joined":
        return JoinedLoadWorld(setting, seed).play()
    return LoadWorld(setting, (_RULES | _STARTED)[rule], seed, gossip=rule == "shared").play()


def _scores(
    worlds: list[tuple[Setting, range]], rules: Iterable[str] = _RULES
) -> Iterator[dict[str, Score]]:
    """For each world and rule: geometric means over the seeds, and the mean of the failures."""
    with ProcessPoolExecutor() as pool:
        jobs = [
            {rule: [pool.submit(_play, setting, rule, seed) for seed in seeds] for rule in rules}
            for setting, seeds in worlds
        ]
        for world in jobs:
            yield {rule: _averaged([job.result() for job in each]) for rule, each in world.items()}


def _averaged(scores: list[Score]) -> Score:
    means, tails, failed = zip(*scores, strict=True)
    return Score(*map(statistics.geometric_mean, (means, tails)), statistics.fmean(failed))


def _show(name: object, scores: dict[str, Score]) -> None:
    cells = (f"{rule} {s.mean:.0f}/{s.p99:.0f} {s.failed:.1%}" for rule, s in scores.items())
    print(f"{name}: mean/p99 in ms, and failures\n  {' | '.join(cells)}", flush=True)


def _over(rival: str, scores: dict[str, Score]) -> float:
    return scores["shared"].mean / scores[rival].mean


def _named(
    worlds: dict[str, Setting], rules: Iterable[str] = _RULES
) -> Iterator[tuple[str, dict[str, Score]]]:
    seeds = range(200, 200 + REPEATS)
    for name, scores in zip(
        worlds, _scores([(one, seeds) for one in worlds.values()], rules), strict=True
    ):
        _show(name, scores)
        yield name, scores


def worlds(_: Path) -> None:
    for name, scores in _named(_WORLDS):
        judge("  over alone", _over("alone", scores), most=_MOST_OF_ALONE.get(name, 1.1))
        if _WORLDS[name].load > 0.05 and not _WORLDS[name].equal:
            judge("  over least connections", _over("least connections", scores), most=0.5)


def joined(_: Path) -> None:
    """The devices find each other by themselves, and doubt what only one of them says."""
    names = "rare, five requests each", "rare, a hang that moves"
    rules = "alone", *_STARTED, "joined"
    for name, scores in _named({name: _WORLDS[name] for name in names}, rules):
        alone = min(scores[rule].mean for rule in rules[:-1])
        most = 0.6 if _WORLDS[name].life < math.inf else 1
        judge("  over the better alone", scores["joined"].mean / alone, most=most)


def long_timeout(folder: Path) -> None:
    """The proxy's usual timeout, which is hundreds of times as long as these jobs."""
    quick = partial(Setting, devices=10, rate=10, timeout=15, measured=1500)
    settings = {
        "50%": quick(load=0.5),
        "50%, 1% of jobs end in errors": quick(load=0.5, errors=0.01),
        "50%, 5% of jobs end in errors": quick(load=0.5, errors=0.05),
        "40%, a hang that moves": quick(load=0.4, fault="hang"),
    }
    for _, scores in _named(settings, ("least connections", "Peak-EWMA", *_STARTED, "joined")):
        ratio = scores["joined"].mean / scores["least connections"].mean
        judge("  over least connections", ratio, most=1)


def troubles(_: Path) -> None:
    for name, scores in _named(_TROUBLES):
        judge("  over alone", _over("alone", scores), most=1.1 if _TROUBLES[name].lag else 1)


def _random_setting(number: int) -> Setting:
    draw = random.Random(number)
    devices, fault = (
        draw.choice([5, 10, 30, 100]),
        draw.choice(["", "", "", "hang", "fail", "slow"]),
    )
    return Setting(
        devices=devices,
        rate=round(math.exp(draw.uniform(math.log(0.2), math.log(1000 / devices))), 2),
        load=round(draw.uniform(0.05, 0.6 if fault else 0.9), 2),
        sigma=draw.choice([0, 0.3, 0.7, 1.2]),
        equal=draw.random() < 0.2,
        fault=fault,
        life=draw.choice([math.inf] * 3 + [20]),
        reach=draw.choice([4, 8, 8]),
        outsiders=draw.choice([0, 0, 0.3]),
        lag=draw.choice([0, 0, 0.1]),
        # So that a fleet of five makes enough requests for a mean.
        measured=max(40, 2000 // devices),
    )


def random_worlds(_: Path) -> None:
    settings = [_random_setting(number) for number in range(100, 150)]
    seeded = [(one, range(1000 + i, 1001 + i)) for i, one in enumerate(settings)]
    found = list(zip(settings, _scores(seeded), strict=True))
    for rival in (rule for rule in _RULES if rule != "shared"):
        ratios = sorted(_over(rival, scores) for _, scores in found)
        print(
            f"over {rival}: best {ratios[0]:.2f}, median {statistics.median(ratios):.2f}, worst "
            f"{ratios[-1]:.2f}; above 1.1 in {sum(ratio > 1.1 for ratio in ratios)}"
        )
    for rival in ("alone", "least connections"):
        print(f"The three worst against {rival}:")
        for setting, scores in sorted(found, key=lambda one: -_over(rival, one[1]))[:3]:
            _show(setting, scores)
