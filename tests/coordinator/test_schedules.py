"""Seeded schedules of drops, repeats, delays, reordering, crashes and full disks."""

import os
import random
import shutil
from collections import Counter

import pytest

from a2c_ucb.agent.machine import AgentMachine
from a2c_ucb.bandit.catalogue import built_in
from a2c_ucb.bandit.exchange import Exchange
from a2c_ucb.bandit.selective.exchange import SelectiveExchange
from a2c_ucb.bandit.sharing import Neighbours, Steady
from a2c_ucb.environment.journal import Journal
from a2c_ucb.records.trace import TraceWriter
from a2c_ucb.wire.messages import PullRecords
from tests.scenarios import DISTRIBUTED, in_a_changing_world, random_scenario
from tests.world import World


def play_schedule(seed, folder, monkeypatch):
    draw = random.Random(seed)
    kind = draw.choices(["bernoulli", "beta", "python"], [5, 4, 1])[0]
    policy = draw.choice(["a2c-ucb", *DISTRIBUTED])
    scenario = random_scenario(
        seed, policy, 4, draw.randint(1, 14), kind, varied=seed % 2, lossy=seed % 5 > 2
    )
    if "growth" in built_in(policy).parameters and seed % 3:
        absorb = {"absorb": seed % 4 == 0} if policy == "flooding-ucb" else {}
        scenario = scenario.changed(parameters=scenario.parameters | {"growth": 1.4} | absorb)
    if seed % 7 < 3:
        scenario = in_a_changing_world(scenario)
    world = World(scenario, folder / str(seed), seed, draw.choice([1, 1, 3, 20]), draw.random() / 2)
    world.loss, world.repeats, world.lateness = (draw.choice([0, 0.02, 0.15]) for _ in range(3))
    world.torn_writes, world.full_disks, world.damage = 0.03, 0.02, 0.3
    world.calm_at = draw.uniform(1, 6)

    def crash_some(moment):
        for role in draw.sample(world.roles, draw.choice([1, 1, 2, len(world.roles)])):
            world.at(moment, world.crash, role)

    def tap(sender, receiver, message):
        if type(message) is PullRecords and message.through in doomed_rounds:
            doomed_rounds.remove(message.through)
            crash_some(world.now + draw.random() / 8)

    # Some crashes fall at any time, and some just as a round ends, the last one too.
    for _ in range(draw.randint(0, 2)):
        crash_some(draw.uniform(0, world.calm_at))
    doomed_rounds, world.tap = {draw.randint(1, scenario.rounds) for _ in range(2)}, tap
    monkeypatch.setattr(os, "fsync", world.fsync)
    try:
        world.finish_and_check()
    except Exception as error:
        raise AssertionError(f"the schedule with seed {seed} failed: {error!r}") from error
    shutil.rmtree(world.folder)
    if scenario.links and world.recorder.recoveries:
        world.seen.update(type(part) for part in scenario.blueprint.parts)
    if scenario.dynamics and world.recorder.recoveries:
        world.seen.update(scenario.dynamics.phrases())
        world.seen.update((type(part), scenario.graph_moves) for part in scenario.blueprint.parts)
    if scenario.selective and world.recorder.recoveries:
        world.seen[f"selective {policy}"] += 1
    return world.seen


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(first, marks=pytest.mark.long) for first in (300, 600, 900))]
)
def test_every_schedule_ends_equal_to_the_simulator(first, tmp_path, monkeypatch):
    seen = Counter()
    for seed in range(first, first + 300):
        seen += play_schedule(seed, tmp_path, monkeypatch)
    crashes = "crash of -1", "crash of -2", "crash of 0", "crash while writing"
    for fault in ("lost", "repeated", "damaged checkpoint", "full disk", *crashes):
        assert seen[fault] >= 10, fault
    for change in ("arms sleep", "agents idle", "access changes", "the graph moves"):
        assert seen[change] >= 10, f"few recoveries where {change}"
    for policy in ("relay-thompson", "adaptive-thompson", "kin-thompson", "flooding-ucb", "gosine"):
        assert seen[f"selective {policy}"] >= 3, policy
    for way in (*Steady.__subclasses__(), Neighbours):
        assert seen[way], f"no recovery on imperfect links with {way}"
        assert seen[way, True], f"no recovery on a moving graph with {way}"


def append_without_rewinding(trace, length=0, checksum=0, rewind=TraceWriter.rewind):
    if not trace.length:
        rewind(trace, length, checksum)


def journal_in_memory(journal, statement, *values, run=Journal._run, **options):
    statement = statement.replace("CREATE TABLE", "CREATE TEMP TABLE")
    return run(journal, statement, *values, **options)


@pytest.mark.parametrize(
    ("owner", "method", "broken", "symptom"),
    [
        (Exchange, "restore", lambda *_: None, "differs"),
        (SelectiveExchange, "restore", lambda *_: None, "differs"),
        (TraceWriter, "rewind", append_without_rewinding, "the trace differs"),
        (AgentMachine, "resend", lambda _: [], "stuck"),
        (Journal, "_run", journal_in_memory, "made again"),
    ],
    ids=[
        "incomplete checkpoint",
        "announcements forgotten",
        "trace not rewound",
        "nothing sent again",
        "journal in memory",
    ],
)
def test_broken_recovery_is_caught(owner, method, broken, symptom, tmp_path, monkeypatch):
    monkeypatch.setattr(owner, method, broken)
    with pytest.raises(AssertionError, match=rf"seed \d+ failed.*{symptom}"):
        for seed in range(1000):
            play_schedule(seed, tmp_path, monkeypatch)
