"""Each way of sharing: its two forms against each other and against the manual, on any links."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from a2c_ucb.api import PerAgent, PerArm, Relay, RunningSums
from a2c_ucb.bandit.links import InLinks, Links
from a2c_ucb.bandit.network import Network
from a2c_ucb.bandit.sharing import Position, Steady
from a2c_ucb.base.checks import limits
from a2c_ucb.topologies.generators import generate
from tests.scenarios import random_links

WAYS = {
    way.__name__: way(PerArm(), weight=PerAgent()) if way is RunningSums else way(PerArm())
    for way in Steady.__subclasses__()
}
WAYS["Relay with terms"] = Relay(PerArm(), terms=lambda x: [x, 1 + x * x])


def metropolis(own, neighbour):
    return 1 / (1 + np.maximum(own, neighbour))


def ends_of(way, graph, length):
    size = len(graph.agents)
    return [
        way.at_agent(
            Position(i, size, len(senders), graph.out_degree[i], graph.in_degree[senders].tolist()),
            length,
            metropolis,
        )
        for i, senders in enumerate(graph.in_neighbours)
    ]


def combined(end, own, arrived):
    return end.combine(
        own, [end.stand_in(own, i) if x is None else x for i, x in enumerate(arrived)]
    )


@pytest.mark.parametrize("perfect", [True, False])
@pytest.mark.parametrize("name", WAYS)
@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(2, 16), st.floats(1, 10))
def test_an_agents_form_and_the_networks_agree_to_the_bit(name, perfect, seed, size, degree):
    way, graph, draw = (
        WAYS[name],
        generate("random", size, degree, seed),
        np.random.default_rng(seed),
    )
    links, length = None if perfect else random_links(seed, graph), way.share_length(5, size)
    network, ends = Network(graph, links, seed, range(2)), ends_of(way, graph, 5)
    mix = way.in_network(network, 5, metropolis)
    inlets = [
        links and InLinks(links.only(graph.in_links[i]), seed, senders, i, length)
        for i, senders in enumerate(graph.in_neighbours)
    ]
    for round_ in range(1, size + 6):
        # Sizes far apart make the order of adding matter, and zeros have both signs.
        messages = draw.normal(size=(size, 5, 2)) * 10.0 ** draw.integers(-8, 8, (size, 5, 2))
        messages[:, 0], messages[:, 1] = -0.0, messages[:, 1] * 0
        shares = [end.share(round_, messages[i, :, 0]).copy() for i, end in enumerate(ends)]
        assert {share.size for share in shares} == {length}
        heard = []
        for end, own, senders, inlet in zip(ends, shares, graph.in_neighbours, inlets, strict=True):
            sent = [shares[sender] for sender in senders]
            heard.append(combined(end, own, inlet.deliver(round_, sent) if inlet else sent))
        network.begin_round(round_)
        first_run = mix(round_, messages.reshape(size, 10))[:, ::2]
        assert np.stack(heard).tobytes() == first_run.tobytes()


@pytest.mark.parametrize("links", [None, Links(delivery=(0.6,)), Links(delay=1)])
def test_each_way_means_what_the_manual_says(links):
    graph, unit = generate("random", 9, 2.5, 1), np.eye(9)
    network, edges = Network(graph, links, 0, range(1)), graph.adjacency().T.toarray()
    network.begin_round(1)
    heard = np.zeros((9, 9))
    heard[network.hearing.listeners, network.hearing.speakers] = ~network.silent[:, 0, 0]
    up = heard - unit
    assert (up == edges).all() == (links is None)

    def with_the_rest_for_itself(weights):
        return weights * up + np.diag(1 - (weights * up).sum(axis=1))

    matrices = {
        "PushSum": heard / (1 + graph.out_degree),
        "RunningSums": heard / (1 + graph.out_degree),
        "Average": with_the_rest_for_itself(1 / (1 + graph.in_degree[:, None])),
        "WeightedAverage": with_the_rest_for_itself(
            metropolis(graph.in_degree[:, None], graph.in_degree)
        ),
        "Maximum": heard,
        "Relay": up,
        "Relay with terms": up,
    }
    for name, way in WAYS.items():
        mixed = way.in_network(network, 10, metropolis)(1, np.column_stack([unit, np.ones(9)]))
        np.testing.assert_allclose(mixed[:, :9], matrices[name], atol=1e-15)


def test_a_delayed_share_arrives_that_many_rounds_later():
    network = Network(generate("ring", 2, 1, 0), Links(delay=3), 0, range(1))
    mix, heard = WAYS["Relay"].in_network(network, 1, metropolis), []
    for round_ in range(1, 7):
        network.begin_round(round_)
        heard.append(mix(round_, np.full((2, 1), float(round_))).item(0))
    assert heard == [0, 0, 0, 1, 2, 3]


def test_running_sums_keep_their_digits_through_an_outage_at_the_end_of_the_longest_run():
    rounds, graph = limits.ROUNDS, generate("ring", 3, 1, 0)
    # The sum and count of an arm that is always pulled, those of one long given up, and the weight.
    held, ends = (
        np.tile([0.9 * rounds, rounds, 30.3, 101, 1], (3, 1)),
        ends_of(WAYS["RunningSums"], graph, 5),
    )
    for end in ends:
        end.memory[:] = held[0] / 2 * rounds * np.array([0.5, 0.5, 1, 1, 1])
    wanted, worst = held[0].copy(), 0
    for round_ in range(10_100):
        shares = [end.share(round_, own).copy() for end, own in zip(ends, held, strict=True)]
        arrived = [shares[2] if round_ > 10_000 else None, *shares[:2]]
        held = np.array(
            [combined(*one[:2], [one[2]]) for one in zip(ends, shares, arrived, strict=True)]
        )
        worst = max(worst, abs(held / held[:, -1:] / wanted - 1).max())
    assert worst < 1e-5 and held[:, -1] == pytest.approx(1)
