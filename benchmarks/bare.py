"""The bare exchange: the most rounds a second that our pattern of messages allows.

Plain pyzmq processes send what the roles send in a round, on the same kinds of socket, with CURVE
and batch scheduling. They encode nothing, check nothing and learn nothing.
"""

import multiprocessing
import os
import time
from collections.abc import Sequence
from multiprocessing.queues import SimpleQueue
from typing import Any

import zmq

_WARM_UP = 50
_PATIENCE_MS = 120_000
# About as long as ours, with seven arms.
_SHARE, _SHORT = bytes(200), bytes(30)

_Keys = tuple[bytes, bytes]


def _socket(kind: int, port: int, keys: _Keys, *, bind: bool = False) -> Any:
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    socket = zmq.Context.instance().socket(kind)
    socket.rcvtimeo = _PATIENCE_MS
    socket.curve_publickey, socket.curve_secretkey = keys
    if bind:
        socket.curve_server = True
    else:
        socket.curve_serverkey = keys[0]
    (socket.bind if bind else socket.connect)(f"tcp://127.0.0.1:{port}")
    return socket


def _agent(keys: _Keys, hub: int, port: int, targets: list[int], sources: int) -> None:
    server, inbox = _socket(zmq.DEALER, hub, keys), _socket(zmq.PULL, port, keys, bind=True)
    outboxes = [_socket(zmq.PUSH, target, keys) for target in targets]
    while True:
        for outbox in outboxes:
            outbox.send(_SHARE)
        server.send(_SHORT)
        server.recv()
        for _ in range(sources):
            inbox.recv()


def _reward_server(keys: _Keys, hub: int, port: int, agents: int) -> None:
    coordinator, socket = _socket(zmq.DEALER, hub, keys), _socket(zmq.ROUTER, port, keys, bind=True)
    report, routes = bytes(30 + 10 * agents), []
    while True:
        coordinator.send(report)
        for route in routes:
            socket.send(route, zmq.SNDMORE)
            socket.send(_SHORT)
        coordinator.recv()
        routes = []
        for _ in range(agents):
            routes.append(socket.recv())
            socket.recv()


def _coordinator(keys: _Keys, port: int, rounds: int, result: "SimpleQueue[float]") -> None:
    socket, started = _socket(zmq.ROUTER, port, keys, bind=True), 0.0
    for round_ in range(-_WARM_UP, rounds + 1):
        route = socket.recv()
        socket.recv()
        if round_ == 0:
            started = time.perf_counter()
        socket.send(route, zmq.SNDMORE)
        socket.send(_SHORT)
    result.put(rounds / (time.perf_counter() - started))


def rounds_per_second(edges: Sequence[tuple[int, int]], ports: Sequence[int], rounds: int) -> float:
    """`ports` holds the coordinator's, the reward server's, then each agent's."""
    context, keys = multiprocessing.get_context("spawn"), zmq.curve_keypair()
    coordinator, server, *agents = ports
    result: SimpleQueue[float] = context.SimpleQueue()
    processes = [
        context.Process(target=_coordinator, args=(keys, coordinator, rounds, result)),
        context.Process(target=_reward_server, args=(keys, coordinator, server, len(agents))),
    ]
    for i, port in enumerate(agents):
        targets, sources = [agents[b] for a, b in edges if a == i], sum(b == i for _, b in edges)
        processes.append(
            context.Process(target=_agent, args=(keys, server, port, targets, sources))
        )
    try:
        for process in processes:
            process.start()
        processes[0].join(600)
        if processes[0].exitcode != 0:
            raise RuntimeError("the bare exchange's coordinator did not finish")
        return result.get()
    finally:
        for process in processes:
            process.kill()
            process.join()
