"""Each way of sharing: its two forms against each other, and against its matrix."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from a2c_ucb.api import PerArm
from a2c_ucb.bandit.sharing import Place, Sharing
from a2c_ucb.topologies.generators import generate

WAYS = {way.__name__: way(PerArm()) for way in Sharing.__subclasses__()}


def metropolis(own, neighbour):
    return 1 / (1 + np.maximum(own, neighbour))


@pytest.mark.parametrize("name", WAYS)
@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(2, 20), st.floats(1, 12))
def test_an_agents_form_and_the_networks_agree_to_the_bit(name, seed, size, degree):
    way, graph = WAYS[name], generate("random", size, degree, seed)
    draw, mix = np.random.default_rng(seed), way.in_network(graph, metropolis)
    ends = [
        way.at_agent(
            Place(i, size, len(senders), graph.out_degree[i], graph.in_degree[senders].tolist()),
            5,
            metropolis,
        )
        for i, senders in enumerate(graph.in_neighbours)
    ]
    for round_ in range(1, size + 3):
        # Sizes far apart make the order of adding matter, and zeros have both signs.
        messages = draw.normal(size=(size, 5)) * 10.0 ** draw.integers(-8, 8, (size, 5))
        messages[:, 3], messages[:, 4] = -0.0, messages[:, 4] * 0
        shares = [end.share(round_, messages[i]).copy() for i, end in enumerate(ends)]
        assert {share.size for share in shares} == {way.share_length(5, size)}
        heard = [
            end.combine(own, [shares[sender] for sender in senders])
            for end, own, senders in zip(ends, shares, graph.in_neighbours, strict=True)
        ]
        assert np.stack(heard).tobytes() == mix(round_, messages).tobytes()


def test_each_way_means_what_the_manual_says():
    graph = generate("random", 9, 2.5, 1)
    links, unit = graph.adjacency().T.toarray(), np.eye(9)
    weights = links * metropolis(graph.in_degree[:, None], graph.in_degree)
    matrices = {
        "PushSum": (links + unit) / (links + unit).sum(axis=0),
        "Average": (links + unit) / (links + unit).sum(axis=1, keepdims=True),
        "WeightedAverage": weights + np.diag(1 - weights.sum(axis=1)),
        "Maximum": links + unit,
        "Relay": links,
    }
    for name, way in WAYS.items():
        np.testing.assert_allclose(way.in_network(graph, metropolis)(1, unit), matrices[name])
