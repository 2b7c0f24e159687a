"""Playing many scenarios, here or on workers. The numbers do not depend on how work is split."""

import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack

from ...base.checks.errors import InputError, RunError
from ...records.outcome import Outcome
from ...scenario.model import Scenario
from ..simulator.cluster import cluster
from ..simulator.cores import Workers, count_workers, worker_pool
from ..simulator.engine import count_batches, play, split
from ..simulator.jobs import pack_job, play_job, unpack_outcome

# A scenario's number, and some of its runs.
_Job = tuple[int, range]


def check_playable(scenarios: Sequence[Scenario], runs: int, scheduler: str | None) -> None:
    count_workers(scenarios, runs, 1)
    for scenario in scenarios if scheduler else ():
        if scenario.rewards.kind == "python":
            raise InputError("a reward function runs on this machine only. Leave out the scheduler")
        if scenario.own and scenario.own.defined:
            raise InputError(
                f"the class {scenario.own.class_name} cannot travel to a cluster. Put it in a "
                "file, and name it as FILE.py:CLASS"
            )


def play_all(
    scenarios: Sequence[Scenario],
    runs: Sequence[range],
    workers: int | None,
    scheduler: str | None,
    advance: Callable[[int, int], None],
) -> Generator[tuple[int, Outcome], None, None]:
    """Each scenario's number and the outcome of its range of runs, as soon as that is finished.

    `advance` is told a scenario's number, and how many more of its runs have been played.
    """
    if not scenarios:
        return
    with ExitStack() as stack:
        pool = None
        if scheduler:
            pool = stack.enter_context(cluster(scheduler))
        elif (count := count_workers(scenarios, max(map(len, runs)), workers)) > 1:
            pool = stack.enter_context(worker_pool(count))
        jobs = _jobs(scenarios, runs, pool.count() if pool else 1)
        answers = (
            _on_workers(pool, scenarios, jobs)
            if pool
            else ((job, play(scenarios[job[0]], job[1])) for job in jobs)
        )
        parts: list[dict[int, Outcome]] = [{} for _ in scenarios]
        for (number, some_runs), outcome in answers:
            own = parts[number]
            own[some_runs.start] = outcome
            if sum(part.runs for part in own.values()) == len(runs[number]):
                yield number, Outcome.joined([own.pop(start) for start in sorted(own)])
            advance(number, len(some_runs))


def _jobs(scenarios: Sequence[Scenario], runs: Sequence[range], workers: int) -> Iterator[_Job]:
    """Runs are quickest in whole batches, so those are cut only to keep every worker busy."""
    least = min(workers, -(-3 * workers // len(scenarios)))
    for number, scenario in enumerate(scenarios):
        parts = max(count_batches(scenario, len(runs[number])), least)
        if scenario.rewards.kind == "python":
            parts = 1  # The function may keep state from run to run.
        yield from ((number, part) for part in split(runs[number], parts))


def _on_workers(
    pool: Workers, scenarios: Sequence[Scenario], jobs: Iterator[_Job]
) -> Iterator[tuple[_Job, Outcome]]:
    """Few jobs wait at a time, so that scenarios finish one by one and not all at the end."""
    waiting: dict[Future[bytes], _Job] = {}
    while True:
        for number, runs in itertools.islice(jobs, max(0, 2 * pool.count() - len(waiting))):
            job = pack_job(scenarios[number], runs)
            waiting[pool.executor.submit(play_job, job)] = number, runs
        if not waiting:
            return
        for future in wait(waiting, 1, FIRST_COMPLETED).done:
            error = future.exception()
            if error and not isinstance(error, InputError | RunError | BrokenExecutor):
                raise RunError(f"a worker failed: {type(error).__name__}: {error}")
            yield waiting.pop(future), unpack_outcome(future.result())
