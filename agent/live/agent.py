"""An agent inside the user's program: it says which arm to use, and is told how it went."""

import atexit
import logging
import math
import os
import secrets
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Self

from ...bandit.catalogue import are_times
from ...base.checks.errors import InputError, RunError, some
from ...base.system.clock import uptime
from ...base.system.threads import new_lock
from .choosing.chooser import Choice
from .choosing.estimates import Estimate, estimates_from
from .choosing.spec import USUAL_TIMEOUT, LiveSpec
from .choosing.table import ArmTable
from .gossip.membership import NEWS_BUDGET
from .gossip.status import Status
from .host.background import Background
from .host.bundle_folder import BundleFolder
from .host.joining import Joining
from .host.store import BundleStore, Reentered, SharedBundleStore, TableStore

log = logging.getLogger(__name__)

_FORKED = (
    "this agent belongs to the process that opened it. To use it after a fork, "
    "open it with shared=True"
)
_FORKED_MEMBER = (
    "this agent belongs to the process that started it. After a fork, start one in each process "
    "with a gossip port of its own, or let them all call one proxy"
)
# Those that hold a lock or a port in this process. A fork waits for one that is opening or closing.
_running: set[Background] = set()
_opening = new_lock()


def _leave_to_parent() -> None:
    for background in [one for one in _running if one.pid != os.getpid()]:
        _running.remove(background)
        background.leave_to_parent()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_opening.acquire, after_in_parent=_opening.release, after_in_child=_opening.release
    )
    os.register_at_fork(after_in_child=_leave_to_parent)


