"""What is past a limit is refused before the work that the limit bounds."""

import itertools
import json
import tracemalloc

import pytest

from a2c_ucb import api
from a2c_ucb.base.checks.names import distinct_names
from tests.helpers import Counted, write_scenario

RING = 'generator = "ring"\nagents = %d'
ARMS = f'kind = "bernoulli"\nmeans = {json.dumps([0.5] * 10_000)}\n'
CHANGE = "[[rewards.changes]]\nround = %d\nmeans = { 1 = 0.1 }\n"
OWN_MEANS = "".join(f"{i} = {{ a{i} = 0.5 }}\n" for i in range(1, 10_002))
TOO_LARGE = {
    "periods": (RING % 2, ARMS + "".join(CHANGE % t for t in range(2, 11_000))),
    "arms: 10,001": (RING % 10_001, f'kind = "bernoulli"\n[rewards.agents]\n{OWN_MEANS}'),
    "single pairs": (RING % 5000, f'{ARMS}[[access.changes]]\nround = 2\nremove = "all"'),
    "agents × arms": ('generator = "random"\nagents = 100000\ndegree = 40', ARMS),
}


@pytest.mark.parametrize("limit", TOO_LARGE)
def test_a_small_file_that_asks_for_too_much_is_refused_in_little_memory(limit, cli, tmp_path):
    source = write_scenario(tmp_path, *TOO_LARGE[limit])
    tracemalloc.start()
    try:
        result, peak = cli("inspect", source), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.code == 2 and limit in result.err and "past the limit" in result.err
    assert peak < 150e6


def test_a_repeated_name_is_found_without_comparing_each_with_each():
    names, Counted.comparisons = [Counted(k) for k in (*range(2000), 1999)], 0
    with pytest.raises(api.InputError, match="'1999' is there twice"):
        distinct_names(names, "arms")
    assert 0 < Counted.comparisons < 2000


@pytest.mark.parametrize(
    ("values", "runs", "cause"),
    [
        (range(10**7), 1, "a range: 10,000,000 is past the limit"),
        (itertools.islice(itertools.count(), 10**6), 1, "10,001 is past the limit"),
        ([0] * 100_000, 1, "100,000 is past the limit"),
        ([[1, {"a": 2}], [1.0, {"a": 2.0}]], 1, "values that all differ"),
        ([-1, -2], 10**6, "runs: 1,000,000"),
    ],
    ids=["range", "generator", "repeats", "equal", "runs"],
)
def test_a_sweep_is_measured_before_its_values_are_looked_at(values, runs, cause):
    with pytest.raises(api.InputError, match=cause):
        api.compare("paper-6", vary={"seed": values}, runs=runs)
