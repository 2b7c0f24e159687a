"""`run`, `simulate` and `verify`."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..base.checks.errors import InputError
from . import options as o

if TYPE_CHECKING:
    from ..records.folder import Results
    from ..scenario.model import Scenario
    from ..wire.messages import RunStatus

log = logging.getLogger(__name__)


def run(
    source: Annotated[str | None, o.SCENARIO] = None,
    out: o.Out = None,
    window: o.Window = 1,
    resume: Annotated[bool, Option("--resume", help="Go on from DIR's last checkpoint.")] = False,
    rounds: o.Rounds = None,
    seed: o.Seed = None,
    policy: o.Policy = None,
    alpha: o.Alpha = None,
    parameters: o.Parameters = None,
    overwrite: o.Overwrite = False,
    timeout: o.Timeout = 120,
    checkpoint_seconds: o.CheckpointSeconds = None,
    max_restarts: Annotated[int, Option(min=0, help="Restarts of killed roles, in all.")] = 100,
    no_report: o.NoReport = False,
) -> None:
    """Run every role as its own process on this machine."""
    from ..base.system.progress import progress
    from ..lab.inspection.pitfalls import warn_of_pitfalls
    from ..lab.simulator.check import check_policy
    from ..launch.supervisor import Supervision, check_capacity, supervise
    from ..records.folder import latest_unfinished, results_at
    from ..scenario.load import load
    from ..scenario.model import Scenario

    if resume:
        if overwrite:
            raise InputError("give --resume or --overwrite, not both")
        stored = results_at(out or latest_unfinished(), "run")
        named = source or stored.stored_scenario()
        if not named or not (stored.unfinished or stored.finished):
            raise InputError(f"{stored.path} holds no run to resume. Leave out --resume")
        if not source and not (recorded := Scenario.read(Path(named))).playable:
            recorded.with_policy(policy, stored.path)  # Refuses another file before it is run.
        out, source = stored.path, str(named)
    scenario = load(
        source or o.DEFAULT_SCENARIO, o.settings(rounds, seed, policy, alpha, parameters)
    )
    scenario.require_rounds()
    check_capacity(scenario)
    check_policy(scenario)
    warn_of_pitfalls(scenario)
    results = results_at(out, "run", with_report=not no_report)
    pace = ["--window", str(window)]
    if checkpoint_seconds is not None:
        pace += ["--checkpoint-seconds", str(checkpoint_seconds)]
    with results.lock():
        if resume:
            results.require_same(scenario)
        if resume and results.finished:
            results.remove_work()
        else:
            with progress(scenario.rounds) as show:
                plan = Supervision(timeout, max_restarts, resume, overwrite, pace)
                supervise(scenario, results, plan, lambda status: show(*_progress_of(status)))
    show_results(results, scenario)


def _progress_of(status: "RunStatus | None") -> tuple[int, str]:
    if status is None:
        return 0, "starting"
    if status.round == status.rounds:
        return status.round, "writing the results"
    return status.round, f"waiting for {status.waiting}" if status.waiting else ""


def show_results(results: "Results", scenario: "Scenario") -> None:
    from ..base.storage.versioned import read_json
    from ..records.summary import SUMMARY_FORMAT

    summary = read_json(results.summary, SUMMARY_FORMAT)
    _show(results, scenario, summary, summary["agents"].items())


def _show(
    results: "Results",
    scenario: "Scenario",
    summary: dict[str, Any],
    agents: Iterable[tuple[str, dict[str, Any]]],
) -> None:
    from ..lab.reports.data import read_worst_agent_regret
    from ..lab.reports.text_tables import agent_table, regret_table, traffic_table
    from ..records.summary import recorded_traffic
    from .display import show_tables

    worst_agent = read_worst_agent_regret(results.path)
    regret = regret_table(scenario, summary["regret"], worst_agent, summary["runs"])
    traffic = traffic_table(recorded_traffic(scenario, summary))
    show_tables([agent_table(scenario, agents), traffic, regret])
    rate, recoveries = summary["timing"]["rounds_per_second"], summary["recoveries"]
    log.info("%.0f rounds a second; recoveries: %d", rate, recoveries)
    print(f"Results are in {results.path}")


def simulate(
    source: o.Source = o.DEFAULT_SCENARIO,
    out: o.Out = None,
    runs: o.Runs = 1,
    rounds: o.Rounds = None,
    seed: o.Seed = None,
    policy: o.Policy = None,
    alpha: o.Alpha = None,
    parameters: o.Parameters = None,
    workers: o.Workers = None,
    log_x: o.LogX = None,
    log_y: o.LogY = None,
    quantiles: o.Quantiles = None,
    overwrite: o.Overwrite = False,
    no_report: o.NoReport = False,
) -> None:
    """Play the scenario in the centralized simulator."""
    from ..base.system.progress import progress
    from ..lab.inspection.pitfalls import warn_of_pitfalls
    from ..lab.reports.scales import Scales
    from ..lab.simulator.check import check_policy
    from ..lab.simulator.cores import count_workers
    from ..lab.studies.simulation import simulate_into
    from ..records.folder import results_at
    from ..records.summary import agent_entries
    from ..scenario.load import load

    scales = Scales(log_x, log_y, quantiles)
    scenario = load(source, o.settings(rounds, seed, policy, alpha, parameters))
    scenario.require_rounds()
    workers = count_workers([scenario], runs, workers)
    check_policy(scenario)
    warn_of_pitfalls(scenario)
    results = results_at(out, "simulation", with_report=not no_report)
    with results.replaced(overwrite) as new, progress(scenario.rounds) as show:
        head, outcome = simulate_into(new, scenario, runs, workers, scales, show)
    # Not from the summary, which for a large network is too long to read back.
    _show(results, scenario, head, agent_entries(scenario, outcome))


def verify(
    folder: Annotated[Path, Argument(metavar="DIR", help="A finished run.")],
    policy: Annotated[
        str | None,
        Option(metavar="FILE.py:CLASS", help="The run's policy, if it is not a built-in one."),
    ] = None,
) -> None:
    """Check that a finished run equals the simulator exactly."""
    from ..lab.simulator import verify as checker
    from ..records.folder import Results

    print(checker.verify(Results(folder), policy))
