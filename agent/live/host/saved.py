"""A live agent's ledger on disk."""

import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from ....base.arrays import Floats, from_bytes
from ....base.checks.errors import InputError
from ....base.storage.checkpoints import Checkpoints
from ....base.storage.files import writing
from ....base.system.clock import boot_id
from ....wire.messages import Dropped, News
from ..choosing.spec import LiveSpec
from ..choosing.totals import ROWS
from ..gossip.news import Entries, as_news, from_news
from ..gossip.spans import MOST_SPANS, Span, packed, thinned
from .owner import hand_to_owner

_FORMAT = 3
# A clock that shows a time before 2020 has no battery, and has not been set since the boot.
_NEVER_SET = 1_577_836_800
# In seconds.
_STEP = 10.0
# Each span's member; its first, last, version and age; and its totals.
_Rows = Iterator[tuple[str, Sequence[float], Floats]]


class SavedTotals:
    def __init__(self, folder: Path, spec: LiveSpec) -> None:
        self._folder, self._spec = folder, spec
        self._meaning = {"agent": spec.name, "worst": spec.worst, "best": spec.best}
        self._files = Checkpoints(folder / "totals", "live agent", _FORMAT)
        hand_to_owner(folder / "totals")
        # When the host started, by the time of day that the latest file has.
        self._booted_at: float | None = None

    def load(self, now: float) -> Entries:
        numbers = self._files.numbers
        if not numbers or (content := self._files.load(numbers[-1])) is None:
            return {}
        self._require_same_meaning(content)
        with self._files.reading(numbers[-1]):
            saved_at, news = now - _downtime(content, now), content.get("spans")
            if "arms" in content:
                news = as_news(self._from_older_format(content, saved_at), (), saved_at)
            try:
                return from_news(TypeAdapter(News).validate_python(news), saved_at)
            except Dropped as fault:
                raise ValueError(str(fault)) from None

    def save(self, entries: Entries, now: float) -> None:
        number = max(self._files.numbers, default=0) + 1
        with writing(self._folder / "totals"):
            (self._folder / "totals").mkdir(parents=True, exist_ok=True)
        times = {"saved_at": (time_of_day := time.time()), "boot": boot_id(), "uptime": now}
        spans = as_news(entries, self._spec.scale, now)
        self._files.save(number, self._meaning | times | {"spans": spans})
        hand_to_owner(self._folder / "totals", self._files.path(number))
        self._files.keep(first=number - 1)
        self._booted_at = time_of_day - now

    def misdated(self, now: float) -> bool:
        """Whether the time of day has been set since the last save."""
        return self._booted_at is not None and abs(time.time() - now - self._booted_at) > _STEP

    def _require_same_meaning(self, content: dict[str, Any]) -> None:
        """Format 1 has no worst and best."""
        for key, ours in self._meaning.items():
            if (theirs := content.get(key, ours)) != ours:
                raise InputError(
                    f"{self._folder} holds totals with {key} = {theirs!r:.200}, and the bundle has "
                    f"{ours!r:.200}. Go back to the bundle that saved them, or move that folder "
                    "away on every host to start afresh"
                )

    def _from_older_format(self, content: dict[str, Any], saved_at: float) -> Entries:
        """In those, every row has all the arms of the bundle that saved them."""
        entries: dict[str, list[Span]] = {}
        rows = _format_1(*content["news"]) if "news" in content else _format_2(*content["spans"])
        for member, (first, last, version, age), totals in rows:
            times = int(first), int(last), int(version)
            span = Span(*times, *packed(content["arms"], totals), saved_at - float(age))
            entries.setdefault(member, []).append(span)
        return {name: thinned(sorted(own), MOST_SPANS, self._spec) for name, own in entries.items()}


def _downtime(content: dict[str, Any], now: float) -> float:
    """The seconds since it was saved. Only across a boot does this rest on the time of day."""
    if boot_id() and content.get("boot") == boot_id():
        seconds = now - content["uptime"]
    else:
        seconds = 0 if content["saved_at"] < _NEVER_SET else time.time() - content["saved_at"]
    if not math.isfinite(seconds):
        raise ValueError("the time at which it was saved is not a number")
    return float(max(seconds, 0))


def _format_1(members: list[str], starts: list[int], values: bytes) -> _Rows:
    """That had a row for each start of each member, under a random id of 63 bits.

    The id becomes an instant in the 1970s, the same on every host, so no start counts twice.
    Where hosts hold different starts of one member, the fuller set wins once they are joined.
    """
    rows = from_bytes(values).reshape(len(members), -1)
    for member, start, row in zip(members, starts, rows, strict=True):
        (sums, counts), instant = row[2:].reshape(2, -1), start % 2**48
        # Squares were not kept. To take the sums for them is to assume the most noise.
        totals = np.array([counts, sums, sums, np.zeros_like(sums)])
        yield member, (instant, instant, *row[:2]), totals


def _format_2(members: list[str], values: bytes) -> _Rows:
    for member, row in zip(members, from_bytes(values).reshape(len(members), -1), strict=True):
        yield member, row[:4].tolist(), row[4:].reshape(ROWS, -1)
