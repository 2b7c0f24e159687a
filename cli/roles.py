"""The three role commands, and `status`."""

import contextlib
import logging
import os
from pathlib import Path
from typing import Annotated

from typer import Option

from ..base.checks.errors import InputError
from ..base.checks.names import printable
from . import options as o


def _schedule_as_batch() -> None:
    """Keep a woken thread from cutting in, so that a role sends its round's messages in one go."""
    with contextlib.suppress(AttributeError, OSError):
        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def coordinator(
    folder: o.BundlePath,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where the results go; an unfinished run there is resumed."),
    ] = None,
    window: o.Window = 1,
    checkpoint_seconds: o.CheckpointSeconds = None,
    timeout: o.OptionalTimeout = None,
    bind: o.Bind = None,
    verify: Annotated[bool, Option("--verify", help="Verify the run at its end.")] = False,
    overwrite: o.Overwrite = False,
    no_report: o.NoReport = False,
) -> None:
    """Open the rounds and write the results."""
    from ..coordinator.machine import Pace
    from ..coordinator.process import run_coordinator
    from ..lab.reports.report import write_run
    from ..records.folder import Results, next_folder
    from ..scenario.model import FILE_NAME, Scenario
    from ..wire.bundle import Bundle
    from . import run

    bundle = Bundle.open(folder, "coordinator", bind=bind, timeout=timeout)
    scenario = Scenario.from_bundle(folder / FILE_NAME)
    out = out or next_folder(f"deployment-{bundle.manifest.deployment[:8]}")
    results = Results(out, with_report=not no_report)
    if checkpoint_seconds is None:
        checkpoint_seconds = max(1, len(scenario.agents) / 25)
    pace = Pace(window, checkpoint_seconds, bundle.timeout)

    def afterwards() -> None:
        # Under `run` the supervisor shows them.
        if logging.getLogger(__name__).isEnabledFor(logging.INFO):
            run.show_results(results, scenario)
        if verify:
            run.verify(results.path, scenario.copy_in(folder) if scenario.own else None)

    _schedule_as_batch()
    run_coordinator(bundle, scenario, results, pace, overwrite, write_run, afterwards)


def environment(
    folder: o.BundlePath,
    timeout: o.OptionalTimeout = None,
    bind: o.Bind = None,
    state: o.State = None,
) -> None:
    """Serve the rewards."""
    from ..environment.process import run_environment
    from ..wire.bundle import Bundle

    _schedule_as_batch()
    run_environment(Bundle.open(folder, "environment", bind=bind, timeout=timeout, state=state))


def agent(
    folder: o.BundlePath,
    timeout: o.OptionalTimeout = None,
    bind: o.Bind = None,
    state: o.State = None,
    serve: Annotated[bool, Option("--serve", help="Offer a live agent over HTTP.")] = False,
    http: Annotated[
        str, Option(metavar="HOST:PORT", help="With --serve: where to offer it.")
    ] = "127.0.0.1:8400",
    token: o.Token = None,
) -> None:
    """Be one agent."""
    if serve:
        from ..agent import LiveAgent

        with o.serve_extra("--serve"):
            from ..agent.live.http.openapi import OPERATIONS
            from ..agent.live.http.serve import Site, serve_until_signal

        site = Site.checked(http, token, folder, OPERATIONS)
        with LiveAgent.open(folder, bind=bind, state=state) as live:
            serve_until_signal(site.serving(live))
        return
    from ..agent.process import run_agent
    from ..wire.bundle import Bundle

    _schedule_as_batch()
    run_agent(Bundle.open(folder, "agent", bind=bind, timeout=timeout, state=state))


def status(
    folder: o.BundlePath,
    address: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Ask here, not at the advertised address.")
    ] = None,
    timeout: o.Timeout = 5,
    state: Annotated[
        Path | None, Option(metavar="DIR", help="A live agent's state, if not in BUNDLE/state.")
    ] = None,
) -> None:
    """With a live agent's bundle: its fleet. With the coordinator's: how the run is going."""
    if not _is_live(folder):
        _status_of_run(folder, address, timeout)
        return
    from ..agent.live.host.inquiry import ask
    from .fleet_status import show_status

    if address:
        raise InputError("--address is for the coordinator. Ask a live agent on its own host")
    show_status(ask(state or folder / "state", timeout))


def _is_live(folder: Path) -> bool:
    """An agent whose bundle is half copied must still be able to say so."""
    from ..agent.spec import FILE_NAME, AgentSpec

    try:
        return AgentSpec.read(folder / FILE_NAME).live
    except InputError:
        return os.path.lexists(folder / FILE_NAME) or os.path.lexists(folder / "state/totals")


def _status_of_run(folder: Path, address: str | None, timeout: float) -> None:
    from ..coordinator.status import ask
    from ..wire.bundle import Bundle
    from ..wire.messages import COORDINATOR

    bundle = Bundle.open(folder, "coordinator")
    answer = ask(bundle, address, timeout)
    members = [peer for peer in bundle.manifest.accepts if peer.number != COORDINATOR]
    joined = set(answer.joined)
    for line in (
        f"round: {answer.round} of {answer.rounds}",
        f"joined: {', '.join(p.label for p in members if p.number in joined) or 'nobody'}",
        f"missing: {', '.join(p.label for p in members if p.number not in joined) or 'nobody'}",
        f"waiting for: {answer.waiting or 'nobody'}",
        f"recoveries: {answer.recoveries}",
        f"dropped messages: {answer.dropped}",
    ):
        print(printable(line))
