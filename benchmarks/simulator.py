"""The simulator's decisions a second beside SMPyBandits', and how its cost grows."""

import contextlib
import io
import itertools
import os
import random
import subprocess
import time
from collections import deque
from functools import partial
from pathlib import Path

import scipy.special

from a2c_ucb.bandit.catalogue import built_in
from a2c_ucb.lab.simulator.engine import Batch
from a2c_ucb.scenario.load import load
from tests.helpers import COMMAND, ROOT, write_scenario

from .measure import alternate, judge, round_rate, seconds

SEVEN_ARMS = 'kind = "bernoulli"\nmeans = [0.9, 0.8, 0.6, 0.5, 0.3, 0.2, 0.1]'


def _smpybandits(decisions: int = 100_000) -> float:
    # It imports this function by a name that SciPy has dropped.
    scipy.special.btdtri = scipy.special.betaincinv
    with contextlib.redirect_stdout(io.StringIO()):
        from SMPyBandits.Policies import UCB
    means = load("paper-30").rewards.means
    policy = UCB(len(means))
    policy.startGame()
    started = time.perf_counter()
    for _ in range(decisions):
        arm = policy.choice()
        policy.getReward(arm, float(random.random() < means[arm]))
    return decisions / (time.perf_counter() - started)


def speed(folder: Path) -> None:
    def ours(policy: str) -> float:
        options = "--runs", 200, "--policy", policy, "--out", folder, "--overwrite"
        return 200 * 30 * 10_000 / seconds("simulate", "paper-30", *options)

    policies = {name: partial(ours, name) for name in ("a2c-ucb", "relay-thompson")}
    rates = alternate({"SMPyBandits": _smpybandits} | policies, "decisions/s")
    judge("a2c-ucb / SMPyBandits", rates["a2c-ucb"] / rates["SMPyBandits"], least=150)
    judge("time of relay-thompson / a2c-ucb", rates["a2c-ucb"] / rates["relay-thompson"], most=10)


def over_relay(folder: Path, name: str, rounds: int, most: float) -> None:
    """Without start-up and the report, which would flatter the ratio."""

    def rate(policy: str) -> float:
        options = "--runs", 100, "--rounds", rounds, "--workers", 1, "--policy", policy
        return round_rate(folder, "paper-30", *options, command="simulate")

    names = "relay-thompson", name
    relay, ours = alternate({name: partial(rate, name) for name in names}, "rounds/s").values()
    judge(f"time of {name} / relay-thompson", relay / ours, most=most)


def own_policy(_: Path) -> None:
    """The two take turns of a few rounds, since the machine's speed drifts."""
    for scenario, runs in (("paper-6", 1), ("paper-6", 200), ("paper-30", 50)):
        for name in ("a2c-ucb", "ucb1", "relay-thompson", "adaptive-thompson", "robust-ucb"):
            file = ROOT / "policies" / f"{name.replace('-', '_')}.py"
            both = name, f"{file}:{built_in(name).policy.__name__}"
            games = [Batch(load(scenario, {"policy": one}), range(runs)).rounds() for one in both]
            for game in games:
                next(game)  # The first round imports and sets up.
            times = [0.0, 0.0]
            for turn in range(200):
                started = time.process_time()
                deque(itertools.islice(games[turn % 2], 32), 0)
                times[turn % 2] += time.process_time() - started
            judge(f"{scenario} × {runs}, a copy / {name}", times[1] / times[0], most=1.1)


def random_network(folder: Path, agents: int, rounds: int, lossy: bool = False) -> Path:
    network = f'generator = "random"\nagents = {agents}\ndegree = 3' + "\ndelivery = 0.8" * lossy
    policy = "robust-ucb" if lossy else "a2c-ucb"
    return write_scenario(folder, network, SEVEN_ARMS, rounds=rounds, policy=policy)


def growth(folder: Path, lossy: bool = False) -> None:
    def round_time(agents: int) -> float:
        source = random_network(folder, agents, 300, lossy)
        return 1000 / round_rate(folder, source, command="simulate")

    times = alternate({f"{n} agents": partial(round_time, n) for n in (1000, 10_000)}, "ms a round")
    print(f"time for 10 times the edges: {times['10000 agents'] / times['1000 agents']:.1f} times")
    source = random_network(folder, 10_000, 1000, lossy)
    words = COMMAND, "simulate", source, "--out", folder / "large"
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    judge("10,000 agents, peak MB", usage.ru_maxrss / 1024, most=2000)
