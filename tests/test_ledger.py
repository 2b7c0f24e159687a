import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from a2c_ucb.agent.ledger import Ledger
from a2c_ucb.wire.messages import Dropped, News


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_a_ring_agrees_after_loss_repeats_reordering_and_restarts(seed):
    draw, now, truth, in_flight = random.Random(seed), 0.0, np.zeros((2, 2)), []
    ledgers = [Ledger(name, 0, 2, None, now) for name in "abc"]
    for life in range(1, 150):
        now += draw.random()
        i, arm, reward = draw.randrange(3), draw.randrange(2), draw.randrange(9) / 8
        ledgers[i].add(arm, reward, now)
        truth[:, arm] += reward, 1
        in_flight += [((i + 1) % 3, ledgers[i].next_push(now, 5))] * draw.randrange(3)
        if in_flight:
            receiver, news = in_flight.pop(draw.randrange(len(in_flight)))
            ledgers[receiver].merge(news, now)
        if draw.random() < 0.2:
            saved, ledgers[i] = ledgers[i].everything(now), Ledger("abc"[i], life, 2, None, now)
            ledgers[i].merge(saved, now)
    for step in range(240):
        ledgers[(step + 1) % 3].merge(ledgers[step % 3].next_push(now + step, 5), now + step)
    for ledger in ledgers:
        assert ledger.exact_totals(now).tolist() == ledger.totals(now).tolist() == truth.tolist()


def test_fading_needs_no_common_clock():
    a, b, c = (
        Ledger(name, 1, 1, 10.0, start) for name, start in [("a", 5.0), ("b", -1e6), ("c", 1e9)]
    )
    for _ in range(8):
        a.add(0, 0.5, 5.0)
    b.merge(a.next_push(15.0, 9), -1e6)
    c.merge(b.next_push(-1e6 + 10, 9), 1e9)
    assert c.totals(1e9 + 10).ravel() == pytest.approx([0.5, 1])
    assert c.ages(1e9 + 10) == pytest.approx({"a": 20, "b": 10, "c": 10})


def test_lives_that_never_reported_are_forgotten():
    ledger = Ledger("me", 0, 1, None, 0.0)
    for life in range(50):
        other = Ledger("other", life, 1, None, 0.0)
        if life == 3:
            other.add(0, 1.0, 0.0)
        ledger.merge(other.next_push(0.0, 9), life * 100.0)
    ledger.forget_empty_lives(5000.0)
    assert ledger.everything(5000.0).lives == (0, 3, 49)
    assert ledger.totals(5000.0).ravel().tolist() == [1, 1]


@pytest.mark.parametrize(
    ("agents", "lives", "values"),
    [
        ((), (), []),
        (("a",), (1, 2), [1, 0, 1, 1]),
        (("a", "a"), (1, 1), [1, 0, 1, 1] * 2),
        (("a",), (1,), [1, 0, 1]),
        (("a",), (1,), [1, 0, 2, 1]),
        (("a",), (1,), [1, -5, 1, 1]),
        (("a",), (1,), [1, 0, np.nan, 1]),
        (("a" * 999,), (1,), [1, 0, 1, 1]),
    ],
)
def test_bad_news_is_dropped_and_changes_nothing(agents, lives, values):
    ledger = Ledger("me", 0, 1, None, 0.0)
    before = ledger.everything(1.0)
    with pytest.raises(Dropped):
        ledger.merge(News(agents, lives, np.array(values, float).tobytes()), 1.0)
    assert ledger.everything(1.0) == before
