"""A simulation that leaves the same files as a run of processes."""

import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from ...records.folder import Results
from ...records.outcome import Outcome
from ...records.summary import summary_head
from ...records.trace import TraceWriter
from ...scenario.model import Scenario
from ..reports.report import load_figures, write_run
from ..reports.scales import Scales
from ..simulator.cores import simulate


def simulate_into(
    results: Results,
    scenario: Scenario,
    runs: int,
    workers: int,
    scales: Scales,
    show: Callable[[int, str], None],
) -> tuple[dict[str, Any], Outcome]:
    """Returns the head of the summary, and the outcome."""
    scenario.write(results.scenario)
    with closing(TraceWriter(results.trace, scenario)) as trace:
        trace.rewind()

        def observe(round_: int, arms: list[int], rewards: list[float]) -> None:
            trace.add(round_, arms, rewards)
            show(round_, "first batch of runs" if runs > 1 else "")

        started = time.perf_counter()
        meanwhile = load_figures if results.with_report else None
        outcome = simulate(scenario, runs, workers, observe, meanwhile)
        rate = scenario.rounds / (time.perf_counter() - started)
        trace.flush(sync=True)
    head = summary_head(scenario, outcome, rate, recoveries=0, dropped=0)
    write_run(results, scenario, outcome, head, scales)
    return head, outcome
