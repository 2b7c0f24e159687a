"""Pairs that come and go over the rounds: the edges of a graph, or agents with their arms.

A pair has one number, which is its row times the width of the matrix, plus its column.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from .arrays import Flags, Ints
from .checks import limits
from .storage.versioned import Record

NEVER = limits.ROUNDS + 1


class Switches(Record):
    """Every pair begins on, and is flipped at each of its rounds here, which may include 1."""

    rounds: tuple[int, ...]
    pairs: tuple[int, ...]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        rounds = self.rounds
        if len(rounds) != len(self.pairs) or not rounds or list(rounds) != sorted(rounds):
            raise ValueError("each pair needs a round, and the rounds must be in order")
        if rounds[0] < 1 or rounds[-1] >= NEVER:
            raise ValueError("a round is out of range")
        return self

    @classmethod
    def of_settings(cls, pairs: Ints, rounds: Ints, on: Flags) -> tuple[Ints, Self | None]:
        """The pairs that are ever on, and their switches, if they have any.

        A pair is off until it is first set. Of its settings in one round, the last holds.
        """
        order = np.lexsort((rounds, pairs))
        pairs, rounds, on = pairs[order], rounds[order], on[order]
        last = (np.diff(pairs, append=-1) != 0) | (np.diff(rounds, append=0) != 0)
        pairs, rounds, on = pairs[last], rounds[last], on[last]
        flips = on != (np.roll(on, 1) & (np.diff(pairs, prepend=-1) == 0))
        pairs, rounds = pairs[flips], rounds[flips]
        ever, later = np.unique(pairs), rounds > 1
        off_at_first = np.setdiff1d(ever, pairs[~later])
        rounds = np.append(np.ones_like(off_at_first), rounds[later])
        pairs = np.append(off_at_first, pairs[later])
        limits.check_limit("changes of single pairs", len(pairs), limits.SWITCHES)
        order = np.argsort(rounds, kind="stable")
        return ever, cls._of(rounds[order], pairs[order])

    @classmethod
    def of_spans(cls, pairs: Ints, spans: Ints) -> Self | None:
        """A pair is on from the start of any of its spans (rows) until before that one's stop."""
        pairs, rounds = pairs.repeat(2), spans.ravel()
        order = np.lexsort((rounds, pairs))
        on = np.cumsum(np.tile([1, -1], len(spans))[order]) > 0
        order, on = order[comes := rounds[order] < NEVER], on[comes]
        return cls.of_settings(pairs[order], rounds[order], on)[1]

    def among(self, pairs: Ints) -> Self | None:
        """Those of these pairs."""
        kept = np.isin(self.pairs, pairs)
        return self._of(np.array(self.rounds)[kept], np.array(self.pairs)[kept])

    @classmethod
    def _of(cls, rounds: Ints, pairs: Ints) -> Self | None:
        return cls(rounds=rounds.tolist(), pairs=pairs.tolist()) if len(pairs) else None


class Timeline:
    """Which of some pairs are on in a round. It is quickest if the rounds asked for are close."""

    def __init__(self, pairs: Ints, switches: Switches | None) -> None:
        """`pairs` is sorted."""
        self.pairs = pairs
        self._rounds = np.array(switches.rounds if switches else (), np.int64)
        self._places = np.searchsorted(pairs, np.array(switches.pairs if switches else ()))
        # The first round of each period in which nothing changes.
        self.starts: Ints = np.union1d([1], self._rounds)
        self._on, self._done = np.ones(len(pairs), bool), 0

    def period_of(self, t: int) -> int:
        return int(self.starts.searchsorted(t, "right")) - 1

    def on(self, t: int) -> Flags:
        done = int(self._rounds.searchsorted(t, "right"))
        np.logical_xor.at(self._on, self._places[slice(*sorted((self._done, done)))], True)
        self._done = done
        return self._on.copy()

    def totals(self, marks: Sequence[int]) -> list[int]:
        """The number of pairs that are on, summed over the rounds up to each mark."""
        order = np.argsort(self._places, kind="stable")
        places, signs = self._places[order], np.empty_like(order)
        # A pair's first switch turns it off, its second on, and so on.
        signs[order] = (np.arange(len(order)) - np.searchsorted(places, places)) % 2 * 2 - 1
        return [
            len(self.pairs) * mark + int(signs @ np.maximum(mark + 1 - self._rounds, 0))
            for mark in marks
        ]
