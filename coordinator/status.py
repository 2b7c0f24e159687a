"""Asking a running coordinator how it is going, with its own key."""

from collections.abc import Callable

from ..base.checks.errors import RunError
from ..wire.bundle import Bundle
from ..wire.machine import Machine
from ..wire.messages import COORDINATOR, Dropped, Message, Query, RunStatus, Send
from ..wire.transport import Transport
from .process import BOUNDS

OnTick = Callable[[RunStatus | None, float], bool]


class _Watcher(Machine):
    def __init__(self, on_tick: OnTick) -> None:
        super().__init__()
        self._on_tick = on_tick
        self.latest: RunStatus | None = None

    def receive(self, sender: int, message: Message, now: float) -> list[Send]:
        if type(message) is not RunStatus:
            raise Dropped("unexpected")
        self.latest = message
        return []

    def tick(self, now: float) -> list[Send]:
        self.done = self._on_tick(self.latest, now)
        return [((COORDINATOR,), Query())]


def watch(
    bundle: Bundle, on_tick: OnTick, address: str | None = None
) -> tuple[RunStatus | None, str]:
    """Call `on_tick` with the latest status and the time, until it returns True.

    Returns that status, and the coordinator in words, with any trouble in reaching it.
    """
    me, watcher = bundle.manifest.me, _Watcher(on_tick)
    peer = me.model_copy(update={"address": address or me.address})
    with Transport(bundle, BOUNDS, only=peer) as transport:
        transport.run(watcher)
        return watcher.latest, transport.describe(COORDINATOR)


def ask(bundle: Bundle, address: str | None, patience: float) -> RunStatus:
    answer, asked = watch(bundle, lambda status, now: status is not None or now > patience, address)
    if answer is None:
        raise RunError(
            f"no answer in {patience:g} s from {asked}. "
            "It has not started, has finished, or is at another --address"
        )
    return answer
