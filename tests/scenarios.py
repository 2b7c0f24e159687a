"""Random scenarios from a seed."""

import random

import numpy as np

from a2c_ucb.bandit.policies import policy_named, policy_names
from a2c_ucb.scenario.load import assemble
from a2c_ucb.scenario.model import Rewards, Settings
from a2c_ucb.topologies.generators import generate

DISTRIBUTED = [name for name in policy_names() if not policy_named(name).simulator_only]


def random_scenario(seed, policy="a2c-ucb", most_agents=8, rounds=40, kind="beta"):
    draw = random.Random(seed)
    agents, arms = draw.randint(2, most_agents), draw.randint(2, 5)
    graph = generate("random", agents, draw.uniform(1, 2.5), seed)
    open_to = 1 if policy_named(policy).needs_full_access else 0.5
    allowed = np.array([[draw.random() < open_to for _ in range(arms)] for _ in range(agents)])
    for i in range(max(agents, arms)):
        allowed[i % agents, i % arms] = True
    rewards = Rewards(kind=kind, means=[draw.random() for _ in range(arms)], concentration=4.0)
    settings = Settings(rounds=rounds, seed=seed, policy=policy)
    return assemble("test", "test", settings, graph, tuple("abcde"[:arms]), allowed, rewards)