class LiveAgent:
    """Picks a server for each request. Make one with `start` or `open`. Any thread may call it."""

    def __init__(
        self, new_store: Callable[[], TableStore], joining: Joining | None, after_fork: str
    ) -> None:
        """`after_fork` is why a fork cannot use it. Without that, a fork begins its own part."""
        self._new_store, self._joining, self._after_fork = new_store, joining, after_fork
        # Why it takes no more calls, once it does not.
        self._refusal, self._warned = "", False
        self._start()
        # No revision changes these.
        spec = self._background.store.table.spec
        self._worst, self._best = spec.worst, spec.best
        atexit.register(self.close)

    @classmethod
    def start(
        cls,
        servers: Iterable[str],
        *,
        timeout: float = USUAL_TIMEOUT,
        secret: str | os.PathLike[str] | None = None,
        gossip: str | None = None,
        join: str | Iterable[str] | None = None,
        name: str | None = None,
        advertise: str | None = None,
    ) -> Self:
        """An agent that balances load over these servers, with no bundle and nothing on disk.

        A request that has no answer after `timeout` seconds has failed. With the file of a
        `secret` and a `gossip` address to listen at, it joins the fleet of any member in `join`.
        """
        joining = Joining.checked(secret, gossip, join, advertise)
        if name is None:
            # Devices often have the same host name.
            name = socket.gethostname() + (f"-{secrets.token_hex(3)}" if joining else "")
        spec = LiveSpec.of_servers(name, servers, timeout, NEWS_BUDGET)
        return cls(partial(TableStore.of, spec), joining, _FORKED_MEMBER if joining else "")

    @classmethod
    def open(
        cls,
        bundle: str | os.PathLike[str],
        *,
        bind: str | None = None,
        state: str | os.PathLike[str] | None = None,
        shared: bool = False,
    ) -> Self:
        """Start the member of a deployed fleet whose bundle this is.

        `bind` is a host:port to listen at, and `state` a folder to keep the totals in.
        With `shared`, any number of processes on this host are one agent, forked or not.
        """
        kept_in = None if state is None else Path(state).absolute()
        folder = BundleFolder(Path(bundle).absolute(), bind, kept_in)
        if shared:
            return cls(partial(SharedBundleStore, folder), None, "")
        return cls(partial(BundleStore, folder), None, _FORKED)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def attempt(self, available: Iterable[str | int] | None = None) -> Iterator[str]:
        """Choose an arm for the block, and report its milliseconds, or fail if it raises."""
        if not are_times(self._worst, self._best):
            raise InputError(
                "attempt reports milliseconds, so [rewards] needs a worst above its best, such as "
                "worst = 1000 and best = 0. For other rewards, use choose and report"
            )
        choice, started = self.choose(available), time.perf_counter()
        # The block's own outcome must reach its caller, even if the agent has closed meanwhile.
        try:
            yield choice.arm
        except (KeyboardInterrupt, GeneratorExit):
            # The collector may close a generator in the middle of another call, which refuses this
            # one. The choice then ends at its deadline, but as no failure.
            choice._void = True
            with suppress(RunError):
                self.cancel(choice)
            raise
        except BaseException:
            # The time-outs of asyncio, gevent and gunicorn are no Exception.
            with suppress(RunError):
                self.fail(choice)
            raise
        with suppress(RunError):
            self.report(choice, 1000 * (time.perf_counter() - started))

    def choose(self, available: Iterable[str | int] | None = None) -> Choice:
        """Pick an arm for one request, from among `available` if that is given."""
        names = None if available is None else _names(available)
        choice = self._here().store.with_table(self._pick, names)
        choice._maker = self
        return choice

    def report(self, choice: Choice, reward: float) -> None:
        """Record how a choice went. A bad reward or a second report raises InputError."""
        value = reward if type(reward) is float and math.isfinite(reward) else _number(reward)
        worst, best = self._worst, self._best
        if worst is None or best is None:
            if not 0 <= value <= 1:
                raise InputError(
                    f"the reward {value:g} is outside 0…1. To report values such as latencies as "
                    "they are, set worst and best in [rewards]"
                )
            self._settle(choice, value)
            return
        # As `rescale`, which would take a third of a request's time here.
        scaled = (value - worst) / (best - worst)
        if 0.0 < scaled <= 1.0:
            self._settle(choice, scaled)
            return
        clipped = scaled != 0
        if scaled > 1:
            self._settle(choice, 1.0, clipped)
        else:
            # In release 0.1.0, which had only this policy, a score such as 0 of 100 was no failure.
            is_score = best > worst and self._here().store.table.spec.policy == "relay-thompson"
            self._settle(choice, 0.0 if is_score else None, clipped)
        if clipped and not self._warned:
            self._warned = True
            log.warning(
                "the value %g is beyond best = %g and worst = %g, and is taken for the nearer of "
                "them. More of these are only counted",
                value,
                best,
                worst,
            )

    def fail(self, choice: Choice) -> None:
        """Record that the arm did not do its work, in place of `report`."""
        self._settle(choice, None)

    def cancel(self, choice: Choice) -> None:
        """End a choice that was given up through no fault of the arm's, in place of `report`."""
        here = self._here()
        here.store.with_table(
            lambda table: here.chooser.cancel(table, self._claim(choice), uptime())
        )

    def estimates(self) -> dict[str, Estimate]:
        """What is known of every arm of the fleet, this agent's or not."""
        here = self._here()

        def snapshot(table: ArmTable) -> ArmTable:
            if not self._refusal:
                here.chooser.expire(table, uptime())
            return table.copy()

        return estimates_from(here.store.with_table(snapshot), uptime())

    def status(self) -> Status:
        """Every member of the fleet, as this agent knows of it."""
        here = self._here()
        if self._refusal:
            raise RunError(self._refusal)
        return here.status()

    def close(self) -> None:
        """Save every report, tell the neighbours once more, and free the port."""
        with _opening:
            self._refusal, background = "the agent is closed", self._background
            if background not in _running or background.pid != os.getpid():
                return
            try:
                # A call that is under way ends first, and any later one is refused.
                background.store.with_table(lambda _: None)
            except Reentered:
                # A signal handler cannot wait for the call that it broke into, but the exit can.
                return
            atexit.unregister(self.close)
            _running.remove(background)
            background.close()

    def _start(self) -> None:
        with _opening:
            self._background = Background(self._new_store(), self._joining)
            _running.add(self._background)

    def _here(self) -> Background:
        """A fork joins a shared agent at its first call, so an unrelated one never does."""
        if self._background.pid != os.getpid():
            with _opening:
                # A server that is written in C may fork without running Python's hooks.
                _leave_to_parent()
                if self._after_fork:
                    self._refusal = self._refusal or self._after_fork
                elif not self._refusal and self._background.pid != os.getpid():
                    self._start()
        return self._background

    def _pick(self, table: ArmTable, available: set[str] | None) -> Choice:
        if self._refusal:
            raise RunError(self._refusal)
        arms = table.spec.own_arms if available is None else _narrowed(table, available)
        return self._background.chooser.choose(table, arms, uptime())

    def _settle(self, choice: Choice, reward: float | None, clipped: bool = False) -> None:
        self._here().store.with_table(self._record, choice, reward, clipped)

    def _record(self, table: ArmTable, choice: Choice, reward: float | None, clipped: bool) -> None:
        self._background.chooser.settle(table, self._claim(choice), reward, uptime())
        if clipped and choice.arm in table.numbers:
            table.own_totals[table.numbers[choice.arm]].clipped += 1

    def _claim(self, choice: Choice) -> Choice:
        if not isinstance(choice, Choice) or choice._maker is not self:
            raise InputError("a report needs a Choice that this agent made, from its choose()")
        if self._refusal:
            raise RunError(self._refusal)
        if choice._reported:
            raise InputError("this choice has already been reported or cancelled")
        choice._reported = True
        return choice


def _names(available: Iterable[str | int]) -> set[str]:
    if isinstance(available, str):
        raise InputError("available must be a list of arms, not one string")
    return {str(arm) for arm in available}


def _narrowed(table: ArmTable, available: set[str]) -> list[int]:
    """A program may go on offering an arm that has been retired."""
    spec = table.spec
    if unknown := available.difference(table.numbers):
        raise InputError(f"no arm is named {some(sorted(unknown))}. There are {some(spec.arms)}")
    if arms := [k for k in spec.own_arms if spec.arms[k] in available]:
        return arms
    own = (spec.arms[k] for k in spec.own_arms)
    raise InputError(f"none of the available arms is this agent's. It has {some(own)}")


def _number(reward: float) -> float:
    try:
        value = float(reward) if hasattr(reward, "__float__") else math.nan
    except (OverflowError, TypeError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"the reward must be a finite number, not {reward!r:.40}")
    return value
