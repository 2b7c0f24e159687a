"""`python -m benchmarks.real_data NAME SOURCE FOLDER` writes a scenario on real measurements.

`seattle` and `planetlab` take that folder of the repository uofa-rzhu3/NetLatency-Data (MIT; Zhu,
Liu, Niu, Li and Zhao, 2017). `grenoble` takes traces/grenoble.k7.gz of Inria's 6TiSCH simulator
(BSD), and writes `grenoble-lossy` too. NumPy's draws pick the nodes and the channels.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from a2c_ucb.scenario.load import load

SERVERS = "abcdefgh"


def _write(path: Path, **tables: dict[str, object]) -> None:
    lines = ["seed = 1"]
    for name, keys in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    path.write_text("\n".join(lines) + "\n")
    print(path)


def _replay(file: str, arm: str, value: str) -> dict[str, object]:
    return {"kind": "replay", "file": file, "arm_column": arm, "value_column": value}


def round_trips(name: str, source: Path, folder: Path) -> None:
    """A file is one time slice: a matrix of all nodes' times, with 0 where there is none."""
    devices, to_ms = (30, 1000) if name == "seattle" else (120, 1)
    files = {int(path.name.rpartition("_")[2]): path for path in source.glob("*Data_*")}
    if not files:
        sys.exit(f"{source} has no file such as SeattleData_1 or PlanetLabData_2")
    rows = []
    for number, path in sorted(files.items()):
        times = np.loadtxt(path.read_text().replace(",", " ").splitlines()) * to_ms
        nodes = np.random.default_rng(0).permutation(len(times))
        times = times[np.ix_(nodes[:devices], nodes[devices : devices + len(SERVERS)])].round(1)
        rows += [(number, i + 1, SERVERS[k], times[i, k]) for i, k in np.argwhere(times > 0)]
    frame = pd.DataFrame(rows, columns=["slice", "device", "server", "rtt_ms"])
    frame.to_csv(folder / f"{name}.csv", index=False)
    network: dict[str, object] = {"generator": "random", "agents": devices, "degree": 3.6}
    if name == "seattle":
        paper = load("paper-30")
        ends = zip(paper.senders, paper.receivers, strict=True)
        network = {"edges": [[paper.agents[a], paper.agents[b]] for a, b in ends]}
    scale = {"agent_column": "device", "worst": 2000, "best": 0}
    rewards = _replay(f"{name}.csv", "server", "rtt_ms") | scale
    _write(folder / f"{name}.toml", network=network, rewards=rewards)


def radio(_: str, source: Path, folder: Path) -> None:
    """Below a line of JSON, each row is a burst of packets on one link and channel."""
    bursts = pd.read_csv(source, skiprows=1)[["src", "dst", "channel", "pdr"]].dropna()
    bursts = bursts.astype({"src": int, "dst": int, "channel": int})
    bursts.to_csv(folder / "grenoble.csv", index=False)
    links = bursts.groupby(["src", "dst"]).pdr.mean()
    links[links > 0.5].to_csv(folder / "grenoble-links.csv", float_format="%.3f")
    draw, channels = np.random.default_rng(5), np.unique(bursts.channel)
    access = {
        str(node): sorted(draw.choice(channels, 6, replace=False).tolist())
        for node in np.unique(bursts.src)
    }
    network, rewards = {"file": "grenoble-links.csv"}, _replay("grenoble.csv", "channel", "pdr")
    own, lossy = rewards | {"agent_column": "src"}, network | {"delivery_column": "pdr"}
    _write(folder / "grenoble.toml", network=network, rewards=own, access=access)
    _write(folder / "grenoble-lossy.toml", network=lossy, rewards=rewards, access=access)


if __name__ == "__main__":
    writers = {"seattle": round_trips, "planetlab": round_trips, "grenoble": radio}
    if len(sys.argv) != 4 or sys.argv[1] not in writers:
        sys.exit(__doc__)
    (out := Path(sys.argv[3])).mkdir(parents=True, exist_ok=True)
    writers[sys.argv[1]](sys.argv[1], Path(sys.argv[2]), out)
