"""Sharing by relay: every agent's newest message is passed on, hop by hop."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Floats
from .declarations import Parameter, PerArm, State
from .links import DelayLine
from .network import Network, adder
from .sharing import End, Heard, Hook, Mixer, Position, Steady, Weigh


class Relay(Steady):
    """Agents pass on everyone's newest message, and each hears the sum over all the others.

    A message from d hops away is heard d − 1 rounds later than a neighbour's. A lost share only
    leaves the news older. With `terms`, it hears the sums of what that makes of each message.
    With `apart`, it hears each origin's message by itself, and 0 in place of its own.
    selective/announcements.py explains the other options.
    """

    def __init__(
        self,
        first: State,
        *others: State,
        terms: Callable[..., Sequence[Floats]] | None = None,
        apart: bool = False,
        when: Hook | None = None,
        growth: Parameter | float = 1.0,
        count: State | None = None,
        half_life: Parameter | float | None = None,
        passes_on: Hook | None = None,
    ) -> None:
        super().__init__(first, *others, when=when)
        self._terms, self.apart, self.passes_on = terms, apart, passes_on
        self.count, self._settings = count, (growth, half_life)
        if growth != 1 and count not in self.state:
            raise TypeError("a Relay with growth needs count=, which is one of its own states")
        if not all(isinstance(x, Parameter | int | float) for x in (growth, half_life or 0)):
            raise TypeError("the growth and half_life of a Relay are each a number or a Parameter")
        if not isinstance(growth, Parameter) and growth < 1:
            raise ValueError(f"the growth of a Relay must be at least 1, not {growth}")
        if not isinstance(apart, bool):
            raise TypeError("`apart` is True or False. `hear` chooses the rounds in which it looks")
        if apart and terms:
            raise TypeError("a Relay that keeps origins apart adds nothing up, so it has no terms")
        options = terms or apart or when or passes_on or count
        if options and not all(isinstance(state, PerArm) for state in self.state):
            raise TypeError("a Relay with terms, apart or any other option takes only PerArm state")
        if terms is None:
            return
        sample = terms(*np.ones((len(self.state), 2, 3, 4)))
        if not isinstance(sample, list | tuple) or {np.shape(x) for x in sample} != {(2, 3, 4)}:
            raise TypeError("terms must return a list of arrays, each with the shape of the state")
        self.heard, self.mixes_runs_alike = (first,) * len(sample), False

    def settings(self, parameters: Mapping[str, Any]) -> list[Any]:
        """Its growth and half-life."""
        return [parameters[x.name] if isinstance(x, Parameter) else x for x in self._settings]

    def is_selective(self, parameters: Mapping[str, Any]) -> bool:
        return super().is_selective(parameters) or (self.settings(parameters)[0] or 1) > 1

    def at_agent(self, position: Position, length: int, weigh: Weigh) -> End:
        # A row for each origin: the round in which it spoke, and its message.
        table = np.zeros((position.network_size, 1 + length))
        origins = np.arange(position.network_size)

        def share(round_: int, message: Floats) -> Floats:
            table[position.index, 0], table[position.index, 1:] = round_, message
            return table.reshape(-1)

        def each_origin() -> Floats:
            return np.where((origins != position.index)[:, None], table[:, 1:], 0.0)[:, None]

        def combine(_: Floats, shares: Sequence[Floats]) -> Heard:
            for incoming in (one.reshape(table.shape) for one in shares):
                newer = incoming[:, 0] > table[:, 0]
                table[newer] = incoming[newer]
            if self.apart:
                return each_origin
            known = (table[:, 0] > 0) & (origins != position.index)
            others = np.where(known[:, None], self.expanded(table[:, 1:], 1), 0.0)
            # Unlike sum, cumsum promises its order.
            return np.cumsum(others, axis=0)[-1]  # type: ignore[no-any-return]

        return End(share, combine, table)

    def in_network(self, network: Network, length: int, weigh: Weigh) -> Mixer:
        width = length * len(self.heard) // len(self.state)
        steady = network.perfect and not network.moves
        mix = (
            _by_distance(network, self.apart) if steady else _by_tables(network, width, self.apart)
        )
        return lambda round_, messages: mix(round_, self.expanded(messages, network.runs))

    def share_length(self, length: int, network_size: int) -> int:
        return network_size * (1 + length)

    def network_floats(self, length: int, agents: int, edges: int, hops: Callable[[], int]) -> int:
        return 9 * agents**2 + hops() * agents * length * len(self.heard) // len(self.state)

    def expanded(self, messages: Floats, runs: int) -> Floats:
        """From rows of state to rows of its terms."""
        if self._terms is None:
            return messages
        states = messages.reshape(len(messages), len(self.state), -1, runs).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            terms = np.concatenate(self._terms(*states), axis=1, dtype=np.float64)
        return terms.reshape(len(messages), -1)


def _by_distance(network: Network, apart: bool) -> Mixer:
    """On perfect links the age of news is the distance, so one history serves all listeners."""
    from scipy.sparse.csgraph import shortest_path

    hops = shortest_path(network.graph.adjacency().T, "D", unweighted=True).astype(np.int64)
    size, depth, (listeners, origins) = len(hops), int(hops.max()), np.nonzero(hops)
    # The history is a ring of rounds, and these are the rows to add when round 0 is newest.
    rows = ((1 - hops[listeners, origins]) * size + origins) % (depth * size)
    add = adder(rows.copy(), np.arange(size + 1) * (size - 1), depth * size)
    history: Floats | None = None

    def each_origin(history: Floats, round_: int) -> Floats:
        spoke = (round_ + 1 - hops.T) % depth
        return _without_own(history[spoke * size + np.arange(size)[:, None]])

    def mix(round_: int, messages: Floats) -> Heard:
        nonlocal history
        if history is None:
            history = np.zeros((depth * size, messages.shape[1]))
        newest = round_ % depth * size
        history[newest : newest + size] = messages
        if apart:
            return partial(each_origin, history, round_)
        add.indices[:] = (rows + newest) % len(history)
        return add @ history  # type: ignore[no-any-return]

    return mix


def _by_tables(network: Network, length: int, apart: bool) -> Mixer:
    """Otherwise news may be of any age, so every agent has its table, as its process has."""
    size, runs, everyone = network.size, network.runs, np.arange(network.size)
    # Holders × origins × runs: the round in which the origin spoke, and its message.
    versions, tables = np.zeros((size, size, runs), np.int64), np.zeros((size, size, runs, length))
    late_versions = DelayLine(network.delay, versions.shape, np.int64)
    late_tables = DelayLine(network.delay, tables.shape)
    add = adder(
        np.flatnonzero(~np.eye(size, dtype=bool)), np.arange(size + 1) * (size - 1), size**2
    )

    def each_origin() -> Floats:
        return _without_own(tables.transpose(1, 0, 3, 2).copy().reshape(size, size, -1))

    def mix(round_: int, messages: Floats) -> Heard:
        versions[everyone, everyone] = round_
        tables[everyone, everyone] = messages.reshape(size, length, runs).transpose(0, 2, 1)
        sent_versions, sent = late_versions.swap(round_, versions), late_tables.swap(round_, tables)
        # An offer holds a version and its sender in one number, so the largest names both.
        offers = (sent_versions * size + everyone[:, None, None])[network.hearing.speakers]
        newest, senders = np.divmod(
            np.maximum.reduceat(offers * ~network.silent, network.hearing.own), size
        )
        newer = np.nonzero(newest > versions)
        versions[newer], tables[newer] = newest[newer], sent[senders[newer], *newer[1:]]
        if apart:
            return each_origin
        heard: Floats = (add @ tables.reshape(size**2, -1)).reshape(size, runs, length)
        return heard.transpose(0, 2, 1).reshape(size, -1)

    return mix


def _without_own(tables: Floats) -> Floats:
    tables[np.diag_indices(len(tables))] = 0
    return tables
