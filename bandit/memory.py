"""Where a policy's state lives. What is shared lies inside the message that will carry it."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from .blueprint import Blueprint


class Memory:
    def __init__(
        self, blueprint: Blueprint, agents: int, arms: int, runs: int, perfect_links: bool
    ) -> None:
        alike = perfect_links and all(part.mixes_runs_alike for part in blueprint.parts)
        self._shapes = {
            name: (agents, state.length(arms), 1 if state.deterministic and alike else runs)
            for name, state in blueprint.state.items()
        }
        # Each way of sharing has one message, with these states in it and a row for each agent.
        sent = [[state.name for state in part.state] for part in blueprint.parts]
        self._heard = [[state.name for state in part.heard] for part in blueprint.parts]
        self.messages = [np.zeros((agents, sum(map(self._width, names)))) for names in sent]
        shared = dict(zip(blueprint.shared, self._views(self.messages, sent), strict=True))
        # Each state by its name, in the order of declaration.
        self.arrays: dict[str, Floats] = {
            name: shared[name] if name in shared else np.zeros(shape)
            for name, shape in self._shapes.items()
        }
        for state in (state for part in blueprint.parts for state in part.starts_at_1):
            self.arrays[state.name][...] = 1

    def split(self, heard: Sequence[Floats]) -> list[Floats]:
        """What each way of sharing gave, cut up into arrays with the shapes of state."""
        return self._views(heard, self._heard)

    def _views(self, messages: Sequence[Floats], layout: list[list[str]]) -> list[Floats]:
        views = []
        for rows, names in zip(messages, layout, strict=True):
            stop = 0
            for name in names:
                start, stop = stop, stop + self._width(name)
                views.append(rows[..., start:stop].reshape(self._shapes[name]))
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
