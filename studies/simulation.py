"""A simulation that leaves the same files as a run of processes."""

import time
from collections.abc import Callable
from contextlib import closing

from ..records.folder import Results
from ..records.outcome import Outcome
from ..records.summary import write_summary
from ..records.trace import TraceWriter
from ..scenario.model import Scenario
from ..simulator.cores import simulate
from .series import Series


def report_one(results: Results, scenario: Scenario, outcome: Outcome) -> None:
    # Matplotlib is slow to load and large, so it waits until there is something to draw.
    from .report import write_report

    write_report(results.path, [Series(scenario.policy, scenario, outcome)])


def simulate_into(
    results: Results, scenario: Scenario, runs: int, workers: int, show: Callable[[int, str], None]
) -> None:
    scenario.write(results.scenario)
    with closing(TraceWriter(results.trace, scenario)) as trace:
        trace.rewind()

        def observe(round_: int, arms: list[int], rewards: list[float]) -> None:
            trace.add(round_, arms, rewards)
            show(round_, "first batch of runs" if runs > 1 else "")

        started = time.perf_counter()
        outcome = simulate(scenario, runs, workers, observe)
        rate = scenario.rounds / (time.perf_counter() - started)
        trace.flush(sync=True)
    report_one(results, scenario, outcome)
    write_summary(results.summary, scenario, outcome, rate, recoveries=0, dropped=0)
