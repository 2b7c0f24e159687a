"""Sixteen devices offload real HTTP requests to five unequal local servers, at 80% load.

Run `python examples/offload.py`. Each device is a thread here; on real devices each would be its
own program, with the body of `send` around its requests.
"""

import argparse
import http.client
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from a2c_ucb.agent import LiveAgent

# Each server's workers, and the seconds that one of them takes for a job of the usual size.
SERVERS = {
    "large": (4, 0.3),
    "medium": (2, 0.3),
    "small": (1, 0.4),
    "old": (2, 0.8),
    "older": (1, 0.9),
}
DEVICES, LOAD, TIMEOUT = 16, 0.8, 5


class Server(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, workers: int, seconds: float) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.workers, self.seconds = ThreadPoolExecutor(workers), seconds
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def server_close(self) -> None:
        self.shutdown()
        self.workers.shutdown()
        super().server_close()


class Handler(BaseHTTPRequestHandler):
    server: Server

    def do_GET(self) -> None:
        deadline, seconds = time.monotonic() + TIMEOUT, self.server.seconds * float(self.path[1:])
        # It drops a job that has timed out in the queue.
        self.server.workers.submit(
            lambda: time.sleep(seconds * (time.monotonic() < deadline))
        ).result()
        with suppress(OSError):
            self.send_response_only(204)
            self.end_headers()


class LeastConnections:
    """The usual rule: the server with the fewest of this device's requests in flight."""

    def __init__(self) -> None:
        self._in_flight, self._lock = Counter[str](), threading.Lock()

    @contextmanager
    def attempt(self) -> Iterator[str]:
        with self._lock:
            name = min(SERVERS, key=lambda name: (self._in_flight[name], random.random()))
            self._in_flight[name] += 1
        try:
            yield name
        finally:
            with self._lock:
                self._in_flight[name] -= 1


Device = LiveAgent | LeastConnections


def send(device: Device, servers: dict[str, Server], size: float) -> float:
    """The request's seconds."""
    started = time.monotonic()
    with suppress(TimeoutError), device.attempt() as name:
        port = servers[name].server_port
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=TIMEOUT)) as connection:
            connection.request("GET", f"/{size}")
            connection.getresponse().read()
    return time.monotonic() - started


@contextmanager
def live_agents(*options: str) -> Iterator[list[LiveAgent]]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        scenario = str(Path(__file__).with_suffix(".toml").absolute())
        deploy = [sys.executable, "-m", "a2c_ucb.cli", "deploy", scenario, *options]
        subprocess.run(deploy, cwd=folder, check=True, stdout=subprocess.DEVNULL, timeout=120)
        yield [stack.enter_context(LiveAgent.open(one)) for one in folder.glob("fleet/*")]


def play(devices: Sequence[Device], requests: int, seed: int) -> list[float]:
    """Each request's seconds. They arrive at random, whether or not the servers keep up."""
    draw = random.Random(seed)
    rate = LOAD * sum(workers / seconds for workers, seconds in SERVERS.values())
    with ExitStack() as stack:
        servers = {name: stack.enter_context(Server(*one)) for name, one in SERVERS.items()}
        pool, sent = stack.enter_context(ThreadPoolExecutor(256)), []
        for _ in range(requests * len(devices)):
            time.sleep(draw.expovariate(rate))
            sent.append(pool.submit(send, draw.choice(devices), servers, draw.expovariate(1)))
        return [request.result() for request in sent]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=40, help="for each device and trial")
    parser.add_argument("--trials", type=int, default=1)
    options = parser.parse_args()
    rules = {
        "least connections": lambda: nullcontext([LeastConnections() for _ in range(DEVICES)]),
        "least-wait, alone": lambda: live_agents("--set", "alone=true"),
        "least-wait, as a fleet": live_agents,
    }
    for name, start in rules.items():
        times = []
        for trial in range(options.trials):
            with start() as devices:
                times += play(devices, options.requests, trial)
        mean, p99 = (
            statistics.mean(times),
            statistics.quantiles(times, n=100, method="inclusive")[-1],
        )
        print(f"{name}: mean {1000 * mean:,.0f} ms, p99 {1000 * p99:,.0f} ms", flush=True)


if __name__ == "__main__":
    main()
