"""One HTTP request, through all its tries: where it goes, what has failed, and what is sent again.

The proxy and the clients differ only in how they send. No I/O.
"""

import time
from collections.abc import Iterable, Iterator, MutableMapping
from contextlib import suppress

from ....bandit.catalogue import are_times
from ....base.checks.errors import InputError, RunError
from ..agent import LiveAgent
from ..choosing.chooser import Choice, Hold
from ..choosing.table import ArmTable
from .server_url import ServerUrl, server_url

# RFC 9110, 9.2.2.
IDEMPOTENT = frozenset(("GET", "HEAD", "OPTIONS", "TRACE", "PUT", "DELETE"))
# Or one request that crashes servers would be taken to them all.
_MOST_SENDS = 3
# The budget: each retry adds 1 to the agent's debt, and each request pays this much back.
_REPAID = 0.2
# The debt may grow further for a server that works, which must take over all that a dead one had.
_MOST_DEBT, _MOST_DEBT_FOR_WORKING = 10, 200
# An answer is a success however late it is, and a reward of 0 would be a failure.
_LEAST_REWARD = 0.001


def timeout_of(agent: LiveAgent) -> float:
    """The seconds to wait for a server. Raises InputError unless the agent suits HTTP requests."""
    if not isinstance(agent, LiveAgent):
        raise InputError(f"give a LiveAgent, as from LiveAgent.start, not {agent!r:.60}")
    spec = agent._here().store.table.spec
    for arm in spec.own_arms:
        server_url(spec.arms[arm])
    if not are_times(spec.worst, spec.best):
        raise InputError(
            "requests are timed in milliseconds, so [rewards] needs a worst above its best, such "
            "as worst = 15000 and best = 0"
        )
    return spec.scale[0] / 1000


class Call:
    """Send the request to `server`, tell of the outcome, and do so again while that returns True.

    Always call `end`. Until then the request counts as in flight.
    """

    server: ServerUrl
    _choice: Choice | None = None

    def __init__(self, agent: LiveAgent, method: str, *, has_whole_body: bool = True) -> None:
        self._agent, self._repeatable = agent, has_whole_body and method in IDEMPOTENT
        self._tried: set[str] = set()
        self._sends = 0
        if not agent._here().store.with_table(self._first_try):
            raise RunError("none of this agent's arms is a server's URL")

    def __del__(self) -> None:
        """The collector may run inside another call of the agent, so the deadline must end it."""
        if choice := self._choice:
            choice._hold, choice._void = None, True

    def restart_clock(self) -> None:
        """A part of the body has gone out. The time of an upload is not the server's."""
        self._started = time.perf_counter()

    def uploading(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        """The program's body. An error from it gives the request up, whatever it looks like."""
        try:
            for piece in pieces:
                self.restart_clock()
                yield piece
        except Exception:
            self.end()
            raise

    def retries_after_answer(self, status: int) -> bool:
        if status == 429 or status >= 500:
            return self.retries_after_failure(f"it answered {status}", sent=True)
        worst, best = self._scale
        reward = (worst - 1000 * (time.perf_counter() - self._started)) / (worst - best)
        self._hold.reward = min(max(reward, _LEAST_REWARD), 1.0)
        return False

    def keep_redirect(self, status: int, headers: MutableMapping[str, str]) -> None:
        """A library would take the server's own URL for another site, and drop its credentials."""
        location = headers.get("Location", "") if 300 <= status < 400 else ""
        if (path := self.server.redirect(location)) != location:
            headers["Location"] = path

    def retries_after_failure(self, cause: str, *, sent: bool) -> bool:
        """`sent` is False only if the server is sure to have had no part of the request."""
        self.end(cause)
        self._sends += sent
        if sent and not (self._repeatable and self._sends < _MOST_SENDS):
            return False
        with suppress(RunError):
            return self._agent._here().store.with_table(self._retry, sent)
        return False

    def sends_again(self) -> bool:
        """To the same server, after a mishap that was no failure of its own."""
        allowed = self._repeatable and self._sends + 1 < _MOST_SENDS
        self._sends += allowed
        return allowed

    def end(self, failure: str = "") -> None:
        """With neither an answer nor a failure, the request was given up. Repeats do nothing."""
        choice, self._choice = self._choice, None
        if choice is None:
            return
        # The request's own outcome must reach its caller, even if the agent has closed meanwhile.
        with suppress(RunError):
            if failure:
                # It counts even if the answer's head has been learnt from.
                self._hold.cause, self._hold.reward, choice._void = failure, None, False
                self._agent.fail(choice)
            elif self._hold.reward is None:
                self._agent.cancel(choice)
            else:
                self._agent._settle(choice, self._hold.reward)

    def _first_try(self, table: ArmTable) -> bool:
        header, self._scale = table.header, table.spec.scale
        header.retry_debt = max(header.retry_debt - _REPAID, 0)
        return self._choose(table, None)

    def _retry(self, table: ArmTable, sent: bool) -> bool:
        """A request that was never sent has put no load on a server, and so its retry is free."""
        others = self._untried(table)
        working = {arm for arm in others if not table.health[table.numbers[arm]].failures}
        if sent and others:
            if table.header.retry_debt + 1 > (_MOST_DEBT_FOR_WORKING if working else _MOST_DEBT):
                return False
            table.header.retry_debt += 1
        return self._choose(table, working or others)

    def _untried(self, table: ArmTable) -> set[str]:
        return {table.arms[k] for k in table.spec.own_arms} - self._tried

    def _choose(self, table: ArmTable, among: set[str] | None) -> bool:
        if among == set():
            return False
        choice = self._agent._pick(table, among)
        choice._maker, choice._hold = self._agent, (hold := Hold())
        self._tried.add(choice.arm)
        try:
            self.server = server_url(choice.arm)
        except InputError as error:
            # An update of the bundle has brought it.
            hold.cause = str(error)
            self._agent._record(table, choice, None, False)
            return self._choose(table, self._untried(table))
        self._choice, self._hold, self._started = choice, hold, time.perf_counter()
        return True
