"""A range of runs as bytes, for another process or machine to play. No object is pickled."""

import json
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import msgpack
import numpy as np

from ...bandit.catalogue import OwnPolicy
from ...base.arrays import from_bytes, to_bytes
from ...records.outcome import Outcome
from ...scenario.model import Scenario
from .engine import play
from .release import release, require_release


def pack_job(scenario: Scenario, runs: range) -> bytes:
    own = scenario.own and (scenario.own.file_name, scenario.own.class_name, scenario.own.source)
    # The release comes first in every release's jobs, whatever follows it.
    return msgpack.packb([release(), scenario.model_dump_json(), own, runs.start, runs.stop])  # type: ignore[no-any-return]


def play_job(job: bytes) -> bytes:
    wanted, *rest = msgpack.unpackb(job)
    require_release(str(wanted)[:100], release(), "a worker")
    text, own, start, stop = rest
    scenario = Scenario.checked(json.loads(text) | {"own": own and OwnPolicy(*own)}, "the job")
    return pack_outcome(play(scenario, range(start, stop)))


def pack_outcome(outcome: Outcome) -> bytes:
    arrays: Sequence[Any] = [getattr(outcome, field.name) for field in fields(outcome)]
    return msgpack.packb([(a.shape, to_bytes(a.astype(np.float64))) for a in arrays])  # type: ignore[no-any-return]


def unpack_outcome(data: bytes) -> Outcome:
    curves, regrets, *counts, state = (
        from_bytes(values).reshape(shape) for shape, values in msgpack.unpackb(data)
    )
    lost, all_pulls, pulls = (one.astype(np.int64) for one in counts)
    return Outcome(curves, regrets, lost, all_pulls, pulls, state)
