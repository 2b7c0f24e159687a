"""A live agent's totals through suspensions, wrong clocks and wrong files."""

import hashlib
import random
import shutil
import time

import msgpack
import pytest

from a2c_ucb.agent import InputError, LiveAgent
from a2c_ucb.agent.live.gossip.gossip import Gossip
from a2c_ucb.agent.live.host import saved
from a2c_ucb.agent.live.host.store import TableStore
from tests.helpers import total, wait_until
from tests.stored_files import copy_of, give_keys_and_ports

HOUR, YEAR = 3600, 365 * 86_400


class Clocks:
    """This process's. `time.monotonic` stays as it is, as it does in a suspension."""

    def __init__(self, monkeypatch):
        self.day = self.boot = 0
        self._patch, day, read = monkeypatch, time.time, time.clock_gettime
        monkeypatch.setattr(time, "time", lambda: day() + self.day)
        monkeypatch.setattr(
            time, "clock_gettime", lambda c: read(c) + self.boot * (c == time.CLOCK_BOOTTIME)
        )

    def wait(self, seconds):
        self.day, self.boot = self.day + seconds, self.boot + seconds

    def reboot(self):
        next_boot = f"after {saved.boot_id()}"
        self._patch.setattr(saved, "boot_id", lambda: next_boot)


@pytest.fixture
def clocks(monkeypatch):
    return Clocks(monkeypatch)


@pytest.fixture
def fleet(live_fleet):
    return live_fleet(f"worst = 100\nbest = 0\nhalf_life = {HOUR}")


def make_reports(agent, count=64):
    for _ in range(count):
        agent.report(agent.choose(), 10)


def total_at_start(bundle):
    with LiveAgent.open(bundle) as agent:
        return pytest.approx(total(agent), rel=0.05)


def test_reports_fade_while_the_device_is_suspended_and_its_neighbour_is_told_so(fleet, clocks):
    with LiveAgent.open(fleet[0]) as agent:
        make_reports(agent)
        clocks.wait(4 * HOUR)
        assert total(agent) == pytest.approx(4, rel=0.05)
        with LiveAgent.open(fleet[1]) as neighbour:
            assert wait_until(lambda: total(neighbour), "the news") == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("step", [YEAR, -YEAR])
def test_a_step_of_the_clock_between_two_starts_fades_nothing(step, fleet, clocks):
    with LiveAgent.open(fleet[0]) as agent:
        make_reports(agent)
    clocks.day += step
    clocks.wait(HOUR)
    assert total_at_start(fleet[0]) == 32


def test_across_a_boot_the_time_of_day_counts_once_it_has_been_set(fleet, clocks):
    clocks.day = 100 - time.time()
    with LiveAgent.open(fleet[0]) as agent:
        make_reports(agent)
    clocks.day = 0
    clocks.reboot()
    assert total_at_start(fleet[0]) == 64
    clocks.reboot()
    clocks.day += HOUR
    assert total_at_start(fleet[0]) == 32


def test_totals_are_dated_again_when_the_clock_is_set(fleet, clocks, tmp_path):
    def latest():
        return max((fleet[0] / "state/totals").glob("*.ckpt"), default=None)

    clocks.day = -YEAR
    with LiveAgent.open(fleet[0]) as agent:
        make_reports(agent, 1)
        before = wait_until(latest, "a save")
        clocks.day, clocks.boot = 0, 60
        wait_until(lambda: latest() != before, "another save")
        after_a_power_cut = shutil.copytree(fleet[0], tmp_path / "copy")
    clocks.reboot()
    assert total_at_start(after_a_power_cut) == 1


ODD = None, True, -1, 2**63, 1e308, float("nan"), "", "x", b"", b"\xff" * 56, [], [[]], {}, [None]


def mutated(value, draw):
    """With one part replaced, left out or doubled."""
    if isinstance(value, list | dict) and value and draw.random() < 0.85:
        key = draw.choice(list(value)) if isinstance(value, dict) else draw.randrange(len(value))
        copy = value.copy()
        if draw.random() < 0.15:
            del copy[key]
        else:
            copy[key] = mutated(value[key], draw)
        return copy
    if isinstance(value, bytes | list) and draw.random() < 0.5:
        return draw.choice([value[:-1], value[8:], value * 2, value[::-1]])
    return draw.choice(ODD)


@pytest.mark.parametrize("stored", ["live-agent", "live-spans", "live-revised", None])
def test_totals_with_a_good_checksum_and_wrong_content_are_refused_by_name(stored, fleet, tmp_path):
    bundle = copy_of(stored, tmp_path) if stored else fleet[0]
    if stored:
        give_keys_and_ports(bundle)
    else:
        with LiveAgent.open(bundle) as agent:
            make_reports(agent)
    path = max((bundle / "state/totals").iterdir())
    head, record = path.read_bytes()[:5], msgpack.unpackb(path.read_bytes()[37:])
    draw, refused = random.Random(5), 0
    with LiveAgent.open(bundle, state=tmp_path / "other") as agent:
        spec = agent._background.store.table.spec
    for _ in range(400):
        wrong = [*record[:2], mutated(record[2], draw)]
        body = msgpack.packb(wrong if draw.random() < 0.95 else mutated(record, draw))
        path.write_bytes(head + hashlib.sha256(head[4:] + body).digest() + body)
        try:
            entries = saved.SavedTotals(bundle / "state", spec).load(1000.0)
        except InputError as error:
            assert str(bundle / "state") in str(error)
            refused, example = refused + 1, path.read_bytes()
        else:
            gossip = Gossip(spec, TableStore.of(spec).with_table, entries, time.time(), 1000.0)
            assert gossip.next_news(1001.0, final=True)
    assert refused > 200
    path.write_bytes(example)
    with pytest.raises(InputError, match="state"):
        LiveAgent.open(bundle)
    assert path.read_bytes() == example
