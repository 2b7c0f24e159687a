"""Playing a range of runs. A run's result does not depend on which others it is played with."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...bandit.checked import new_player
from ...bandit.draws import Purpose, derive, streams
from ...bandit.network import Network
from ...bandit.player import Player
from ...bandit.selective.mixer import SelectiveMixer, floats_needed
from ...bandit.sharing import Heard
from ...bandit.situation import NO_PULL
from ...base.arrays import Floats, Ints
from ...base.checks.limits import check_memory
from ...environment.function import RewardFunction
from ...environment.laws import law_of
from ...records.outcome import Outcome
from ...records.tally import new_tally
from ...scenario.model import Scenario
from ...topologies.diagnostics import diameter

# From the round and the arms pulled (agents × runs), to their rewards.
Draw = Callable[[int, Ints], Floats]
# Told the round, and the first run's arms and rewards.
Observer = Callable[[int, list[int], list[float]], None]

# Entries of agents × arms × runs in a batch: enough to hide NumPy's overhead, and still in cache.
_BATCH_CELLS = 24_000
# A long delay, or a relay under loss, makes a batch smaller still.
_BATCH_LINK_FLOATS = 4_000_000
# So does a policy that reads every origin's values, as arrays of origins × agents × arms × runs.
_BATCH_TABLE_CELLS = 700_000
# How many such arrays it is taken to need at once, for each state that it reads.
_TABLE_COPIES = 6


def _batch_size(scenario: Scenario) -> int:
    runs = 1 if scenario.redraw else _BATCH_CELLS // scenario.allowed.size
    runs = min(runs, _BATCH_TABLE_CELLS // max(table_cells(scenario), 1))
    return max(1, min(runs, _BATCH_LINK_FLOATS // max(_link_floats(scenario), 1)))


def table_cells(scenario: Scenario) -> int:
    return len(scenario.agents) * scenario.allowed.size if scenario.blueprint.apart else 0


def _link_floats(scenario: Scenario) -> int:
    """About how many more numbers a run holds because its links fail, move or fall silent."""
    if scenario.selective:
        return floats_needed(
            scenario.blueprint, len(scenario.arms), scenario.wiring, scenario.links
        )
    if scenario.links is None and not scenario.graph_moves:
        return 0
    agents, arms, edges = len(scenario.agents), len(scenario.arms), len(scenario.senders)
    share, delay = (
        scenario.blueprint.share_length(arms, agents),
        scenario.links.delay if scenario.links else 0,
    )
    floats = ((delay + 4) * agents + 3 * edges) * share + delay * len(scenario.wiring.senders) // 8
    # The graphs of the rounds whose shares are under way.
    return floats + (8 * delay * edges if scenario.graph_moves else 0)


def memory_needed(scenario: Scenario, free: int | None = None) -> int:
    """Bytes for one batch. Raises InputError before any costly step if they are not there."""
    policy, (agents, arms), runs = scenario.blueprint, scenario.allowed.shape, _batch_size(scenario)
    what = f"{scenario.policy} with {agents:,} agents and {arms:,} arms"
    cure = "Use fewer agents or arms, or a policy with a smaller state, such as a2c-ucb"
    if scenario.links and scenario.links.delay:
        cure += ", or a shorter delay"
    floats: int = runs * (
        agents * (4 * policy.state_length(arms) + 12 * arms) + _link_floats(scenario)
    )
    floats += runs * table_cells(scenario) * _TABLE_COPIES * len(policy.apart)
    check_memory(what, 8 * floats, cure, free)  # The diameter of a large graph takes seconds.
    for part in () if scenario.selective else policy.steady_parts:
        length, edges = policy.message_length(part, arms) * runs, len(scenario.wiring.senders)
        floats += part.network_floats(
            length, agents, edges, lambda: diameter(scenario.graph, 200)[0]
        )
    check_memory(what, 8 * floats, cure, free)
    return 8 * floats


def play(
    scenario: Scenario, runs: range, observe: Observer | None = None, draw: Draw | None = None
) -> Outcome:
    """`observe` sees the first of the runs. `draw` stands in for the scenario's rewards."""
    function = None
    if draw is None and scenario.rewards.kind == "python":
        function = RewardFunction(scenario.rewards, scenario.agents, scenario.arms, scenario.seed)
    outcome = None
    for some_runs in split(runs, count_batches(scenario, len(runs))):
        paying = _calling(function, some_runs) if function else draw
        batch = Batch(scenario.in_run(some_runs.start), some_runs, paying)
        for round_, arms, rewards in batch.rounds():
            if observe:
                observe(round_, arms[:, 0].tolist(), rewards[:, 0].tolist())
        part = batch.outcome()
        outcome, observe = Outcome.joined([outcome, part]) if outcome else part, None
        del batch  # Before the next one is allocated.
    assert outcome
    return outcome


