"""Array types, and their form as bytes on every machine."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Keys = NDArray[np.uint64]

_LITTLE_ENDIAN = np.dtype("<f8")


def to_bytes(values: Floats) -> bytes:
    return values.astype(_LITTLE_ENDIAN, copy=False).tobytes()


def from_bytes(data: bytes) -> Floats:
    return np.frombuffer(data, _LITTLE_ENDIAN)


def pack(arrays: Sequence[NDArray[Any]]) -> bytes:
    """For a checkpoint. Flags and counts go as floats too."""
    return b"".join(map(to_bytes, arrays))


def unpack_into(arrays: Sequence[NDArray[Any]], data: bytes) -> None:
    values = from_bytes(data)
    for array in arrays:
        part, values = np.split(values, [array.size])
        array[...] = part.reshape(array.shape)


def ranks_of(groups: Ints) -> Ints:
    """For each item, how many earlier ones are in its group."""
    order, ranks = np.argsort(groups, kind="stable"), np.empty_like(groups)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks
