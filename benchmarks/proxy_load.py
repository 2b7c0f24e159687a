"""A proxy for each of 16 devices, beside HAProxy and nginx, with real servers of finite capacity.

A job takes a worker and sleeps. So all contestants play at once, each with its own copy of the
servers, on the same arrivals and jobs. They start cold.
"""

import asyncio
import random
import secrets
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import AsyncExitStack
from pathlib import Path

import aiohttp
from aiohttp import web

from .measure import REPEATS, judge
from .proxies import TIMEOUT, Proxies, proxies_in

_DEVICES, _SERVERS, _LOAD, _SECONDS = 16, 8, 0.8, 130
_FLEET, _RIVALS = "ours, as a fleet", ("HAProxy", "nginx")
# A request's seconds, and whether it succeeded.
Outcome = tuple[float, bool]


class Server:
    """It has one queue, and drops a job from it if the caller hangs up."""

    def __init__(self, workers: int, seconds: float) -> None:
        self._workers, self._seconds, self.fails = asyncio.Semaphore(workers), seconds, False

    async def listen(self, stack: AsyncExitStack) -> int:
        handler = web.Server(self._serve, handler_cancellation=True, access_log=None)
        listener = await asyncio.get_running_loop().create_server(handler, "127.0.0.1", 0)
        stack.callback(listener.close)
        return listener.sockets[0].getsockname()[1]

    async def _serve(self, request: web.BaseRequest) -> web.Response:
        if self.fails:
            return web.Response(status=503)
        await self._workers.acquire()
        seconds = self._seconds * float(request.path[1:])
        asyncio.get_running_loop().call_later(seconds, self._workers.release)
        await asyncio.sleep(seconds)
        return web.Response(text="done")


def _draw_servers(draw: random.Random, equal: bool) -> list[tuple[int, float]]:
    """Workers and seconds. They differ fourfold and threefold, and the mean job takes a second."""
    if equal:
        return [(2, 1.0)] * _SERVERS
    drawn = [(draw.choice([1, 2, 4]), 3 ** draw.random()) for _ in range(_SERVERS)]
    mean = sum(workers for workers, _ in drawn) / sum(w / seconds for w, seconds in drawn)
    return [(workers, seconds / mean) for workers, seconds in drawn]


def _contestants(
    proxies: Proxies, weights: list[int]
) -> dict[str, Callable[[list[int]], list[int]]]:
    """Each starts its proxies for some servers' ports, and gives every device's port."""

    def joined(servers: list[int]) -> list[int]:
        (secret := proxies.folder / "secret").write_text(secrets.token_hex(32))
        own = [f"127.0.0.1:{proxies.port()}" for _ in range(_DEVICES)]
        options = "--secret", secret, "--join", own[0], "--gossip"
        return [proxies.from_urls(servers, *options, address) for address in own]

    def each(start: Callable[[list[int]], int]) -> Callable[[list[int]], list[int]]:
        return lambda servers: [start(servers) for _ in range(_DEVICES)]

    def turned(items: list[int], device: int) -> list[int]:
        """Or every device's rival would begin with the same server."""
        return items[device % _SERVERS :] + items[: device % _SERVERS]

    devices = range(_DEVICES)
    return {
        _FLEET: joined,
        "ours, each alone": each(proxies.from_urls),
        "HAProxy": lambda servers: [proxies.haproxy(turned(servers, i)) for i in devices],
        "nginx": lambda servers: [proxies.nginx(turned(servers, i)) for i in devices],
        # HAProxy's weights do little here, since it takes all idle servers in turn.
        "nginx with true weights": lambda servers: [
            proxies.nginx(turned(servers, i), weights=turned(weights, i)) for i in devices
        ],
        "one central HAProxy": lambda servers: [proxies.haproxy(servers)] * _DEVICES,
    }


async def _send(session: aiohttp.ClientSession, port: int, size: float) -> Outcome:
    started = time.monotonic()
    async with session.get(f"http://127.0.0.1:{port}/{size}") as answer:
        await answer.read()
    return time.monotonic() - started, answer.status == 200


async def _play(folder: Path, seed: int, equal: bool, fails: bool) -> dict[str, list[Outcome]]:
    draw = random.Random(seed)
    sizes = _draw_servers(draw, equal)
    capacities = [workers / seconds for workers, seconds in sizes]
    victim = capacities.index(statistics.median_high(capacities))
    async with AsyncExitStack() as stack:
        proxies, ports, victims = stack.enter_context(proxies_in(folder)), {}, []
        weights = [round(100 * one / max(capacities)) for one in capacities]
        for name, start in _contestants(proxies, weights).items():
            servers = [Server(*one) for one in sizes]
            ports[name] = start([await one.listen(stack) for one in servers])
            victims.append(servers[victim])
        proxies.await_all()
        connector = aiohttp.TCPConnector(limit=0)
        session = await stack.enter_async_context(aiohttp.ClientSession(connector=connector))
        sent, began, due = defaultdict(list), time.monotonic(), 0.0
        while (due := due + draw.expovariate(_LOAD * sum(capacities))) < _SECONDS:
            await asyncio.sleep(began + due - time.monotonic())
            for server in victims:
                server.fails = fails and due > _SECONDS / 3
            device, size = draw.randrange(_DEVICES), draw.lognormvariate(-(0.7**2) / 2, 0.7)
            for name in ports:
                sent[name].append(asyncio.create_task(_send(session, ports[name][device], size)))
        return {name: await asyncio.gather(*tasks) for name, tasks in sent.items()}


def _compare(folder: Path, *, equal: bool, fails: bool, seeds: int) -> dict[str, list[Outcome]]:
    """A failure counts as the timeout, or as its own time if that is longer."""
    outcomes: dict[str, list[Outcome]] = defaultdict(list)
    for seed in range(300, 300 + seeds):
        (folder / str(seed)).mkdir()
        for name, found in asyncio.run(_play(folder / str(seed), seed, equal, fails)).items():
            found = [(seconds if ok else max(seconds, TIMEOUT), ok) for seconds, ok in found]
            _show(f"  seed {seed}, {name}", found)
            outcomes[name] += found
    for name, found in outcomes.items():
        _show(name, found)
    return outcomes


def _mean(outcomes: list[Outcome]) -> float:
    return statistics.fmean(seconds for seconds, _ in outcomes)


def _show(name: str, outcomes: list[Outcome]) -> None:
    tail = statistics.quantiles([seconds for seconds, _ in outcomes], n=100)[-1]
    failed = f"{sum(not ok for _, ok in outcomes)} of {len(outcomes):,} failed"
    print(f"{name}: mean {_mean(outcomes):.2f} s, p99 {tail:.1f} s, {failed}", flush=True)


def unequal(folder: Path) -> None:
    outcomes = _compare(folder, equal=False, fails=False, seeds=REPEATS)
    for rival in _RIVALS:
        judge(f"a fleet / {rival}", _mean(outcomes[_FLEET]) / _mean(outcomes[rival]), most=0.7)


def equal(folder: Path) -> None:
    _compare(folder, equal=True, fails=False, seeds=REPEATS)


def one_fails(folder: Path) -> None:
    outcomes = _compare(folder, equal=False, fails=True, seeds=1)
    ours = (ok for name in outcomes if name.startswith("ours") for _, ok in outcomes[name])
    judge("our failed GETs", sum(not ok for ok in ours), most=0)