def count_batches(scenario: Scenario, runs: int) -> int:
    return -(-runs // _batch_size(scenario))


def split(runs: range, parts: int) -> list[range]:
    cuts = [len(runs) * part // parts for part in range(parts + 1)]
    return [runs[cuts[i] : cuts[i + 1]] for i in range(parts) if cuts[i] < cuts[i + 1]]


class Batch:
    """Runs that are played side by side, in the same arrays."""

    def __init__(self, scenario: Scenario, runs: range, draw: Draw | None = None) -> None:
        self.player = new_player(scenario.blueprint, scenario.cohort(runs))
        self._world = scenario.world(runs) if scenario.dynamics else None
        self.tally, self._scenario = new_tally(scenario, runs, self._world), scenario
        self._mixer = new_mixer(scenario, self.player)
        self._draw = draw or seeded_rewards(scenario, runs)

    def rounds(self) -> Iterator[tuple[int, Ints, Floats]]:
        """Plays each round, and yields its number, its arms and their rewards."""
        player, mix = self.player, self._mixer
        for round_ in range(1, player.cohort.rounds + 1):
            if self._world:
                player.begin_round(round_, self._world.situation(round_))
            arms = player.choose(round_)
            rewards = self._draw(round_, arms)
            player.update(round_, arms, rewards, mix)
            self.tally.add(round_, arms)
            yield round_, arms, rewards

    def outcome(self) -> Outcome:
        mixer = self._mixer
        if isinstance(mixer, SelectiveMixer):
            traffic = mixer.exchange.post.traffic
        else:
            traffic = self._scenario.steady_traffic(self.tally.marks, mixer.network.lost)
        return Outcome.of(self.tally, self.player.memory.first_run(), traffic)


class SteadyMixer:
    def __init__(self, player: Player, network: Network) -> None:
        blueprint, arms = player.blueprint, player.policy.arm_count
        self.network = network
        self._mixers = [
            part.in_network(network, blueprint.message_length(part, arms), player.link_weights)
            for part in blueprint.steady_parts
        ]

    def __call__(self, t: int, messages: Sequence[Floats]) -> list[Heard]:
        self.network.begin_round(t)
        return [mixer(t, rows) for mixer, rows in zip(self._mixers, messages, strict=True)]


def new_mixer(scenario: Scenario, player: Player) -> SteadyMixer | SelectiveMixer:
    if scenario.selective:
        return SelectiveMixer(player, scenario.wiring, scenario.links, scenario.graph_at())
    return SteadyMixer(player, scenario.network(player.cohort.runs))


def seeded_rewards(scenario: Scenario, runs: range) -> Draw:
    means, agents = scenario.means_in(runs), np.arange(len(scenario.agents))
    law = law_of(scenario.rewards, means.table)
    keys = streams(scenario.seed, Purpose.REWARD, agents, runs)
    columns, rows = np.arange(len(runs)), agents[:, None]
    # Many rounds' luck is drawn at once, as NumPy is slow on few numbers.
    block = max(1, _BATCH_CELLS // keys.size)

    @lru_cache(maxsize=1)
    def luck(number: int) -> Any:
        return law.luck(
            derive(keys, np.arange(number * block, (number + 1) * block)[:, None, None])
        )

    def draw(round_: int, arms: Ints) -> Floats:
        cells = means.cells(round_, columns, rows, arms)
        return law.pay(luck(round_ // block)[round_ % block], cells)

    def draw_for_some(round_: int, arms: Ints) -> Floats:
        idle = arms == NO_PULL
        return np.where(idle, 0.0, draw(round_, np.where(idle, stand_ins, arms)))

    # Only an agent's own arms are sure to have a law.
    stand_ins = scenario.allowed.argmax(axis=1)[:, None]
    return draw_for_some if scenario.dynamics else draw


def _calling(function: RewardFunction, runs: range) -> Draw:
    def draw(round_: int, arms: Ints) -> Floats:
        return np.array(
            [
                [function(agent, arm, round_, run) for run, arm in zip(runs, row, strict=True)]
                for agent, row in enumerate(arms.tolist())
            ]
        )

    return draw
