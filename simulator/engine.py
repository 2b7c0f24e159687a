"""Playing a range of runs. A run's result does not depend on which others it is played with."""

from collections.abc import Callable

import numpy as np

from ..bandit.arrays import Floats, Ints
from ..bandit.draws import Purpose, derive, streams
from ..bandit.sharing import Sharing
from ..common.limits import check_memory
from ..environment.function import RewardFunction
from ..environment.laws import law_of
from ..records.outcome import Outcome, Tally
from ..scenario.model import Scenario
from ..topologies.diagnostics import diameter
from .mixing import mixer_for

# From the round and the arms pulled (agents × runs), to their rewards.
Draw = Callable[[int, Ints], Floats]
# Told the round, and the first run's arms and rewards.
Observer = Callable[[int, list[int], list[float]], None]

# Entries of agents × arms × runs in a batch: enough to hide NumPy's overhead, and still in cache.
_BATCH_CELLS = 24_000


def memory_needed(scenario: Scenario) -> int:
    """Bytes for one batch. Raises InputError before any costly step if they are not there."""
    policy, (agents, arms) = scenario.policy_class, scenario.allowed.shape
    runs = max(1, _BATCH_CELLS // (agents * arms))
    what = f"{scenario.policy} with {agents:,} agents and {arms:,} arms"
    cure = "Use fewer agents or arms, or a policy with a smaller state, such as a2c-ucb"
    needed: int = 8 * agents * runs * (4 * policy.state_length(arms) + 12 * arms)
    if policy.sharing is Sharing.SUM_AND_MAX:
        needed += 8 * len(scenario.senders) * arms * runs
    if policy.sharing is Sharing.RELAY:
        needed += 72 * agents**2
        check_memory(what, needed, cure)
        needed += 8 * diameter(scenario.graph, 200)[0] * agents * policy.message_length(arms) * runs
    check_memory(what, needed, cure)
    return needed


def play(
    scenario: Scenario, runs: range, observe: Observer | None = None, draw: Draw | None = None
) -> Outcome:
    """`observe` sees the first of the runs. `draw` stands in for the scenario's rewards."""
    if draw is None and scenario.rewards.kind == "python":
        draw = _calling(RewardFunction(scenario.rewards, scenario.agents, scenario.arms))
    batches = -(-len(runs) // max(1, _BATCH_CELLS // scenario.allowed.size))
    outcome = None
    for batch in split(runs, batches):
        part = _play_batch(scenario, batch, draw or _seeded(scenario, batch), observe)
        outcome, observe = Outcome.joined([outcome, part]) if outcome else part, None
    assert outcome
    return outcome


def split(runs: range, parts: int) -> list[range]:
    cuts = [len(runs) * part // parts for part in range(parts + 1)]
    return [runs[cuts[i] : cuts[i + 1]] for i in range(parts) if cuts[i] < cuts[i + 1]]


def _play_batch(scenario: Scenario, runs: range, draw: Draw, observe: Observer | None) -> Outcome:
    policy = scenario.policy_class(scenario.cohort(runs))
    mix, tally = mixer_for(policy.sharing, scenario.graph), Tally(scenario, len(runs))
    for round_ in range(1, scenario.rounds + 1):
        arms = policy.choose(round_)
        rewards = draw(round_, arms)
        policy.learn(mix(round_, policy.message()), arms, rewards)
        tally.add(round_, arms)
        if observe:
            observe(round_, arms[:, 0].tolist(), rewards[:, 0].tolist())
    return Outcome.of(tally, policy.first_run())


def _seeded(scenario: Scenario, runs: range) -> Draw:
    law = law_of(scenario.rewards)
    keys = streams(scenario.seed, Purpose.REWARD, np.arange(len(scenario.agents)), runs)
    return lambda round_, arms: law(derive(keys, round_), arms)


def _calling(function: RewardFunction) -> Draw:
    def draw(round_: int, arms: Ints) -> Floats:
        rows = enumerate(arms.tolist())
        return np.array([[function(agent, arm, round_) for arm in row] for agent, row in rows])

    return draw
