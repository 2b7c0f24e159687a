"""Rounds a second, beside the bare exchange and DISROPT."""

import json
import shutil
import sys
from functools import partial
from pathlib import Path

from a2c_ucb.scenario.load import load
from tests.helpers import COMMAND, Processes, free_ports, write_hosts
from tests.proxy import Proxy

from . import bare
from .measure import alternate, judge, output_of, rate_in, round_rate

_UNIT = "rounds/s"
_ROLES = ["coordinator", "environment", *"123456"]


def _edges(name: str) -> list[tuple[int, int]]:
    scenario = load(name)
    return list(zip(scenario.senders, scenario.receivers, strict=True))


def _bare(name: str, rounds: int) -> float:
    ports = free_ports(len(load(name).agents) + 2)
    return bare.rounds_per_second(_edges(name), ports, rounds)


def _disropt(rounds: int) -> float:
    options = "--allow-run-as-root --oversubscribe --mca mpi_yield_when_idle 1 --mca pml ob1"
    loopback = "--mca btl tcp,self --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo"
    script = sys.executable, Path(__file__).with_name("peer_disropt.py")
    words = "mpirun", *f"{options} {loopback} -n 6".split(), *script
    return float(output_of(*words, json.dumps(_edges("paper-6")), rounds).split()[-1])


def strict(folder: Path) -> None:
    for name, rounds in (("paper-6", 6000), ("paper-30", 1200)):
        contestants = {
            "bare exchange": partial(_bare, name, rounds),
            "a2c-ucb": partial(round_rate, folder, name, "--rounds", rounds),
        }
        if name == "paper-6" and shutil.which("mpirun"):
            contestants["DISROPT"] = partial(_disropt, 1000)
        rates = alternate(contestants, _UNIT)
        judge(f"{name}, strict / bare", rates["a2c-ucb"] / rates["bare exchange"], least=0.45)
        if "DISROPT" in rates:
            judge(f"{name}, strict / DISROPT", rates["a2c-ucb"] / rates["DISROPT"], least=2)
        elif name == "paper-6":
            print("DISROPT is left out: there is no mpirun")


def window(folder: Path) -> None:
    run = partial(round_rate, folder, "--rounds", 6000, "--window")
    rates = alternate({"strict": partial(run, 1), "window 100": partial(run, 100)}, _UNIT)
    print(f"paper-6, window / strict: {rates['window 100'] / rates['strict']:.2f}")


def delay(folder: Path) -> None:
    for links, far in ("every link", _ROLES), ("the coordinator's links", ["coordinator"]):
        (folder / links).mkdir()
        print(f"10 ms on {links}, window / strict: {_gain_of_window(folder / links, far):.2f}")


def _gain_of_window(folder: Path, far: list[str]) -> float:
    """The roles in `far` are reached through a proxy that delays what passes."""
    ports = iter(free_ports(2 * len(_ROLES)))
    fronts = {name: next(ports) for name in _ROLES}
    behind = {fronts[name]: next(ports) for name in far}
    places = {
        name: {"address": f"127.0.0.1:{port}", "bind": f"127.0.0.1:{behind.get(port, port)}"}
        for name, port in fronts.items()
    }
    hosts = write_hosts(folder, places)
    output_of(COMMAND, "deploy", "--rounds", 200, "--hosts", hosts, "--out", folder / "fleet")

    def rate(window: int) -> float:
        processes = Processes(folder)
        try:
            for role in processes.fleet(
                folder / "fleet", "--window", window, "--overwrite"
            ).values():
                role.ends_with(0)
        finally:
            processes.end()
        return rate_in(folder / "out")

    with Proxy(behind, delay=0.01):
        rates = alternate({"strict": partial(rate, 1), "window 100": partial(rate, 100)}, _UNIT)
    return rates["window 100"] / rates["strict"]
