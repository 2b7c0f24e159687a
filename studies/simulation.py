"""A simulation that leaves the same files as a run of processes."""

import time
from collections.abc import Callable
from contextlib import closing

from ..records.folder import Results
from ..records.outcome import Outcome
from ..records.summary import write_summary
from ..records.trace import TraceWriter
from ..reports.report import write_report
from ..reports.scales import AUTOMATIC, Scales
from ..reports.series import Series
from ..scenario.model import Scenario
from ..simulator.cores import simulate


def report_one(
    results: Results, scenario: Scenario, outcome: Outcome, scales: Scales = AUTOMATIC
) -> None:
    write_report(results.path, [Series(scenario.policy, scenario, {}, outcome)], scales)


def simulate_into(
    results: Results,
    scenario: Scenario,
    runs: int,
    workers: int,
    scales: Scales,
    show: Callable[[int, str], None],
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
    report_one(results, scenario, outcome, scales)
    write_summary(results.summary, scenario, outcome, rate, recoveries=0, dropped=0)
