"""A quick check that a user's policy will play alike in the simulator and as processes.

It plays some rounds as the simulator does, and then again in each way that a real run differs. They
are the first rounds, and probes of later ones from a state that is scaled up, since many policies
act only once their counts are large. A fault that shows in none of them gets past.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...bandit.blueprint import PolicyError
from ...bandit.checked import new_player
from ...bandit.player import Cohort, Decision, Player
from ...bandit.selective.mixer import SelectiveMixer
from ...bandit.sharing import Heard, Neighbours
from ...bandit.situation import Situation
from ...bandit.wiring import Receivers
from ...base.arrays import Flags, Floats, Ints
from ...scenario.model import Scenario
from ...scenario.rewards import Kind, Rewards
from ...scenario.world import Dynamics
from ...topologies.generators import generate
from ...topologies.moving import Shuffle
from .engine import new_mixer, seeded_rewards, table_cells

_ROUNDS, _PROBES, _LONE_AGENTS = 40, 40, 6
# Past either of these, a small grid stands in for the network.
_MOST_AGENTS, _MOST_CELLS = 200, 20_000

_UNREPEATABLE = (
    "differs when it is played twice from one seed. It uses its own random numbers, the clock, or "
    "hidden state in a global or a class attribute. Draw with self.uniform, self.normal or "
    "self.beta, and declare whatever it remembers as PerArm() or PerAgent()"
)
_HIDDEN = (
    "differs after a restart from a checkpoint. It has hidden state, such as a list, an array or a "
    "generator of random numbers that `start` made and that has changed since. Declare whatever it "
    "remembers as PerArm() or PerAgent(), and draw with self.uniform, self.normal or self.beta"
)
_ACROSS = (
    "differs when {0} is played alone, as a process plays it. It looks across {1}, as a sum over "
    "{1} does, or .mean(), .max() or .any() of a whole array; or it adds in an order that depends "
    "on the array's shape. Work entry by entry, with np.where, self.sum_over_arms, "
    "self.max_over_arms, self.sum_over_neighbours and self.sum_over_origins, give loops a fixed "
    "number of steps, and leave the other agents to `sharing`"
)
_SPARE = ". It may also count the spare places that Neighbours gives, so mask by `arrived`"


@dataclass(frozen=True)
class _Step:
    """One round of the first run. Every array has a row for each agent."""

    t: int
    # That of the step before, and its own.
    situations: tuple[Situation, Situation]
    before: Floats
    scores: Floats
    arms: Ints
    rewards: Floats
    heard: list[Heard]
    after: Floats
    # If the policy is selective: what it was told of its receivers, and what it chose to send.
    to: Receivers | None
    sent: Flags


def check_policy(scenario: Scenario) -> None:
    """Raises PolicyError, with the reason, if processes would not equal the simulator."""
    if scenario.live or scenario.blueprint.built_in:
        return
    scenario = _small(scenario)
    blueprint, cohort = scenario.blueprint, scenario.cohort()
    steps = _record(scenario, range(1))
    hook = next((one.__name__ for p in blueprint.parts for one in (p.when, p.passes_on) if one), "")

    def require_same(others: Sequence[_Step], reason: str, rows: slice = slice(None)) -> None:
        for step, other in zip(steps, others, strict=False):
            for method, what, ours, theirs in (
                ("scores", "what `scores` returns", step.scores, other.scores),
                (hook, "what it chooses to send", step.sent, other.sent),
                ("learn", "the state after `learn` and `hear`", step.after, other.after),
            ):
                if ours[rows].tobytes() != theirs.tobytes():
                    problem = f"processes would not equal the simulator: in round {step.t}, {what}"
                    raise blueprint.mistake(f"{problem} {reason}", method)

    require_same(_record(scenario, range(1)), _UNREPEATABLE)
    require_same([_replay(new_player(blueprint, cohort), step) for step in steps], _HIDDEN)
    if "all_agents" not in blueprint.needs:
        for agent in range(0, len(cohort.agents), -(-len(cohort.agents) // _LONE_AGENTS)):
            rows = slice(agent, agent + 1)
            alone = new_player(blueprint, _part_of(cohort, rows))
            degrees = scenario.wiring.in_degree[agent], scenario.wiring.out_degree[agent]
            replayed = [_replay(alone, step, rows, *degrees) for step in steps]
            spare = any(isinstance(part, Neighbours) for part in blueprint.parts)
            require_same(replayed, _ACROSS.format("one agent", "agents") + _SPARE * spare, rows)
    require_same(_record(scenario, range(3)), _ACROSS.format("one run", "runs"))


def _small(scenario: Scenario) -> Scenario:
    """The scenario, cut down to what is quick to play and calls no reward function."""
    cells = max(scenario.allowed.size, table_cells(scenario))
    large = len(scenario.agents) > _MOST_AGENTS or cells > _MOST_CELLS
    means, sigma = scenario.means, scenario.rewards.sigma
    if scenario.rewards.kind == "python" or (large and means and means.agents_differ):
        first = means.table[0, 0, 0] if means else np.full(len(scenario.arms), np.nan)
        row = np.nan_to_num(first, nan=0.5).tolist()
        kind: Kind = "gaussian" if sigma else "bernoulli"
        scenario = scenario.changed(rewards=Rewards(kind=kind, means=row, sigma=sigma))
    if not large:
        return scenario
    grid = generate("grid", size := min(len(scenario.agents), 12), 0, 0)
    return scenario.changed(
        agents=grid.agents,
        senders=grid.senders.tolist(),
        receivers=grid.receivers.tolist(),
        links=scenario.links and scenario.links.only(np.zeros(1, np.int64)),
        access=scenario.access[:size],
        dynamics=scenario.dynamics and _cut_down(scenario.dynamics, size, len(scenario.arms)),
    )


def _cut_down(dynamics: Dynamics, agents: int, arms: int) -> Dynamics:
    """For the first agents, on another graph."""
    return Dynamics(
        availability=dynamics.availability,
        activity=dynamics.activity[:agents],
        access=dynamics.access and dynamics.access.among(np.arange(agents * arms)),
        shuffle=Shuffle(every=3, seed=0) if dynamics.graph_moves else None,
    )


def _record(scenario: Scenario, runs: range) -> list[_Step]:
    player = new_player(scenario.blueprint, scenario.cohort(runs))
    mixer, draw = new_mixer(scenario, player), seeded_rewards(scenario, runs)

    world = scenario.world(runs)
    heard: list[Heard] = []

    def mix(t: int, messages: Sequence[Floats]) -> list[Heard]:
        given = mixer(t, messages)
        heard[:] = map(_copy, given)
        return given

    def play(t: int) -> _Step:
        situations, before = (player.situation, world.situation(t)), player.memory.first_run()
        player.begin_round(t, situations[1])
        scores, arms = _own_scores(player, t), player.choose(t)
        player.update(t, arms, rewards := draw(t, arms), mix)
        after, to, decisions = player.memory.first_run(), None, []
        if isinstance(mixer, SelectiveMixer):
            to, decisions = mixer.exchange.receivers, mixer.exchange.decisions
        sent = _sent(player, decisions, to)
        return _Step(t, situations, before, scores, arms, rewards, list(heard), after, to, sent)

    steps = [play(t) for t in range(1, min(_ROUNDS, scenario.rounds) + 1)]
    player.estimates()
    if len(runs) == 1:
        for t, state in _probes(steps[-1].after, scenario.rounds):
            player.memory.restore(state)
            # No real run need reach such a state, so a failure in it means nothing.
            with suppress(PolicyError):
                steps.append(play(t))
    return steps


def _probes(state: Floats, rounds: int) -> Iterator[tuple[int, Floats]]:
    """Later rounds, with the round numbers that phases tend to have, and a state for each."""
    if rounds <= _ROUNDS:
        return
    random = np.random.default_rng(0)
    marks = [base**power for base in (2, 10) for power in range(31)]
    spread = np.geomspace(_ROUNDS + 1, rounds, _PROBES).round().astype(int).tolist()
    for t in sorted({t for t in (*marks, *spread, rounds) if _ROUNDS < t <= rounds}):
        growth = t / _ROUNDS * 10 ** random.uniform(0, 1, (len(state), 1))
        yield t, state * growth


def _replay(
    player: Player,
    step: _Step,
    rows: slice = slice(None),
    in_links: int | None = None,
    out_links: int | None = None,
) -> _Step:
    """The step as this player makes it, given the same pull and the same news.

    An agent that is played alone has places for its own neighbours, and no more.
    """
    player.memory.restore(step.before[rows])
    player.resume(step.situations[0].of(rows))
    player.begin_round(step.t, step.situations[1].of(rows))
    scores, decisions = _own_scores(player, step.t), list[Decision]()
    player.choose(step.t)

    def mix(t: int, _: object) -> list[Heard]:
        if step.to:
            decisions.extend(player.decide(t, step.to.of((slice(out_links), rows))))
        return [_copy(one, rows, in_links) for one in step.heard]

    player.update(step.t, step.arms[rows], step.rewards[rows], mix)
    sent = _sent(player, decisions, step.to and step.to.of((slice(None), rows)))
    return replace(step, scores=scores, after=player.memory.first_run(), sent=sent)


def _copy(heard: Heard, rows: slice = slice(None), in_links: int | None = None) -> Heard:
    if callable(heard):
        return heard()[:, rows].copy
    return (heard[rows, :in_links] if heard.ndim == 3 else heard[rows]).copy()


def _sent(player: Player, decisions: Sequence[Decision], to: Receivers | None) -> Flags:
    """Agents × decisions × slots × arms, in the first run and on the links that exist."""
    agents, arms = player.situation.access.shape
    said = [flags[..., 0].swapaxes(0, 1) for one in decisions for flags in one if flags is not None]
    exists = to.agent[..., 0].swapaxes(0, 1) >= 0 if to else np.zeros((agents, 0, 1), bool)
    sent = np.zeros((agents, len(said), exists.shape[1], arms), bool)
    for i, flags in enumerate(said):
        sent[:, i, : flags.shape[1] if flags.shape[1] > 1 else None] = flags
    return sent & exists[:, None]


def _own_scores(player: Player, t: int) -> Floats:
    return np.where(player.situation.available, player.scores(t), 0.0)[:, :, 0] + 0.0


def _part_of(cohort: Cohort, rows: slice) -> Cohort:
    return replace(cohort, agents=cohort.agents[rows], situation=cohort.situation.of(rows))
