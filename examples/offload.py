"""Six devices send real HTTP requests to seven local servers, and learn which to use.

Run `python examples/offload.py`. Each device is a thread here; on real devices each would be its
own program, with the body of `offload` as its loop.
"""

import argparse
import http.client
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from a2c_ucb.agent import LiveAgent

# Milliseconds, in the order of the paper's means.
SPEEDS = {"1": 5, "2": 10, "3": 20, "4": 25, "5": 35, "6": 40, "7": 45}
FASTEST_OWN = {"1": "1", "2": "1", "3": "2", "4": "4", "5": "6", "6": "7"}
PAUSE = 0.05


class Server(ThreadingHTTPServer):
    def __init__(self, milliseconds: float) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.milliseconds = milliseconds
        threading.Thread(target=self.serve_forever, daemon=True).start()


class Handler(BaseHTTPRequestHandler):
    server: Server

    def do_GET(self) -> None:
        time.sleep(self.server.milliseconds / 1000)
        self.send_response_only(204)
        self.end_headers()


def offload(agent: LiveAgent, servers: dict[str, Server]) -> str:
    with agent.attempt() as arm:
        connection = http.client.HTTPConnection("127.0.0.1", servers[arm].server_port, timeout=5)
        with closing(connection):
            connection.request("GET", "/")
            connection.getresponse().read()
    time.sleep(PAUSE)
    return arm


def unused_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def devices(together: bool, half_life: float | None = None) -> Iterator[dict[str, LiveAgent]]:
    """To be alone, each device listens where its neighbours do not look for it."""
    text = Path(__file__).with_suffix(".toml").read_text()
    if half_life:
        text = text.replace("[rewards]", f"[rewards]\nhalf_life = {half_life}")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "live.toml").write_text(text)
        deploy = [sys.executable, "-m", "a2c_ucb.cli", "deploy", "live.toml"]
        subprocess.run(deploy, cwd=folder, check=True, stdout=subprocess.DEVNULL, timeout=120)
        agents = {}
        for name in FASTEST_OWN:
            bind = None if together else unused_address()
            agent = LiveAgent.open(folder / f"fleet/agent-{name}", bind=bind)
            agents[name] = stack.enter_context(agent)
        yield agents


def work(
    agents: dict[str, LiveAgent],
    servers: dict[str, Server],
    seconds: float = 1e9,
    requests: int = 10**9,
) -> dict[str, list[tuple[float, str]]]:
    """When each device's requests ended, and where they went."""
    started = time.monotonic()

    def device(agent: LiveAgent) -> list[tuple[float, str]]:
        log: list[tuple[float, str]] = []
        while len(log) < requests and time.monotonic() - started < seconds:
            arm = offload(agent, servers)
            log.append((time.monotonic() - started, arm))
        return log

    with ThreadPoolExecutor(len(agents)) as pool:
        return dict(zip(agents, pool.map(device, agents.values()), strict=True))


def slow_requests(servers: dict[str, Server], together: bool, requests: int) -> int:
    with devices(together) as agents:
        logs = work(agents, servers, requests=requests)
    return sum(arm != FASTEST_OWN[name] for name, log in logs.items() for _, arm in log)


def use_of_a_slowing_server(servers: dict[str, Server], half_life: float) -> list[float]:
    """Device 3's fraction of requests to server 2: a half-life before it slows, and five after."""
    with devices(True, half_life) as agents:
        before = work(agents, servers, seconds=4 * half_life)["3"]
        servers["2"].milliseconds = 50
        after = work(agents, servers, seconds=5 * half_life)["3"]
        servers["2"].milliseconds = SPEEDS["2"]

    def fraction(log: list[tuple[float, str]], period: int) -> float:
        arms = [arm for at, arm in log if at // half_life == period]
        return arms.count("2") / max(len(arms), 1)

    return [fraction(before, 3), *(fraction(after, period) for period in range(5))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=100, help="for each device and trial")
    parser.add_argument("--trials", type=int, default=3)
    parser.add_argument("--half-life", type=float, default=3, help="seconds")
    options = parser.parse_args()
    servers = {name: Server(milliseconds) for name, milliseconds in SPEEDS.items()}

    print(f"Requests to a server slower than the device's fastest, of {6 * options.requests}:")
    for label, together in (("alone", False), ("as a fleet", True)):
        counts = [slow_requests(servers, together, options.requests) for _ in range(options.trials)]
        error = f" ± {statistics.stdev(counts) / len(counts) ** 0.5:.1f}" if counts[1:] else ""
        print(f"  {label}: {statistics.mean(counts):.1f}{error}", flush=True)

    before, *after = use_of_a_slowing_server(servers, options.half_life)
    print(f"Server 2 turns slow. Device 3 sent it {before:.0%} of its requests before;")
    print("  in the next five half-lives:", ", ".join(f"{part:.0%}" for part in after))


if __name__ == "__main__":
    main()
