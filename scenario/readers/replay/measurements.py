"""Measurements for replay, as each agent's rewards for each arm."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....bandit.scale import rescale
from ....base.arrays import Flags, Floats, Ints
from ....base.checks import limits
from ....base.checks.errors import InputError, quoted, some
from ....base.checks.names import look_alikes
from ....base.tables.formats import open_file
from ....base.tables.notes import FIRST_ROWS, ReadingNotes
from ....base.tables.numbers import has_unit, is_missing
from ....base.tables.read import read_table
from ....base.tables.table import Table
from ...schema import RewardSection
from .failures import find_failures
from .layout import Layout, find_layout
from .pooling import notice_mixed_values, notice_pooled_agents, owners

# For each arm, its rewards by agent, or under "" without `agent_column`.
Measurements = dict[str, dict[str, Floats]]


def read_measurements(
    path: Path, source: RewardSection, arms: Sequence[str], agents: Sequence[str]
) -> tuple[Measurements, ReadingNotes]:
    """With `arms`, only theirs."""
    table = read_table(open_file(path, source), source, {*arms, *agents})
    layout, notes = find_layout(table, source, arms, agents), table.notes
    table, used = layout.table, layout.used
    if layout.agent is None:
        notice_pooled_agents(table, table.others(used), () if arms else layout.values, agents)
        whose, agents = np.zeros(len(table), np.int64), [""]
    else:
        whose = owners(table, layout.agent, agents)
    names, arm_of = _arms(layout, arms, whose >= 0)
    kept = (whose >= 0) & (arm_of[:, 0] >= 0)
    table, whose, arm_of = table.take(kept), whose[kept], arm_of[kept]
    limits.check_limit(f"arms in {path}", len(names), limits.ARMS)
    limits.check_size(len(agents), len(names))
    if alike := look_alikes(names):
        notes.guessed(f"read as separate arms, though only the spelling differs: {alike}")
    if not len(table) and not names:
        raise InputError(f"{path} has no measurements")
    rewards = _rewards(table, layout.values, source, used)
    table.drop_others(used)
    if isinstance(layout.arms, int):
        notice_mixed_values(table, table.others(used), layout.values[0], arm_of[:, 0])
    found = _grouped(rewards, arm_of, whose, names, agents)
    if bare := [f"'{arm}'" for arm, own in found.items() if not own]:
        raise InputError(f"{path} has no value for arm {some(bare)}")
    notes.used(f"{np.isfinite(rewards).sum():,} values of {len(names):,} arms")
    shown = table.take(slice(FIRST_ROWS))
    rows = (
        (line, agents[whose[i]], names[arm], cell, "–" if np.isnan(reward) else f"{reward:.4g}")
        for i, line in enumerate(shown.lines)
        for arm, cell, reward in zip(
            arm_of[i], shown.cells[i, layout.values], rewards[i], strict=True
        )
    )
    notes.show((notes.unit, "agent" * any(agents), "arm", "value", "reward"), rows)
    return found, notes


def _arms(layout: Layout, listed: Sequence[str], wanted: Flags) -> tuple[list[str], Ints]:
    """The arms, and the place among them of each value's, or −1."""
    table = layout.table
    if isinstance(layout.arms, int):
        found, places = table.names(layout.arms)
        places = places[:, None]
    else:
        found, places = layout.arms, np.tile(np.arange(len(layout.arms)), (len(table), 1))
    names = list(listed) or [found[i] for i in np.flatnonzero(np.bincount(places[wanted].ravel()))]
    index = {name: i for i, name in enumerate(names)}
    places = np.array([index.get(name, -1) for name in found], np.int64)[places]
    others = f" ({some(name for name in found if name not in index)})"
    table.notes.dropped("rows of arms that are not in arms", np.sum(places[wanted] < 0), others)
    return names, places


def _rewards(
    table: Table, columns: list[int], source: RewardSection, used: list[int | None]
) -> Floats:
    """Rows × columns, with NaN for an empty cell."""
    notes, cells, values = table.notes, table.cells[:, columns], table.amounts(columns)
    worst, best = (0.0, 1.0) if source.worst is None else (source.worst, source.best or 0.0)
    failed = find_failures(table, columns, values, source, used)
    empty = np.isnan(values) & ~failed
    for row, column in np.argwhere(empty):
        if not is_missing(cell := cells[row, column]):
            cure = f"If it marks a failure, set failed = [{quoted(cell)}] in [rewards]"
            if has_unit(cell):
                cure = (
                    "Convert all values to the unit of worst and best, and save them without units"
                )
            raise table.error(row, f"'{cell}' is not a finite number. {cure}")
    outside = np.argwhere(~failed & ((values < 0) | (values > 1)))
    if source.worst is None and len(outside):
        raise table.error(
            outside[0, 0],
            f"{cells[*outside[0]]} is outside 0…1. To turn values such as latencies into rewards, "
            "set worst and best in [rewards]",
        )
    notes.dropped("empty cells", empty.sum(), '. If they are failures, set failed = [""]')
    where = f" ({notes.places(table.lines[failed.any(axis=1)])})"
    notes.changed("failures, which count as the worst", failed.sum(), where)
    _account_for_ends(values[~empty & ~failed], worst, best, notes)
    return np.where(failed, 0.0, rescale(values, worst, best))


def _account_for_ends(values: Floats, worst: float, best: float, notes: ReadingNotes) -> None:
    upwards = np.sign(best - worst)
    beyond = {"worst": np.sum(upwards * values < upwards * worst)}
    beyond["best"] = np.sum(upwards * values > upwards * best)
    if ends := [end for end, count in beyond.items() if count]:
        counts = " and ".join(f"{beyond[end]:,} beyond {end}" for end in ends)
        more = f" of {len(values):,} ({counts}). They run from {values.min():g} to {values.max():g}"
        if beyond[ends[0]] == len(values):
            more += f". Every value lies beyond {ends[0]}: are worst and best in the file's unit?"
        notes.changed("clipped values beyond worst or best", sum(beyond.values()), more)
    if 0 <= best < worst and (zeros := np.sum(values == 0)) and not np.isin(values, (0, 1)).all():
        notes.guessed(
            f"values of 0 are the best: {zeros:,}. If they are failures, set failed = [0]"
        )


def _grouped(
    rewards: Floats, arm_of: Ints, whose: Ints, arms: Sequence[str], agents: Sequence[str]
) -> Measurements:
    known = ~np.isnan(rewards)
    keys = (arm_of * len(agents) + whose[:, None])[known]
    # NumPy sorts small whole numbers in linear time.
    order = np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    found: Measurements = {arm: {} for arm in arms}
    parts = np.split(rewards[known][order], starts[1:])
    for key, part in zip(keys[order][starts], parts, strict=False):
        found[arms[key // len(agents)]][agents[key % len(agents)]] = part
    return found
