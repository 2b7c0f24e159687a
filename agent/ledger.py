"""What a live agent knows: the newest totals of every life of every agent. No I/O, no clock.

Each start of an agent is a new life with a random id, counting from zero. No life is ever resumed,
so an agent that comes back with old state or none cannot count twice, and its versions never have
to catch up. Totals travel with their age, never with a time of day, so clocks need not agree.
"""

import math

import numpy as np

from ..bandit.arrays import Floats, Ints, to_bytes
from ..bandit.relay import keep_newest
from ..common.limits import NAME_LENGTH
from ..wire.codec import decode_values
from ..wire.messages import MISSHAPEN, OUT_OF_RANGE, Dropped, News

MOST_LIVES = 100_000
# A row is a version, a time (on the wire, an age), then each arm's reward sum and pull count.
_VERSION, _TIME, _TOTALS = 0, 1, slice(2, None)
_OWN = 0
# A row goes out in every push for this long after it changes, and later only in its turn.
_HOT_SECONDS = 5.0
_COLD_ROWS = 16
_FORGET_SECONDS = 60.0


class Ledger:
    def __init__(
        self, name: str, life: int, arms: int, half_life: float | None, now: float
    ) -> None:
        self._arms, self._half_life = arms, half_life
        self._rows = {(name, life): _OWN}
        self._table = np.zeros((1, 2 + 2 * arms))
        self._table[_OWN, _TIME] = now
        self._changed_at = np.array([now])
        self._turn = 0
        self._sum_up(now)

    def add(self, arm: int, reward: float, now: float) -> None:
        own = self._renew(now)
        own[2 + arm] += reward
        own[2 + self._arms + arm] += 1

    def totals(self, now: float) -> Floats:
        """Reward sums and pull counts (2 × arms) across the fleet."""
        own, others = self._table[_OWN, _TOTALS], self._others
        if self._half_life:
            own = own * self._fade(now - self._table[_OWN, _TIME])
            others = others * self._fade(now - self._others_at)
        return (own + others).reshape(2, -1)

    def exact_totals(self, now: float) -> Floats:
        """`totals`, summed so that the order in which news came changes no bit."""
        return np.array([math.fsum(column) for column in self._faded(now).T]).reshape(2, -1)

    def ages(self, now: float) -> dict[str, float]:
        """Seconds since the newest news from each agent that has been heard of."""
        ages: dict[str, float] = {}
        for (agent, _), at in zip(self._rows, self._table[:, _TIME].tolist(), strict=True):
            ages[agent] = min(ages.get(agent, math.inf), max(now - at, 0))
        return ages

    def everything(self, now: float) -> News:
        return self._news(np.arange(len(self._rows)), now)

    def next_push(self, now: float, most_rows: int) -> News:
        self._renew(now)
        in_turn = np.roll(np.arange(1, len(self._rows)), -self._turn)
        hot = now - self._changed_at[in_turn] < _HOT_SECONDS
        wanted = hot | (np.arange(len(hot)) < _COLD_ROWS)
        self._turn += min(_COLD_ROWS, most_rows - 1)
        return self._news(np.append(_OWN, in_turn[wanted][: most_rows - 1]), now)

    def merge(self, news: News, now: float, delay: float = 0.0) -> bool:
        """Take in news that is `delay` seconds old. True if any of it was new."""
        keys = list(zip(news.agents, news.lives, strict=False))
        if not len(set(keys)) == len(news.agents) == len(news.lives) > 0:
            raise Dropped(MISSHAPEN)
        width = self._table.shape[1]
        values = decode_values(news.values, len(keys) * width, nonnegative=True)
        incoming = values.reshape(-1, width).copy()
        sums, counts = np.hsplit(incoming[:, _TOTALS], 2)
        unknown = [key for key in keys if key not in self._rows]
        if (sums > counts).any() or any(len(agent) > NAME_LENGTH for agent, _ in unknown):
            raise Dropped(OUT_OF_RANGE)
        if len(self._rows) + len(unknown) > MOST_LIVES:
            raise Dropped(f"news of more than {MOST_LIVES:,} starts of agents")
        if unknown:
            self._rows |= {key: row for row, key in enumerate(unknown, len(self._rows))}
            self._table = np.vstack([self._table, np.zeros((len(unknown), width))])
            self._changed_at = np.append(self._changed_at, [now] * len(unknown))
        incoming[:, _TIME] = now - delay - incoming[:, _TIME]
        rows = np.array([self._rows[key] for key in keys])
        rows, incoming = rows[rows != _OWN], incoming[rows != _OWN]
        taken = keep_newest(self._table, rows, incoming)
        self._changed_at[taken] = now
        self._sum_up(now)
        return bool(len(taken))

    def forget_empty_lives(self, now: float) -> None:
        """Past lives that never reported, or have wholly faded, would only take up room."""
        ages, weights = self.ages(now), self._faded(now).sum(axis=1)
        keys = [
            key
            for key, row in self._rows.items()
            if row == _OWN
            or weights[row] > 1e-9
            or now - self._table[row, _TIME] < ages[key[0]] + _FORGET_SECONDS
        ]
        kept = [self._rows[key] for key in keys]
        self._rows = {key: row for row, key in enumerate(keys)}
        self._table, self._changed_at = self._table[kept], self._changed_at[kept]

    def _renew(self, now: float) -> Floats:
        own: Floats = self._table[_OWN]
        if self._half_life:
            own[_TOTALS] *= self._fade(now - own[_TIME])
        own[_VERSION] += 1
        own[_TIME] = now
        return own

    def _fade(self, age: Floats | float) -> Floats | float:
        return 0.5 ** (age / self._half_life) if self._half_life else 1.0

    def _faded(self, now: float) -> Floats:
        return self._table[:, _TOTALS] * self._fade(now - self._table[:, _TIME, None])

    def _sum_up(self, now: float) -> None:
        self._others: Floats = self._faded(now)[1:].sum(axis=0)
        self._others_at = now

    def _news(self, rows: Ints, now: float) -> News:
        keys, values = list(self._rows), self._table[rows]
        values[:, _TIME] = np.maximum(now - values[:, _TIME], 0)
        agents, lives = zip(*(keys[row] for row in rows), strict=True)
        return News(agents, lives, to_bytes(values))
