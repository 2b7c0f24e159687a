"""A range of runs as bytes, for another process or machine to play. No object is pickled."""

import json

import msgpack
import numpy as np

from ..bandit.arrays import from_bytes, to_bytes
from ..bandit.catalogue import OwnPolicy
from ..records.outcome import Outcome
from ..scenario.model import Scenario
from .engine import play


def pack_job(scenario: Scenario, runs: range) -> bytes:
    own = scenario.own and (scenario.own.file_name, scenario.own.class_name, scenario.own.source)
    return msgpack.packb([scenario.model_dump_json(), own, runs.start, runs.stop])  # type: ignore[no-any-return]


def play_job(job: bytes) -> bytes:
    text, own, start, stop = msgpack.unpackb(job)
    scenario = Scenario.checked(json.loads(text) | {"own": own and OwnPolicy(*own)}, "the job")
    outcome = play(scenario, range(start, stop))
    arrays = (
        outcome.curves,
        outcome.regrets,
        outcome.lost,
        outcome.all_pulls,
        outcome.pulls,
        outcome.state,
    )
    return msgpack.packb([(a.shape, to_bytes(a.astype(np.float64))) for a in arrays])  # type: ignore[no-any-return]


def unpack_outcome(data: bytes) -> Outcome:
    curves, regrets, *counts, state = (
        from_bytes(values).reshape(shape) for shape, values in msgpack.unpackb(data)
    )
    lost, all_pulls, pulls = (one.astype(np.int64) for one in counts)
    return Outcome(curves, regrets, lost, all_pulls, pulls, state)
