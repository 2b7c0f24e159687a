"""A live agent's ledger on disk."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from ...bandit.arrays import from_bytes, to_bytes
from ...common.checkpoints import Checkpoints
from ...common.errors import InputError
from ...common.storage import writing
from ...wire.messages import News
from ..spec import AgentSpec
from .news import Entries, as_news, from_news
from .spans import MOST_SPANS, Span, thinned

_FORMAT = 2


class SavedTotals:
    def __init__(self, folder: Path, spec: AgentSpec) -> None:
        self._folder, self._spec = folder, spec
        self._meaning = {
            "agent": spec.name,
            "arms": list(spec.arms),
            "worst": spec.worst,
            "best": spec.best,
        }
        self._files = Checkpoints(folder / "totals", "live agent", _FORMAT)

    def load(self, now: float) -> Entries:
        numbers, spec = self._files.numbers, self._spec
        if not numbers or not (content := self._files.load(numbers[-1])):
            return {}
        self._require_same_meaning(content)
        # Only this host's own clock can tell how long it was down.
        saved_at = now - max(time.time() - content["saved_at"], 0)
        if "news" in content:
            return self._from_format_1(*content["news"], saved_at=saved_at)
        return from_news(News(*content["spans"]), len(spec.arms), saved_at)

    def save(self, entries: Entries, now: float) -> None:
        number = max(self._files.numbers, default=0) + 1
        with writing(self._folder):
            (self._folder / "totals").mkdir(parents=True, exist_ok=True)
        content = {"saved_at": time.time(), "spans": as_news(entries, now)}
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

    def _from_format_1(
        self, members: list[str], starts: list[int], values: bytes, *, saved_at: float
    ) -> Entries:
        """That had a row for each start of each member, under a random id of 63 bits.

        The id becomes an instant in the 1970s, the same on every host, so no start counts twice.
        Where hosts hold different starts of one member, the fuller set wins once they are joined.
        """
        entries: dict[str, list[Span]] = {}
        rows = from_bytes(values).reshape(len(members), -1)
        for member, start, row in zip(members, starts, rows, strict=True):
            version, age, (sums, counts) = row[0], float(row[1]), row[2:].reshape(2, -1)
            # Squares were not kept. To take the sums for them is to assume the most noise.
            totals = to_bytes(np.array([counts, sums, sums, np.zeros_like(sums)]))
            instant = start % 2**48
            span = Span(instant, instant, int(version), totals, saved_at - age)
            entries.setdefault(member, []).append(span)
        half_life = self._spec.half_life
        return {
            name: thinned(sorted(all_), MOST_SPANS, half_life) for name, all_ in entries.items()
        }
