"""`python -m benchmarks [NAME ...]`. The long ones run only when named."""

import os
import platform
import sys
import tempfile
from functools import partial
from pathlib import Path

from . import (
    faults,
    fleet,
    kin,
    live,
    load,
    memory,
    pings,
    proxy_cost,
    proxy_load,
    reading,
    regret,
    release,
    rounds,
    scale,
    silence,
    simulator,
)

USUAL = {
    "rounds": rounds.strict,
    "window": rounds.window,
    "delay": rounds.delay,
    # First, because a child's peak memory counts ours, which the peers' libraries swell.
    "edges": simulator.growth,
    "lossy-edges": partial(simulator.growth, lossy=True),
    "simulator": simulator.speed,
    "adaptive": partial(simulator.over_relay, name="adaptive-thompson", rounds=2000, most=3),
    "own-policy": simulator.own_policy,
    "checkpoints": faults.checkpoints,
    "recovery": faults.recovery,
    "start-up": scale.start_up,
    "footprint": scale.footprint,
    "reading": reading.growth,
    "live": live.speed,
}
LONG = {
    "scale": scale.agents,
    "memory": memory.long_run,
    "regret": regret.table,
    "ucb": regret.ucb_table,
    "kin": partial(simulator.over_relay, name="kin-thompson", rounds=10_000, most=2),
    "kin-worlds": kin.worlds,
    "kin-splits": kin.splits,
    "kin-lone": kin.lone_rivals,
    "robust": regret.robust_table,
    "loss": regret.loss_figure,
    "availability": regret.availability_figure,
    "shuffle": regret.shuffle_figure,
    "traffic": silence.figure,
    "silent-baselines": silence.baselines,
    "silent-worlds": silence.worlds,
    "silent-rounds": silence.rate,
    "silent-bytes": silence.socket_bytes,
    "pings": pings.mean_times,
    "load": load.worlds,
    "load-joined": load.joined,
    "load-timeout": load.long_timeout,
    "fleet": fleet.schedules,
    "fleet-news": fleet.news,
    "load-troubles": load.troubles,
    "load-random": load.random_worlds,
    "proxy-load": proxy_load.unequal,
    "proxy-load-equal": proxy_load.equal,
    "proxy-503": proxy_load.one_fails,
    "proxy-rate": proxy_cost.rate,
    "proxy-gigabyte": proxy_cost.gigabyte,
    "proxy-soak": proxy_cost.soak,
    "release": release.speed,
}


def main() -> None:
    known = USUAL | LONG
    names = sys.argv[1:] or list(USUAL)
    if unknown := set(names) - set(known):
        sys.exit(f"no benchmark is named {', '.join(unknown)}. There are: {', '.join(known)}")
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
    for name in names:
        print(f"\n== {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            known[name](Path(folder))


if __name__ == "__main__":
    main()
