"""Messages to and from msgpack. `decode` returns a well-typed message or raises Dropped."""

import math
from collections.abc import Callable
from typing import Any, Literal, get_args, get_origin

import msgpack
import numpy as np

from ..base.arrays import Floats, from_bytes
from .messages import (
    IMPERSONATED,
    KINDS,
    LIVE_PROTOCOL,
    MALFORMED,
    MISSHAPEN,
    OUT_OF_RANGE,
    OVERSIZED,
    PROTOCOL,
    Dropped,
    Message,
)

_LIVE = "news", "load", "beats"
_MOST_ITEMS = 200_000
# The top byte of a float64 holds its sign and most of its exponent: these are below 2**65.
_POSITIVE = bytes(range(0x44))
_EITHER_SIGN = _POSITIVE + bytes(range(0x80, 0xC4))


class OtherProtocol(Dropped):
    def __init__(self, version: int, ours: int) -> None:
        super().__init__(f"protocol version {version}, where this release speaks {ours}")


def _checker(annotation: Any) -> Callable[[Any], bool] | None:
    """What is left to check of a field once its outer type is right."""
    if annotation is float:
        return math.isfinite
    if get_origin(annotation) is Literal:
        return get_args(annotation).__contains__
    if get_origin(annotation) is not tuple:
        return None
    item = get_args(annotation)[0]
    return lambda items: (
        set(map(type, items)) <= {item} and (item is not float or all(map(math.isfinite, items)))
    )


class _Shape:
    def __init__(self, kind: Any) -> None:
        self.kind = kind
        fields = list(kind.__annotations__.values())
        outer = (str if get_origin(f) is Literal else get_origin(f) or f for f in fields)
        self.types = (int, str, int, *outer)
        self.least = len(self.types) - len(kind._field_defaults)
        self.checks = [(i, check) for i, f in enumerate(fields, 3) if (check := _checker(f))]


_SHAPES = {name: _Shape(kind) for name, kind in KINDS.items()}
_NAMES = {shape.kind: name for name, shape in _SHAPES.items()}


def encode(sender: int, message: Message, pack: Callable[[Any], bytes] = msgpack.packb) -> bytes:
    """A caller on one thread can save time with a Packer of its own."""
    name = _NAMES[type(message)]
    items = [LIVE_PROTOCOL if name in _LIVE else PROTOCOL, name, sender, *message]
    while items[-1] == () and len(items) > _SHAPES[name].least:
        items.pop()
    return pack(items)


def decode(data: bytes, sender: int, limit: int) -> Message:
    """`sender` is who the transport has authenticated."""
    if len(data) > limit:
        raise Dropped(OVERSIZED)
    try:
        items = msgpack.unpackb(data, use_list=False, max_array_len=_MOST_ITEMS, max_map_len=0)
    except (ValueError, OverflowError, msgpack.UnpackException):
        raise Dropped(MALFORMED) from None
    if type(items) is not tuple or len(items) < 3 or type(items[0]) is not int:
        raise Dropped(MALFORMED)
    if items[0] != (ours := LIVE_PROTOCOL if items[1] in _LIVE else PROTOCOL):
        raise OtherProtocol(items[0], ours)
    shape = _SHAPES.get(items[1]) if type(items[1]) is str else None
    if shape and shape.least <= len(items) < len(shape.types):
        items += ((),) * (len(shape.types) - len(items))
    if shape is None or tuple(map(type, items)) != shape.types:
        raise Dropped(MALFORMED)
    for position, check in shape.checks:
        if items[position] != () and not check(items[position]):
            raise Dropped(MALFORMED)
    if items[2] != sender:
        raise Dropped(IMPERSONATED)
    return tuple.__new__(shape.kind, items[3:])  # type: ignore[no-any-return]


def decode_values(data: bytes, length: int, *, nonnegative: bool, any_size: bool = False) -> Floats:
    """An array that no sum of ours can turn into NaN or infinity.

    With `any_size` it need only be finite, since the scale of a user's policy is not known.
    """
    if len(data) != 8 * length:
        raise Dropped(MISSHAPEN)
    values = from_bytes(data)
    unusual = data[7::8].translate(None, _POSITIVE if nonnegative else _EITHER_SIGN)
    if unusual and not (any_size and np.isfinite(values).all()):
        raise Dropped(OUT_OF_RANGE)
    return values
