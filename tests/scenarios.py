"""Random scenarios from a seed."""

import random

import numpy as np

from a2c_ucb.bandit.catalogue import built_in, policy_names
from a2c_ucb.bandit.links import Links
from a2c_ucb.base.switches import Switches
from a2c_ucb.base.tables.notes import ReadingNotes
from a2c_ucb.scenario.choice import policy_choice, policy_fields
from a2c_ucb.scenario.model import Scenario, access_rows
from a2c_ucb.scenario.rewards import Rewards
from a2c_ucb.scenario.world import Dynamics
from a2c_ucb.topologies.digraph import digraph_from
from a2c_ucb.topologies.generators import generate
from a2c_ucb.topologies.moving import Shuffle

DISTRIBUTED = [name for name in policy_names() if "all_agents" not in built_in(name).needs]


def _varied(draw, agents, arms, rounds):
    """Keys of rewards whose means differ among agents and change, or are drawn for each run."""

    def some_means():
        return [draw.choice([None, draw.random()]) for _ in range(arms)]

    def some_agents():
        return {i: some_means() for i in range(agents) if draw.random() < 0.5}

    starts = sorted({draw.randint(2, rounds + 2) for _ in range(3)})
    changes = [{"round": t, "means": some_means(), "agents": some_agents()} for t in starts]
    return draw.choices(
        [{"agents": some_agents(), "changes": changes}, {"means": None, "between": (0.1, 0.9)}],
        [3, 1],
    )[0]


def random_links(seed, graph):
    draw = random.Random(seed)
    delivery = [draw.uniform(0.4, 1) for _ in range(draw.choice([1, len(graph.senders)]))]
    outage, delay = draw.choice([None, draw.uniform(2, 8)]), draw.choice([0, 0, 1, 4])
    return Links(
        delivery=(1.0,) if delay and seed % 5 == 0 else delivery, outage=outage, delay=delay
    )


def _switches(draw, groups, rounds):
    """The pairs of a group come and go together."""
    flips = sorted(
        (t, pair)
        for group in groups
        for t in {draw.randint(1, rounds + 1) for _ in range(draw.randint(0, 4))}
        for pair in group
    )
    return Switches(rounds=[t for t, _ in flips], pairs=[p for _, p in flips]) if flips else None


def in_a_changing_world(scenario):
    """With some of the four kinds of change, as far as its policy takes them."""
    draw, needs = random.Random(scenario.seed), scenario.blueprint.needs
    (agents, arms), keys = scenario.allowed.shape, {}
    for key, count in (("availability", arms), ("activity", agents)):
        if draw.random() < 0.6:
            keys[key] = [draw.choice([0, 1, *[draw.uniform(0.3, 1)] * 6]) for _ in range(count)]
    if "full_access" not in needs and draw.random() < 0.6:
        cells = [[cell] for cell in np.flatnonzero(scenario.allowed).tolist()]
        keys["access"] = _switches(draw, cells, scenario.rounds)
    one_delivery = scenario.links is None or len(scenario.links.delivery) == 1
    if one_delivery and draw.random() < 0.3:
        keys["shuffle"] = Shuffle(every=draw.randint(1, 4), seed=scenario.seed)
    elif draw.random() < 0.8:
        ends = zip(scenario.senders, scenario.receivers, strict=True)
        two_way = "undirected" in needs
        edges = {frozenset({a * agents + b, *[b * agents + a] * two_way}) for a, b in ends}
        keys["edges"] = _switches(draw, sorted(edges, key=min), scenario.rounds)
    changes = Dynamics(**keys).phrases() and "fixed_world" not in needs
    return scenario.changed(dynamics=Dynamics(**keys)) if changes else scenario


def random_scenario(
    seed,
    policy="a2c-ucb",
    most_agents=8,
    rounds=40,
    kind="beta",
    varied=False,
    lossy=False,
    **parameters,
):
    draw = random.Random(seed)
    agents, arms = draw.randint(2, most_agents), draw.randint(2, 5)
    graph = generate("random", agents, draw.uniform(1, 2.5), seed)
    (chosen,) = policy_fields([policy_choice(policy)], parameters)
    needs = (chosen["own"].blueprint if chosen["own"] else built_in(policy)).needs
    if "undirected" in needs:
        ends = zip(graph.senders, graph.receivers, strict=True)
        edges = {tuple(sorted(graph.agents[end] for end in edge)) for edge in ends}
        graph = digraph_from(sorted(edges), ReadingNotes("test"), undirected=True)
    open_to = 1 if "full_access" in needs else 0.5
    allowed = np.array([[draw.random() < open_to for _ in range(arms)] for _ in range(agents)])
    for i in range(max(agents, arms)):
        allowed[i % agents, i % arms] = True
    keys = {"kind": kind, "means": [draw.random() for _ in range(arms)], "concentration": 4.0}
    if varied and kind != "python":
        keys |= _varied(draw, agents, arms, rounds)
        if "bounded_rewards" not in needs and draw.random() < 0.4:
            keys |= {"kind": "gaussian", "sigma": 0.6}
    fields = {
        "name": "test",
        "rounds": rounds,
        "seed": seed,
        "agents": graph.agents,
        "arms": tuple("abcde"[:arms]),
        "senders": graph.senders.tolist(),
        "receivers": graph.receivers.tolist(),
        "links": random_links(seed, graph) if lossy else None,
        "access": access_rows(allowed),
        "rewards": Rewards(**keys),
    }
    return Scenario.checked(fields | chosen, "test")
