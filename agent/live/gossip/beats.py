"""Heartbeats, to and from a message. They travel with their age, as all news does."""

from collections.abc import Mapping
from typing import NamedTuple

from ....base.checks.errors import InputError
from ....base.checks.limits import NAME_LENGTH
from ....wire.address import Address
from ....wire.messages import MISSHAPEN, OUT_OF_RANGE, Beats, Dropped

# In place of the name, in a member's last one.
LEFT = ""


class Beat(NamedTuple):
    name: str
    # When it was made, on its member's clock and on ours.
    stamp: float
    at: float


def size_of(address: str, beat: Beat) -> int:
    """In bytes, at most."""
    return len((address + beat.name).encode()) + 24


def as_beats(beats: Mapping[str, Beat], now: float) -> Beats:
    names, stamps, times = zip(*beats.values(), strict=True)
    return Beats(tuple(beats), names, stamps, tuple([now - at for at in times]))


def checked_beats(news: Beats, known: Mapping[str, Beat], now: float) -> dict[str, Beat]:
    """By address, those that are newer than the known ones. Raises Dropped if one is unsound."""
    if len(set(map(len, news))) > 1:
        raise Dropped(MISSHAPEN)
    newer = {}
    for address, name, stamp, age in zip(*news, strict=True):
        old = known.get(address)
        if old is None or stamp > old.stamp:
            if age < 0 or len(name) > NAME_LENGTH or not (old or is_reachable(address)):
                raise Dropped(OUT_OF_RANGE)
            newer[address] = Beat(name, stamp, now - age)
    return newer


def is_reachable(address: str) -> bool:
    """Whether it is host:port as we write it, and names one host."""
    try:
        parsed = Address.parse(address)
    except InputError:
        return False
    return str(parsed) == address and len(address) <= NAME_LENGTH and not parsed.is_everywhere
