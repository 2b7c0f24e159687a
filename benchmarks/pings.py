"""Live agents on recorded round trips, in time order, beside a moving average.

BENCH_SCENARIO names a replay scenario with an agent_column. Its file is CSV, and the first column
is the time slice. Each device makes one request in each slice, to a server that has a time there.
"""

import csv
import logging
import random
import statistics
import sys
import tomllib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

from a2c_ucb.agent.live.choosing.drift import Forecast
from a2c_ucb.scenario.load import load
from tests.agent.live.world import World, live_spec

from .measure import REAL_SCENARIO, REPEATS, judge

# For each slice and device, the milliseconds of each server, capped at the scenario's worst.
Slices = list[dict[int, dict[int, float]]]


def _slices(source: str) -> Slices:
    scenario, keys = load(source), tomllib.loads(Path(source).read_text())["rewards"]
    slices: dict[float, dict[int, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    with (Path(source).parent / keys["file"]).open() as file:
        for row in csv.DictReader(file):
            device = scenario.agents.index(row[keys["agent_column"]])
            server = scenario.arms.index(row[keys["arm_column"]])
            milliseconds = min(float(row[keys["value_column"]]), keys["worst"])
            slices[float(next(iter(row.values())))][device][server] = milliseconds
    return [slices[time] for time in sorted(slices)]


def _moving_average(source: str, seed: int, weight: float) -> float:
    draw, averages, times = random.Random(seed), defaultdict(dict), []
    for devices in _slices(source):
        for device, servers in devices.items():
            own = averages[device]
            lowest = min(servers, key=lambda server, own=own: own.get(server, 0))
            server = draw.choice(list(servers)) if draw.random() < 0.05 else lowest
            times.append(servers[server])
            own[server] = (1 - weight) * own.get(server, times[-1]) + weight * times[-1]
    return statistics.fmean(times)


def _live(source: str, seed: int, drift: bool = True, **keys: object) -> float:
    scenario, worst = load(source), tomllib.loads(Path(source).read_text())["rewards"]["worst"]
    keys |= {"worst": worst, "best": 0}
    specs = [live_spec(name, len(scenario.arms), **keys) for name in scenario.agents]
    world, times = World(specs, zip(scenario.senders, scenario.receivers, strict=True), seed), []
    with nullcontext() if drift else mock.patch.object(Forecast, "slope", 0.0):
        for devices in _slices(source):
            for device, servers in devices.items():
                rewards = {server: 1 - time / worst or None for server, time in servers.items()}
                times.append(servers[world.members[device].request(rewards.get, list(servers))])
            world.tick()
    return statistics.fmean(times)


def mean_times(_: Path) -> None:
    if not REAL_SCENARIO:
        sys.exit("set BENCH_SCENARIO to a replay scenario of round trips")
    logging.disable()
    contestants = {
        "moving average, weight 0.2": partial(_moving_average, weight=0.2),
        "moving average, weight 0.5": partial(_moving_average, weight=0.5),
        "least-wait": partial(_live, policy="least-wait"),
        "least-wait, alone": partial(_live, policy="least-wait", alone=True),
        "adaptive-thompson": _live,
        "adaptive-thompson, alone": partial(_live, alone=True),
        "adaptive-thompson, no drift": partial(_live, drift=False),
        "relay-thompson, no drift": partial(_live, policy="relay-thompson", drift=False),
    }
    means = {}
    with ProcessPoolExecutor() as pool:
        jobs = {
            name: [pool.submit(play, REAL_SCENARIO, seed) for seed in range(REPEATS)]
            for name, play in contestants.items()
        }
        for name, futures in jobs.items():
            times = [future.result() for future in futures]
            means[name] = statistics.fmean(times)
            print(f"  {name}: {means[name]:.1f} ms ({min(times):.1f}…{max(times):.1f})", flush=True)
    judge("least-wait, in ms", means["least-wait"], most=160)
    judge("over the moving average", means["least-wait"] / means[next(iter(means))], most=1)
