import contextlib
import math
from typing import Literal, get_args, get_origin

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from a2c_ucb.wire.codec import OtherProtocol, decode, decode_values, encode
from a2c_ucb.wire.messages import PROTOCOL, Dropped, Message, Query, Reward

LIMIT = 2**16
SIMPLE = {
    int: st.integers(-3, 12) | st.integers(-(2**63), 2**64 - 1),
    float: st.floats(allow_nan=False, allow_infinity=False),
    bool: st.booleans(),
    str: st.text(max_size=8),
    bytes: st.binary(max_size=16),
}


def field(annotation):
    if get_origin(annotation) is Literal:
        return st.sampled_from(get_args(annotation))
    if get_origin(annotation) is tuple:
        return st.lists(SIMPLE[get_args(annotation)[0]], max_size=4).map(tuple)
    return SIMPLE[annotation]


def messages():
    kinds = get_args(Message)
    return st.one_of(st.tuples(*map(field, k.__annotations__.values())).map(k._make) for k in kinds)


ANYTHING = st.recursive(
    st.one_of(*SIMPLE.values(), st.none(), st.floats(), st.just(msgpack.ExtType(1, b"x"))),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=5,
)


def assert_dropped_or_well_typed(data):
    with contextlib.suppress(Dropped):
        message = decode(data, 3, LIMIT)
        for value, annotation in zip(message, type(message).__annotations__.values(), strict=True):
            if get_origin(annotation) is Literal:
                assert value in get_args(annotation)
                continue
            is_list = get_origin(annotation) is tuple
            for item in value if is_list else [value]:
                assert type(item) is (get_args(annotation)[0] if is_list else annotation)
                assert type(item) is not float or math.isfinite(item)


@given(messages())
def test_a_message_survives_the_wire(message):
    decoded = decode(encode(3, message), 3, LIMIT)
    assert type(decoded) is type(message) and decoded == message


@settings(max_examples=500)
@given(messages(), st.data())
def test_damaged_bytes_are_dropped_or_well_typed(message, data):
    raw = encode(3, message)
    at = data.draw(st.integers(0, len(raw)))
    assert_dropped_or_well_typed(raw[:at] + data.draw(st.binary(max_size=4)) + raw[at + 1 :])
    assert_dropped_or_well_typed(raw[:at])


@settings(max_examples=500)
@given(messages(), ANYTHING, st.data())
def test_any_value_in_any_field_is_dropped_or_well_typed(message, value, data):
    items = msgpack.unpackb(encode(3, message))
    items[data.draw(st.integers(0, len(items) - 1))] = value
    assert_dropped_or_well_typed(msgpack.packb(items))


@given(st.lists(st.floats(), min_size=3, max_size=3), st.booleans())
def test_values_pass_exactly_when_finite_and_in_range(values, nonnegative):
    data = np.array(values).tobytes()
    if all(abs(v) < 2**65 and not (nonnegative and math.copysign(1, v) < 0) for v in values):
        assert decode_values(data, 3, nonnegative=nonnegative).tolist() == values
    else:
        with pytest.raises(Dropped):
            decode_values(data, 3, nonnegative=nonnegative)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "malformed"),
        (b"\x91" * 5000 + b"\x00", "malformed"),
        (b"\xdd\xff\xff\xff\xff", "malformed"),
        (encode(3, Query()) + b"\x00", "malformed"),
        (encode(3, Reward(1, 1, 1, math.nan, 1, False)), "malformed"),
        (encode(3, Reward(1, 1, True, 0.5, 1, False)), "malformed"),
        (bytes(LIMIT + 1), "oversized"),
        (encode(4, Query()), "another's name"),
    ],
    ids=range(8),
)
def test_each_fault_has_its_reason(data, reason):
    with pytest.raises(Dropped, match=reason):
        decode(data, 3, LIMIT)


def test_another_version_is_named():
    with pytest.raises(OtherProtocol, match=f"version {PROTOCOL + 1}"):
        decode(msgpack.packb([PROTOCOL + 1, "anything", {}]), 3, LIMIT)
