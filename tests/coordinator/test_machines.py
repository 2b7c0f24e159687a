"""Rules of the protocol, with the roles joined in memory."""

import copy
import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from a2c_ucb.base.checks.errors import InputError, RunError
from a2c_ucb.scenario.load import load
from a2c_ucb.wire.messages import (
    COORDINATOR,
    ENVIRONMENT,
    Dropped,
    Open,
    Order,
    Pull,
    PullRecords,
    Query,
    Reward,
    Share,
)
from tests.wire.test_codec import messages
from tests.world import World


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)


def in_round(folder, round_=5, **options):
    world = World(load("paper-6", {"rounds": 12}), folder, **options)
    world.run_until(lambda: COORDINATOR in world.machines and world.recorder.round == round_)
    world.run_until(lambda: all(world.machines[i].standing().round > round_ for i in range(6)))
    world.run_until(lambda: world.machines[ENVIRONMENT]._asked[2][0] > round_)
    return world, (world.machines[0].run, world.machines[0].epoch)


@pytest.mark.parametrize(("window", "furthest"), [(1, 1), (10, 10)])
def test_no_pull_is_made_until_all_have_finished_the_last_window(tmp_path, window, furthest):
    world = World(load("paper-6", {"rounds": 30, "policy": "a2c-ucb"}), tmp_path, window=window)
    world.lateness, world.calm_at, leads = 0.05, 60, []

    def tap(sender, receiver, message):
        if type(message) is Reward:
            finished = min(world.machines[i].standing().round for i in range(6)) - 1
            leads.append(message.round - finished)
            assert (message.round - 1) // window * window <= finished

    world.tap = tap
    world.finish_and_check()
    assert min(furthest, 2) <= max(leads) <= furthest


def test_misuse_is_dropped_for_its_reason_and_changes_nothing(tmp_path):
    world, key = in_round(tmp_path)
    assert world.machines[ENVIRONMENT]._window.through == 5
    asked = Pull(*key, *world.machines[ENVIRONMENT]._asked[2])
    good = np.ones(22)

    def share(values=good, round_=6, key=key):
        return Share(*key, round_, np.asarray(values, float).tobytes())

    for role, sender, message, reason in [
        (ENVIRONMENT, 2, asked._replace(arm=0), "not the agent's"),
        (ENVIRONMENT, 2, asked._replace(arm=-1), "not the agent's"),
        (ENVIRONMENT, 2, asked._replace(arm=asked.arm % 3 + 1), "second arm"),
        (ENVIRONMENT, 2, asked._replace(round=asked.round + 1), "stale"),
        (ENVIRONMENT, 2, Open(*key, 5, 12, False), "unexpected"),
        (COORDINATOR, 2, PullRecords(*key, 6, (0,) * 6, (1.0,) * 6), "unexpected"),
        (COORDINATOR, 2, Query(), "unexpected"),
        (COORDINATOR, ENVIRONMENT, PullRecords(*key, 6, (0,) * 5, (1.0,) * 5), "shaped"),
        (COORDINATOR, ENVIRONMENT, PullRecords(*key, 6, (7,) * 6, (1.0,) * 6), "range"),
        (1, 2, share(), "unexpected"),
        (1, 0, Reward(*key, 6, 1.0, 6, False), "unexpected"),
        (1, 0, Order(0, 1, "abort", *key, 0, 0, 0, "stop"), "stale"),
        (1, ENVIRONMENT, Reward(*key, 6, 1.5, 6, False), "range"),
        (1, 0, share(good[:-1]), "shaped"),
        (1, 0, share(good * np.nan), "finite"),
        (1, 0, share(good * np.inf), "finite"),
        (1, 0, share(good * 1e308), "range"),
        (1, 0, share(-good), "range"),
        (1, 0, share(round_=5), "stale"),
        (1, 0, share(round_=10**9), "stale"),
        (1, 0, share(key=(key[0], key[1] - 1)), "stale"),
        (1, 0, share(key=(key[0] + 1, key[1])), "stale"),
    ]:
        with pytest.raises(Dropped, match=reason):
            world.machines[role].receive(sender, message, 1.0)
    world.finish_and_check()


def test_no_message_from_a_stranger_agent_crashes_a_role_or_moves_it(tmp_path):
    world, key = in_round(tmp_path)

    @settings(max_examples=300)
    @given(messages(), st.booleans())
    def offer(message, current):
        if current and message._fields[:2] == ("run", "epoch"):
            message = message._replace(run=key[0], epoch=key[1])
        agent = world.machines[1]
        before = copy.deepcopy(agent.standing()), agent.player.memory.first_run().tobytes()
        with pytest.raises(Dropped):
            agent.receive(3, message, 1.0)
        assert (agent.standing(), agent.player.memory.first_run().tobytes()) == before
        if type(message) is not Pull:
            with pytest.raises(Dropped):
                world.machines[ENVIRONMENT].receive(3, message, 1.0)

    offer()
    world.finish_and_check()


