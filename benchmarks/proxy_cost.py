"""What the proxy costs: its rate beside a bare one's and HAProxy's, and its memory."""

import asyncio
import random
import re
import socket
import time
from collections import Counter
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import psutil

from tests.agent.live.http.origin import EVENTS, Origin, Seen, chunk

from .measure import alternate, judge, output_of
from .proxies import program, proxies_in

_MEGABYTE = bytes(2**20)
_SOAK_SECONDS = 590


def _wrk(port: int, callers: int) -> float:
    said = output_of(program("wrk"), "-t1", f"-c{callers}", "-d5", f"http://127.0.0.1:{port}/a?b")
    assert "Non-2xx" not in said and "Socket errors" not in said, said
    return float(re.search(r"Requests/sec: *([\d.]+)", said)[1])


def rate(folder: Path) -> None:
    """Small answers from nginx. wrk and the servers share the cores with each proxy."""
    with proxies_in(folder) as proxies:
        servers = [proxies.nginx([1], 'return 200 "done";') for _ in range(3)]
        ports = {
            "ours": proxies.from_urls(servers),
            "bare aiohttp": proxies.bare(servers[0]),
            "HAProxy": proxies.haproxy(servers),
        }
        proxies.await_all()
        for callers in (32, 1):
            print(f"{callers} at a time:")
            each = {name: partial(_wrk, port, callers) for name, port in ports.items()}
            rates = alternate(each, "requests/s")
            judge("ours / bare aiohttp", rates["ours"] / rates["bare aiohttp"], least=0.7)
        for name, port in ports.items():
            print(f"{name}: {_megabytes(proxies.on_port[port].pid):.0f} MB resident")


def _megabytes(pid: int) -> float:
    return psutil.Process(pid).memory_info().rss / 1e6


def _take_and_give(seen: Seen) -> None:
    size = sum(map(len, seen.pieces()))
    seen.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % size)
    for _ in range(size // 2**20):
        seen.wfile.write(_MEGABYTE)


def gigabyte(folder: Path) -> None:
    with proxies_in(folder) as proxies, Origin(_take_and_give) as origin:
        port = proxies.from_urls([origin.server_port])
        proxies.await_all()
        memory = partial(_megabytes, proxies.on_port[port].pid)
        samples, started, left = [memory()], time.monotonic(), 2**30
        with socket.create_connection(("127.0.0.1", port), 60) as caller:
            caller.sendall(b"PUT / HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n" % left)
            for _ in range(1024):
                caller.sendall(_MEGABYTE)
                samples.append(memory())
            while left > 0:
                piece = caller.recv(2**20)
                assert piece
                left -= len(piece)
                samples.append(memory())
    print(f"{samples[0]:.0f} MB at first; both ways took {time.monotonic() - started:.1f} s")
    judge("growth in MB", max(samples) - samples[0], most=10)


def _mixed(seen: Seen) -> None:
    seen.server.seen.clear()
    if seen.target == "/events":
        seen.wfile.write(EVENTS)
        while True:
            seen.wfile.write(chunk(b"data: x\n\n"))
            time.sleep(0.01)
    elif seen.target == "/hang":
        seen.hang()
    elif seen.target == "/drop":
        seen.drop()
    else:
        seen.answer(503 if seen.target == "/503" else 200, _MEGABYTE * (seen.target == "/large"))


async def _misbehave(port: int, draw: random.Random, until: float, made: Counter[str]) -> None:
    """Five of the eight kinds of request end with the caller's hanging up."""
    while time.monotonic() < until:
        kind = draw.choice(["small", "503", "drop", "events", "hang", "large", "upload", "head"])
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        length = 2**20 * (kind == "upload")
        head = f"GET /{kind} HTTP/1.1\r\nHost: x\r\nContent-Length: {length}\r\n\r\n".encode()
        writer.write(head[:20] if kind == "head" else head + bytes(length // 4))
        with suppress(TimeoutError):
            patience = 30 if kind in ("small", "503", "drop") else draw.uniform(0, 0.1)
            async with asyncio.timeout(patience):
                await reader.read(100)
                await asyncio.sleep(draw.uniform(0, 0.05))
        writer.transport.abort() if draw.random() < 0.5 else writer.close()
        made[kind] += 1


async def _soak(port: int, pid: int) -> list[float]:
    until, made, samples = time.monotonic() + _SOAK_SECONDS, Counter[str](), []
    callers = asyncio.gather(*(_misbehave(port, random.Random(i), until, made) for i in range(16)))
    while not callers.done():
        await asyncio.wait([callers], timeout=60)
        samples.append(_megabytes(pid))
        files = psutil.Process(pid).num_fds()
        print(f"  {made.total():,} requests, {samples[-1]:.1f} MB, {files} files", flush=True)
    await callers
    return samples


def soak(folder: Path) -> None:
    with proxies_in(folder) as proxies, ExitStack() as stack:
        servers = [stack.enter_context(Origin(_mixed)).server_port for _ in range(3)]
        process = proxies.on_port[port := proxies.from_urls(servers)]
        proxies.await_all()
        samples = asyncio.run(_soak(port, process.pid))
        assert "error" not in process.said, process.said[-2000:]
    judge("growth after the first minute in MB", max(samples) - samples[0], most=5)
