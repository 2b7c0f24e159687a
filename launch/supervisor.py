"""`run`: write bundles, start each role's own command on them, and restart what is killed."""

import logging
import os
import shlex
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

from ..base.checks import limits
from ..base.checks.errors import HOW_TO_RESUME, InputError, RunError
from ..base.system.signals import stop_signals
from ..coordinator.status import watch
from ..records.folder import Results, Takeover
from ..scenario.model import Scenario
from ..wire.bundle import Bundle
from ..wire.messages import COORDINATOR, RunStatus
from ..wire.transport import descriptors_needed
from .bundles import write_bundles
from .children import Child, end_all
from .hosts import local_places
from .roles import roles_of

log = logging.getLogger(__name__)

ShowProgress = Callable[[RunStatus | None], None]


@dataclass(frozen=True)
class Supervision:
    timeout: float
    max_restarts: int
    resume: bool
    overwrite: bool
    coordinator_options: Sequence[str]


def check_capacity(scenario: Scenario) -> None:
    size, graph = len(scenario.agents), scenario.wiring
    what = f"running {len(roles_of(scenario)):,} processes of {scenario.policy}"
    share = 8 * scenario.blueprint.share_length(len(scenario.arms), size)
    # Delayed shares are held once by their receiver, and twice more while it writes a checkpoint.
    copies = 3 + 3 * (scenario.links.delay if scenario.links else 0)
    needed = (size + 2) * limits.PROCESS_BYTES + share * (copies * len(graph.senders) + 4 * size)
    limits.check_memory(what, needed, "Use `simulate`, or `deploy` on several hosts")
    limits.raise_file_limit(descriptors_needed(size + 2, int(graph.out_degree.max()) + 2), what)


def supervise(scenario: Scenario, results: Results, plan: Supervision, show: ShowProgress) -> None:
    """Start or resume the run in `results`, and take it to its end."""
    takeover, opened = Takeover(results, plan.overwrite), False

    def cure() -> str:
        policy = ["--policy", scenario.copy_in(results.path)] if scenario.own else []
        options = "--out", str(results.path), *policy, *_report_options(results)
        command = shlex.join(["a2c-ucb", "run", "--resume", *options])
        return f". Go on with: {command}" if opened and not takeover.undone else ""

    try:
        with nullcontext() if plan.resume else takeover:
            results.open_run(scenario)
            opened = True
            _run_roles(scenario, results, plan, show)
    except (InputError, RunError) as error:
        raise type(error)(f"{error}{cure()}") from None
    except KeyboardInterrupt:
        log.warning("stopped%s", cure())
        raise
    results.remove_work()


def _report_options(results: Results) -> list[str]:
    return [] if results.with_report else ["--no-report"]


def _run_roles(scenario: Scenario, results: Results, plan: Supervision, show: ShowProgress) -> None:
    roles = roles_of(scenario)
    folders = {role.number: results.work.absolute() / "roles" / role.folder for role in roles}
    children: list[Child] = []
    lifeline, held_end = os.pipe()
    with local_places(scenario) as places, _stop_signals() as signals:
        try:
            write_bundles(scenario, places, folders, plan.timeout, portable=False)
            for role in roles:
                arguments = [role.command, str(folders[role.number])]
                if role.number == COORDINATOR:
                    arguments += ["--out", str(results.path.absolute()), *plan.coordinator_options]
                    arguments += _report_options(results)
                if not signals:
                    children.append(Child(role.label, arguments, lifeline))
            watchdog = _Watchdog(children, results, plan)

            def on_tick(status: RunStatus | None, now: float) -> bool:
                show(status)
                return bool(signals) or watchdog.finished(status, now)

            watch(Bundle.open(folders[COORDINATOR], "coordinator"), on_tick)
        finally:
            end_all(children)
            os.close(lifeline)
            os.close(held_end)
    if not results.finished:
        raise KeyboardInterrupt


@contextmanager
def _stop_signals() -> Iterator[list[int]]:
    """Note signals in place of raising, so that none falls between a fork and its record."""
    caught: list[int] = []
    before = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in stop_signals()}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Watchdog:
    def __init__(self, children: list[Child], results: Results, plan: Supervision) -> None:
        self._children, self._results, self._plan = children, results, plan
        self._restarts = 0
        self._last_status: RunStatus | None = None
        self._heard_at = 0.0

    def finished(self, status: RunStatus | None, now: float) -> bool:
        ended = [child for child in self._children if child.has_ended()]
        for child in self._children:
            for line in child.lines():
                log.info("%s: %s", child.label, line)
        if self._children[0] in ended and self._results.finished:
            return True
        # The coordinator comes first, and its account of a failure is the fullest.
        for child in ended:
            if child.process.returncode and not child.was_killed:
                raise self._failure(child)
        for child in ended:
            if child.was_killed:
                self._restart(child)
        if status is not self._last_status:
            self._last_status, self._heard_at = status, now
        # While roles run they mind the coordinator; this covers its writing of the results.
        if now - self._heard_at > self._plan.timeout + 300:
            raise RunError("gave up waiting for the coordinator")
        return False

    def _restart(self, child: Child) -> None:
        self._restarts += 1
        if self._restarts > self._plan.max_restarts:
            raise RunError(
                f"{child.label} was killed, and the limit of {self._plan.max_restarts} restarts "
                "(--max-restarts) is used up"
            )
        log.warning("%s was killed, and is started again", child.label)
        child.close()
        child.start()

    def _failure(self, child: Child) -> Exception:
        code = child.process.returncode
        cause = child.error.removesuffix(HOW_TO_RESUME) or f"it exited with status {code}"
        kind = InputError if code == 2 else RunError
        # The coordinator's message names whoever failed; another role speaks of itself.
        who = "" if child is self._children[0] and child.error else f"{child.label}: "
        return kind(f"{who}{cause}")
