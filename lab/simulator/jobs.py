"""A range of runs as bytes, for another process or machine to play. No object is pickled."""

import json
import sys
from contextlib import suppress
from dataclasses import fields
from typing import Any

import msgpack
import numpy as np

from ...bandit.catalogue import OwnPolicy
from ...base.arrays import Floats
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
    require_release(str(wanted)[:100], release(), _this_worker())
    text, own, start, stop = rest
    scenario = Scenario.checked(json.loads(text) | {"own": own and OwnPolicy(*own)}, "the job")
    return pack_outcome(play(scenario, range(start, stop)))


def pack_outcome(outcome: Outcome) -> bytes:
    arrays = {field.name: getattr(outcome, field.name) for field in fields(outcome)}
    little = {name: a.astype(a.dtype.newbyteorder("<")) for name, a in arrays.items()}
    return msgpack.packb({name: (a.shape, a.tobytes()) for name, a in little.items()})  # type: ignore[no-any-return]


def unpack_outcome(data: bytes) -> Outcome:
    arrays = msgpack.unpackb(data)
    found: dict[str, Any] = {}
    for field in fields(Outcome):
        shape, values = arrays[field.name]
        found[field.name] = np.frombuffer(values, "<f8" if field.type is Floats else "<i8").reshape(
            shape
        )
    return Outcome(**found)


def _this_worker() -> str:
    if dask := sys.modules.get("distributed"):
        with suppress(ValueError):  # Dask is loaded, but this is none of its workers.
            return f"the Dask worker at {dask.get_worker().address}"
    return "a worker"
