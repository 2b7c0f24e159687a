"""Several states side by side, with a row for each agent, as messages and checkpoints hold them."""

from collections.abc import Mapping

import numpy as np

from .arrays import Floats


class Layout:
    def __init__(self, shapes: Mapping[str, tuple[int, int, int]]) -> None:
        """Each shape is agents × length × runs."""
        self._places, stop = [], 0
        for name, shape in shapes.items():
            start, stop = stop, stop + shape[1] * shape[2]
            self._places.append((name, np.s_[:, start:stop], shape))

    def join(self, arrays: Mapping[str, Floats]) -> Floats:
        rows = [arrays[name].reshape(shape[0], -1) for name, _, shape in self._places]
        return np.concatenate(rows, axis=1)

    def split(self, rows: Floats) -> dict[str, Floats]:
        """NumPy is up to four times as quick on contiguous arrays, which repays the copying."""
        return {
            name: np.ascontiguousarray(rows[columns]).reshape(shape)
            for name, columns, shape in self._places
        }
