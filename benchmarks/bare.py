"""The bare exchange: plain pyzmq processes that send one strict round's messages, and no more.

For each agent: go, pull, reward and done; and 200 bytes along each edge. No encryption.
"""

import multiprocessing
import os
import time
from collections.abc import Sequence
from multiprocessing.queues import SimpleQueue
from typing import Any

import zmq

_WARM_UP = 50
_SHARE = bytes(200)
_PATIENCE_MS = 120_000


def _socket(kind: int, port: int, *, bind: bool = False, name: bytes = b"") -> Any:
    socket = zmq.Context.instance().socket(kind)
    socket.rcvtimeo = _PATIENCE_MS
    if name:
        socket.identity = name
    (socket.bind if bind else socket.connect)(f"tcp://127.0.0.1:{port}")
    return socket


def _agent(index: int, ports: Sequence[int], targets: list[int], sources: int) -> None:
    coordinator, server = (_socket(zmq.DEALER, port, name=b"a%d" % index) for port in ports[:2])
    inbox = _socket(zmq.PULL, ports[2 + index], bind=True)
    outboxes = [_socket(zmq.PUSH, ports[2 + target]) for target in targets]
    while True:
        coordinator.send(b"done")
        coordinator.recv()
        server.send(b"pull")
        for outbox in outboxes:
            outbox.send(_SHARE)
        server.recv()
        for _ in range(sources):
            inbox.recv()


def _server(port: int) -> None:
    socket = _socket(zmq.ROUTER, port, bind=True)
    while True:
        name = socket.recv()
        socket.recv()
        socket.send(name, zmq.SNDMORE)
        socket.send(b"reward")


def _coordinator(port: int, agents: int, rounds: int, result: "SimpleQueue[float]") -> None:
    socket = _socket(zmq.ROUTER, port, bind=True)
    started = 0.0
    for round_ in range(-_WARM_UP, rounds + 1):
        names = []
        for _ in range(agents):
            names.append(socket.recv())
            socket.recv()
        if round_ == 0:
            started = time.perf_counter()
        for name in names:
            socket.send(name, zmq.SNDMORE)
            socket.send(b"go")
    result.put(rounds / (time.perf_counter() - started))


def rounds_per_second(
    edges: Sequence[tuple[int, int]], ports: Sequence[int], rounds: int, batch: bool = False
) -> float:
    """`ports` holds the coordinator's, the reward server's, then each agent's."""
    context, agents = multiprocessing.get_context("spawn"), len(ports) - 2
    result: SimpleQueue[float] = context.SimpleQueue()
    processes = [
        context.Process(target=_coordinator, args=(ports[0], agents, rounds, result)),
        context.Process(target=_server, args=(ports[1],)),
    ]
    for i in range(agents):
        targets, sources = [b for a, b in edges if a == i], sum(b == i for _, b in edges)
        processes.append(context.Process(target=_agent, args=(i, ports, targets, sources)))
    try:
        if batch:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        for process in processes:
            process.start()
        if batch:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        processes[0].join(600)
        if processes[0].exitcode != 0:
            raise RuntimeError("the bare exchange's coordinator did not finish")
        return result.get()
    finally:
        for process in processes:
            process.kill()
            process.join()
