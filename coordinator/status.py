"""Asking a running coordinator how it is going, with its own key."""

from collections.abc import Callable

from ..common.errors import RunError
from ..wire.bundle import Bundle
from ..wire.machine import Machine
from ..wire.messages import COORDINATOR, Dropped, Message, Query, Send, Status
from ..wire.network import Network
from .process import BOUNDS


class _Watcher(Machine):
    def __init__(self, on_tick: Callable[[Status | None, float], bool]) -> None:
        super().__init__()
        self._on_tick = on_tick
        self._latest: Status | None = None

    def receive(self, sender: int, message: Message, now: float) -> list[Send]:
        if type(message) is not Status:
            raise Dropped("unexpected")
        self._latest = message
        return []

    def tick(self, now: float) -> list[Send]:
        self.done = self._on_tick(self._latest, now)
        return [((COORDINATOR,), Query())]


def watch(bundle: Bundle, on_tick: Callable[[Status | None, float], bool]) -> None:
    """Call `on_tick` with the latest status and the time, until it returns True."""
    with Network(bundle, BOUNDS, only=bundle.manifest.me) as network:
        network.run(_Watcher(on_tick))


def ask(bundle: Bundle, address: str | None, patience: float) -> Status:
    me = bundle.manifest.me
    peer = me.model_copy(update={"address": address or me.address})
    answers: list[Status] = []

    def on_tick(status: Status | None, now: float) -> bool:
        answers.extend([status] if status else [])
        return status is not None or now > patience

    with Network(bundle, BOUNDS, only=peer) as network:
        network.run(_Watcher(on_tick))
        if not answers:
            raise RunError(
                f"no answer in {patience:g} s from {network.describe(COORDINATOR)}. "
                "It has not started, has finished, or is at another --address"
            )
    return answers[0]
