"""Spreading runs over this machine's cores."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType

from ...base.checks import limits
from ...base.checks.capacity import available_cores, available_memory
from ...base.checks.errors import RunError
from ...records.outcome import Outcome
from ...scenario.model import Scenario
from .engine import Observer, memory_needed, play, split
from .jobs import pack_job, play_job, unpack_outcome

# Below this many agents × arms × rounds × runs, starting a worker costs more than it saves.
_WORTH_SPREADING = 5e7


@dataclass(frozen=True)
class Workers:
    executor: Executor
    # How many jobs they can play at once just now. Raises RunError if they are all gone.
    count: Callable[[], int]


def count_workers(scenarios: Sequence[Scenario], runs: int, wanted: int | None) -> int:
    """How many processes to use. Also refuses what is past the limits."""
    limits.check_limit("runs", runs, limits.RUNS)
    free = available_memory()
    fitting = free // (limits.PROCESS_BYTES + max(memory_needed(one, free) for one in scenarios))
    if any(scenario.rewards.kind == "python" for scenario in scenarios):
        return 1  # The function may keep state, so it is called from one process.
    if any(scenario.own and scenario.own.defined for scenario in scenarios):
        return 1  # Only a pickle could take a class to another.
    if multiprocessing.current_process().daemon:
        return 1  # A worker of the caller's own pool may start none.
    if wanted is None:
        work = runs * sum(scenario.allowed.size * scenario.rounds for scenario in scenarios)
        wanted = available_cores() if work > _WORTH_SPREADING else 1
    if sys.platform == "win32":
        wanted = min(wanted, 61)  # Its process pools take no more.
    return max(1, min(wanted, fitting, runs * len(scenarios)))


def _follow_parent() -> None:
    """Ctrl-C is for the parent alone, which then ends its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Workers inherit the mask, where there is one, and it guards them while they start."""
    mask = getattr(signal, "pthread_sigmask", None)
    if mask:
        mask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        if mask:
            mask(signal.SIG_UNBLOCK, {signal.SIGINT})


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """A spawned worker would run the caller's script again, and needs nothing from it."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def worker_pool(workers: int) -> Iterator[Workers]:
    context = multiprocessing.get_context("spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, context, initializer=_follow_parent)
    try:
        with _ctrl_c_held_back(), _main_module_hidden():
            for _ in range(workers):
                pool.submit(int)
        yield Workers(pool, lambda: workers)
    except BrokenProcessPool:
        raise RunError(
            "a simulator process died, perhaps for lack of memory. Try --workers 1"
        ) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown(cancel_futures=True)


def simulate(
    scenario: Scenario,
    runs: int,
    workers: int,
    observe: Observer | None,
    meanwhile: Callable[[], None] | None,
) -> Outcome:
    """This process plays the first part, since `observe` must see run 0.

    Workers take a moment to start, and so end later. `meanwhile` is called to use that wait.
    """
    first, *rest = split(range(runs), workers)
    if not rest:
        return play(scenario, first, observe)
    with worker_pool(len(rest)) as pool:
        futures = [pool.executor.submit(play_job, pack_job(scenario, part)) for part in rest]
        own = play(scenario, first, observe)
        if meanwhile:
            meanwhile()
        return Outcome.joined([own, *(unpack_outcome(future.result()) for future in futures)])
