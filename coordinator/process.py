"""The `coordinator` command: the state machine on its sockets, then the result files."""

import secrets
from collections.abc import Callable
from contextlib import closing, nullcontext
from typing import Any

from ..base.storage.files import resumable
from ..records.folder import Results, Takeover
from ..records.outcome import Outcome
from ..records.summary import summary_head
from ..scenario.model import Scenario
from ..wire.bundle import Bundle
from ..wire.sockets import Bounds
from ..wire.transport import Transport
from .machine import CoordinatorMachine, Pace
from .recorder import Recorder
from .windows import REPORT_CELLS

# A pull takes at most 12 bytes in a report; the rest is room for an agent's final state.
BOUNDS = Bounds(12 * REPORT_CELLS + 2**20)


def run_coordinator(
    bundle: Bundle,
    scenario: Scenario,
    results: Results,
    pace: Pace,
    overwrite: bool,
    write_results: Callable[[Results, Scenario, Outcome, dict[str, Any]], None],
    afterwards: Callable[[], None],
) -> None:
    """The run counts as unfinished until `afterwards` ends, so that a restart gets to it too."""
    # The same run is resumed even with `overwrite`, since a restart repeats the whole command.
    resumes = results.holds_unfinished(scenario) if overwrite else results.unfinished
    # The port is taken first: a second copy must fail before it touches any results.
    with (
        resumable(),
        Transport(bundle, BOUNDS) as transport,
        nullcontext() if resumes else Takeover(results, overwrite),
    ):
        results.open_run(scenario)
        with results.lock(results.checkpoints):
            recorder = Recorder(results, scenario, 1 + secrets.randbits(62))
            with closing(recorder.trace):
                beat = 1 + secrets.randbits(62)
                machine = CoordinatorMachine(scenario, recorder, pace, beat, transport.describe)
                transport.run(machine)
            transport.close()
            assert recorder.outcome
            figures = recorder.rate, recorder.recoveries, recorder.dropped
            head = summary_head(scenario, recorder.outcome, *figures)
            with results.concluded() as new:
                write_results(new, scenario, recorder.outcome, head)
            try:
                afterwards()
            except Exception:
                # A check that failed would fail again, unlike one that Ctrl-C cut short.
                results.close_run()
                raise
            results.close_run()
