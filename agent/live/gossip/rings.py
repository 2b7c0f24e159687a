"""Members in several pseudo-random circular orders, which every member works out alike.

If each sends to its successor on every ring, the digraph is strongly connected and of small
diameter, and a member that comes or goes changes only one link on each ring.
"""

import hashlib
from bisect import bisect, bisect_left, insort
from collections.abc import Callable
from functools import lru_cache

RINGS = 4
_Place = tuple[bytes, str]


@lru_cache(4096)
def _places(address: str) -> tuple[_Place, ...]:
    digest = hashlib.shake_128(address.encode()).digest(8 * RINGS)
    return tuple((digest[ring::RINGS], address) for ring in range(RINGS))


class Rings:
    def __init__(self) -> None:
        self._members: set[str] = set()
        self._rings: list[list[_Place]] = [[] for _ in range(RINGS)]

    def __contains__(self, address: str) -> bool:
        return address in self._members

    def __len__(self) -> int:
        return len(self._members)

    def add(self, address: str) -> None:
        self._members.add(address)
        for ring, place in zip(self._rings, _places(address), strict=True):
            insort(ring, place)

    def discard(self, address: str) -> None:
        if address in self._members:
            self._members.remove(address)
            for ring, place in zip(self._rings, _places(address), strict=True):
                del ring[bisect_left(ring, place)]

    def successors(self, address: str, will_do: Callable[[str], bool]) -> list[str]:
        """On each ring, the next member that will do and has not been found on an earlier one."""
        found: list[str] = []
        for ring, place in zip(self._rings, _places(address), strict=True):
            start = bisect(ring, place)
            for position in range(start - len(ring), start):
                if (member := ring[position][1]) not in found and will_do(member):
                    found.append(member)
                    break
        return found
