"""Where a policy's state lives. What is shared lies inside the message that will carry it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Floats
from .blueprint import Blueprint
from .sharing import Heard, Tables


class HeardSequence(Sequence[Floats]):
    """A list in which a function holds the places of its arrays, until one of them is read."""

    def __init__(self, items: list[Any]) -> None:
        self._items = items

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        if callable(make := self._items[index]):
            arrays = iter(make())
            self._items = [next(arrays) if item is make else item for item in self._items]
        return self._items[index]


class Memory:
    def __init__(
        self, blueprint: Blueprint, agents: int, arms: int, runs: int, runs_mix_alike: bool
    ) -> None:
        alike = runs_mix_alike and all(part.mixes_runs_alike for part in blueprint.parts)
        self._shapes = {
            name: (agents, state.length(arms), 1 if state.deterministic and alike else runs)
            for name, state in blueprint.state.items()
        }
        # Each way of sharing has one message, with these states in it and a row for each agent.
        sent = [[state.name for state in part.state] for part in blueprint.parts]
        self._heard = [[state.name for state in part.heard] for part in blueprint.parts]
        self._apart = bool(blueprint.apart)
        groups = sent + [[name] for name in self._shapes if name not in blueprint.shared]
        stops = np.cumsum([agents * sum(map(self._width, names)) for names in groups])
        # One array holds it all, so that one step can check it.
        self.everything = np.zeros(stops[-1])
        blocks = [block.reshape(agents, -1) for block in np.split(self.everything, stops[:-1])]
        self.messages = blocks[: len(sent)]
        found = {
            name: view
            for block, names in zip(blocks, groups, strict=True)
            for name, view in zip(names, self._views(block, names), strict=True)
        }
        # Each state by its name, in the order of declaration.
        self.arrays: dict[str, Floats] = {name: found[name] for name in self._shapes}
        for state in (state for part in blueprint.parts for state in part.starts_at_1):
            self.arrays[state.name][...] = 1

    def split(self, heard: Sequence[Heard]) -> Sequence[Floats]:
        """What each way of sharing gave, cut up into arrays with the shapes of state."""
        arrays: list[Any] = []
        for rows, names in zip(heard, self._heard, strict=True):
            if callable(rows):
                arrays += [partial(self._by_origin, rows, names)] * len(names)
            elif rows.ndim < 3:
                arrays += self._views(rows, names)
            else:
                # Neighbours gives a row for each agent and neighbour, and ends with flags.
                *values, arrived = (view.swapaxes(0, 1) for view in self._views(rows, names))
                arrays += [*values, arrived > 0]
        return HeardSequence(arrays) if self._apart else arrays

    def _by_origin(self, tables: Tables, names: list[str]) -> list[Floats]:
        return [view.swapaxes(0, 1) for view in self._views(tables().swapaxes(0, 1), names)]

    def _views(self, rows: Floats, names: list[str]) -> list[Floats]:
        views, stop, slots = [], 0, rows.shape[1:-1]
        for name in names:
            start, stop = stop, stop + self._width(name)
            shape = self._shapes[name]
            views.append(rows[..., start:stop].reshape(shape[:1] + slots + shape[1:]))
        return views

    def first_run(self) -> Floats:
        """A row for each agent, as checkpoints and results hold it."""
        return np.concatenate([array[:, :, 0] for array in self.arrays.values()], axis=1)

    def restore(self, rows: Floats) -> None:
        """From what `first_run` gave."""
        stop = 0
        for array in self.arrays.values():
            start, stop = stop, stop + array.shape[1]
            array[...] = rows.reshape(len(array), -1)[:, start:stop, None]

    def _width(self, name: str) -> int:
        _, length, runs = self._shapes[name]
        return length * runs