def test_old_checkpoints_are_pruned_and_a_damaged_one_falls_back(tmp_path):
    world = World(load("paper-6", {"rounds": 130}), tmp_path, checkpoint_seconds=1.0)
    world.run_until(lambda: COORDINATOR in world.machines and world.recorder.round == 110)
    saved = sorted((tmp_path / "2").rglob("*.ckpt"))
    assert 2 <= len(saved) <= 4 and world.now > 6
    assert len(list(world.results.checkpoints.glob("*.ckpt"))) <= 4
    world.crash(2)
    saved[-1].write_bytes(saved[-1].read_bytes()[:60] + b"\xff" + saved[-1].read_bytes()[61:])
    world.run_until(lambda: world.recorder.round < 110)
    assert world.recorder.round == int(saved[-2].stem)
    world.finish_and_check()


def test_a_damaged_trace_is_played_again(tmp_path):
    world, _ = in_round(tmp_path, 8)
    world.crash(COORDINATOR)
    world.results.trace.write_bytes(world.results.trace.read_bytes().replace(b"\n2,3,", b"\n2,4,"))
    world.finish_and_check()


def save_over(path):
    shutil.copy(path, path.with_name("saved")).replace(path)


@pytest.mark.parametrize(
    "tamper",
    [
        lambda path: path.write_bytes(path.read_bytes().replace(b"\n2,3,", b"\n2,4,")),
        lambda path: path.write_bytes(path.read_bytes() + b"junk" * 1000),
        lambda path: os.truncate(path, 100),
        os.unlink,
        save_over,
    ],
    ids=["edited", "extended", "cut", "removed", "saved over"],
)
def test_a_trace_changed_during_the_run_is_an_error_that_a_resume_mends(tamper, tmp_path):
    world, _ = in_round(tmp_path, 8)
    tamper(world.results.trace)
    with pytest.raises(RunError, match=r"trace\.csv was changed.*To resume"):
        world.finish_and_check()
    world.crash(COORDINATOR)
    world.finish_and_check()


def with_a_function(folder, round_=8):
    scenario = load("paper-6", {"rounds": 12})
    rewards = scenario.rewards.model_copy(update={"kind": "python"})
    world = World(scenario.changed(rewards=rewards), folder)
    world.run_until(lambda: COORDINATOR in world.machines and world.recorder.round == round_)
    return world


def needs_its_whole_journal(world):
    world.machines[ENVIRONMENT]._source.close()
    world.crash(ENVIRONMENT)
    world.crash(0)
    shutil.rmtree(world.folder / "0")
    (journal,) = world.folder.glob("*.sqlite*")
    return journal


def refuses_however_often_it_is_resumed(world, words):
    for _ in range(3):
        with pytest.raises(RunError, match=words):
            world.finish_and_check()
        for role in world.roles:
            world.crash(role)
    assert not world.seen["called twice"]


def test_a_lost_journal_is_an_error_until_it_is_restored(tmp_path):
    world = with_a_function(tmp_path)
    journal = needs_its_whole_journal(world)
    trace, backup = world.results.trace.read_bytes(), journal.rename(tmp_path / "backup")
    refuses_however_often_it_is_resumed(world, "lacks pulls of rounds 1…8,")
    assert world.results.trace.read_bytes() == trace
    backup.rename(journal)
    world.finish_and_check()


@pytest.mark.parametrize("damage", ["agent = 66", "reward = reward / 2"])
def test_a_damaged_row_of_the_journal_is_an_error(damage, tmp_path):
    world = with_a_function(tmp_path)
    with closing(sqlite3.connect(needs_its_whole_journal(world), isolation_level=None)) as journal:
        journal.execute(f"UPDATE pulls SET {damage} WHERE round = 3 AND agent = 2")
    refuses_however_often_it_is_resumed(world, "is damaged.* in round 3")


@pytest.mark.parametrize("lost", ["trace.csv", "in-progress/checkpoints/000000000012.ckpt"])
def test_the_journal_outlasts_the_last_round_until_the_next_run(lost, tmp_path):
    world = with_a_function(tmp_path)
    world.finish_and_check()
    (world.results.path / lost).unlink()
    for role in world.roles:
        world.start(role)
    world.finish_and_check()
    assert len(list(tmp_path.glob("run-*"))) == 1
    world.machines[ENVIRONMENT].enter(world.recorder.attempts.run + 1)
    assert not list(tmp_path.glob("run-*"))


@pytest.mark.parametrize(
    "damage",
    [
        os.unlink,
        lambda path: os.truncate(path, 20),
        lambda path: path.write_text(path.read_text().replace('"run":', '"run":1')),
    ],
    ids=["removed", "torn", "another number"],
)
def test_a_run_that_has_lost_its_number_does_not_start_over(damage, tmp_path):
    world = with_a_function(tmp_path)
    world.crash(COORDINATOR)
    path = world.results.checkpoints / "run.json"
    whole = path.read_bytes()
    damage(path)
    with pytest.raises(InputError, match=r"run\.json.*Restore it"):
        world.finish_and_check()
    path.write_bytes(whole)
    world.start(COORDINATOR)
    world.finish_and_check()
