"""What sending rarely saves on processes, and what it costs in regret."""

import json
from pathlib import Path
from shutil import copy

from a2c_ucb.api import compare, load
from a2c_ucb.launch.hosts import local_places
from tests.helpers import COMMAND, ROOT, Processes, write_hosts
from tests.proxy import Proxy

from .measure import judge, output_of
from .release import rounds_by_turns

_RARELY = "--policy", "relay-thompson", "--set", "growth=1.2"
_DRAWN = "a2c-ucb", "flooding-ucb", "gosine", "relay-thompson", "thompson", "central-thompson"


def rate(folder: Path) -> None:
    """There are turns enough for about 10,000 rounds, since most announcements come early."""
    options = {"always": _RARELY[:2], "rarely": _RARELY, "never": ("--policy", "thompson")}
    runs = {name: [str(COMMAND), "run", "paper-30", *more] for name, more in options.items()}
    always, rarely, never = rounds_by_turns(runs, folder, 110).values()
    judge("rounds a second with growth 1.2 / 1", rarely / always, least=1.5)
    print(f"the same for thompson, which never sends: {never / always:.2f}")


def socket_bytes(folder: Path) -> None:
    ours, paper = _at_sockets(folder / "ours", *_RARELY), _at_sockets(folder / "paper")
    judge("bytes of a2c-ucb / relay-thompson with growth 1.2", paper / ours, least=20)


def _at_sockets(folder: Path, *options: object) -> int:
    """Of a whole run of paper-30, counted by a proxy in front of each agent."""
    agents = load("paper-30").agents
    with local_places(load("random-30", {"agents": 2 * len(agents)})._loaded) as free:
        ports = iter([int(place.address.split(":")[1]) for place in free.values()])
    fronts = {name: next(ports) for name in ("coordinator", "environment", *agents)}
    behind = {fronts[name]: next(ports) for name in agents}
    places = {
        name: {"address": f"127.0.0.1:{port}", "bind": f"127.0.0.1:{behind.get(port, port)}"}
        for name, port in fronts.items()
    }
    folder.mkdir()
    hosts, processes = write_hosts(folder, places), Processes(folder)
    output_of(COMMAND, "deploy", "paper-30", *options, "--hosts", hosts, "--out", folder / "fleet")
    with Proxy(behind) as proxy:
        try:
            for role in processes.fleet(folder / "fleet", "--no-report").values():
                role.wait(500)
        finally:
            processes.end()
    counted = json.loads((folder / "out/summary.json").read_text()).get("traffic", "")
    print(f"  {folder.name}: {proxy.bytes:,} bytes in {proxy.passed:,} messages {counted}")
    return proxy.bytes


def _show(scenario: str, policies: list[str], runs: int, **options: object) -> None:
    for row in compare(scenario, policies, runs=runs, **options).rows("means"):
        cells = (f"{k} {v:,.1f}" if isinstance(v, float) else f"{k} {v}" for k, v in row.items())
        print(f"{scenario}: {', '.join(cells)}", flush=True)


def baselines(_: Path) -> None:
    _show("many-arms-15", ["gosine", "ucb1"], 50)
    for scenario in ("paper-6", "paper-30", "funnel-30"):
        _show(scenario, ["flooding-ucb"], 20, vary={"absorb": [False, True]})


def worlds(_: Path) -> None:
    for scenario in ("paper-30", "ring-30", "funnel-30", "outages-30", "shuffled-30"):
        _show(scenario, ["relay-thompson"], 20, vary={"growth": [1, 1.2]})
    for scenario in ("similar-30", "regions-30"):
        _show(scenario, ["adaptive-thompson"], 20, vary={"growth": [1, 1.2]})


def figure(folder: Path) -> None:
    """Draws docs/images/traffic.svg."""
    _show("paper-30", list(_DRAWN), 20, vary={"growth": [1, 1.05, 1.2, 2, 5, 20]}, out=folder)
    copy(folder / "figures/traffic.svg", ROOT / "docs/images/traffic.svg")
