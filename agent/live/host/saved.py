"""A live agent's ledger on disk."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....base.arrays import Floats, from_bytes
from ....base.checks.errors import InputError
from ....base.storage.checkpoints import Checkpoints
from ....base.storage.files import writing
from ....wire.messages import News
from ..choosing.spec import LiveSpec
from ..choosing.totals import ROWS
from ..gossip.news import Entries, as_news, from_news
from ..gossip.spans import MOST_SPANS, Span, packed, thinned

_FORMAT = 3
# Each span's member; its first, last, version and age; and its totals.
_Rows = Iterator[tuple[str, Sequence[float], Floats]]


class SavedTotals:
    def __init__(self, folder: Path, spec: LiveSpec) -> None:
        self._folder, self._spec = folder, spec
        self._meaning = {"agent": spec.name, "worst": spec.worst, "best": spec.best}
        self._files = Checkpoints(folder / "totals", "live agent", _FORMAT)

    def load(self, now: float) -> Entries:
        numbers = self._files.numbers
        if not numbers or not (content := self._files.load(numbers[-1])):
            return {}
        self._require_same_meaning(content)
        # Only this host's own clock can tell how long it was down.
        saved_at = now - max(time.time() - content["saved_at"], 0)
        if "arms" in content:
            return self._from_older_format(content, saved_at)
        return from_news(News(*content["spans"]), saved_at)

    def save(self, entries: Entries, now: float) -> None:
        number = max(self._files.numbers, default=0) + 1
        with writing(self._folder / "totals"):
            (self._folder / "totals").mkdir(parents=True, exist_ok=True)
        content = {"saved_at": time.time(), "spans": as_news(entries, self._spec.scale, now)}
        self._files.save(number, self._meaning | content)
        self._files.keep(first=number - 1)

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
