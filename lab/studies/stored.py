"""study.bin: all of a finished study, so that it can be opened and extended. It holds no code.

A line that names the format is followed by msgpack, which zlib compresses and checks.
"""

import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import msgpack

from ...base.arrays import Floats, from_bytes, to_bytes
from ...base.checks.errors import InputError
from ...base.storage.files import write_atomically
from ...records.names import STUDY_FILE, STUDY_HEADER
from ...scenario.model import Scenario
from ..reports.series import Series
from ..simulator.jobs import pack_outcome, unpack_outcome

_FORMAT = 1


@dataclass(frozen=True)
class StoredSeries(Series):
    """With what only its policy's code could say, since reading it must not run that."""

    fingerprint: int
    was_centralized: bool
    final_estimates: bytes | None

    @property
    def centralized(self) -> bool:
        return self.was_centralized

    @cached_property
    def estimates(self) -> Floats | None:
        data, shape = self.final_estimates, self.scenario.allowed.shape
        return None if data is None else from_bytes(data).reshape(shape)


@dataclass(frozen=True)
class StoredStudy:
    release: str
    # The options that it was played with: "settings", "parameters" and "alphas".
    options: Mapping[str, Any]
    series: Sequence[StoredSeries]


def write_study(
    folder: Path,
    release: str,
    options: Mapping[str, Any],
    series: Sequence[Series],
    fingerprints: Sequence[int],
) -> None:
    # Series share most of their scenarios' fields, which may be large. Each is stored once.
    pieces: dict[str | bytes, int] = {}

    def place(piece: str | bytes) -> int:
        return pieces.setdefault(piece, len(pieces))

    entries = [
        {
            "label": one.label,
            "title": one.title,
            "point": json.dumps(one.point, default=str),
            "scenario": {
                key: place(json.dumps(value))
                for key, value in one.scenario.as_written().model_dump(mode="json").items()
            },
            "outcome": place(pack_outcome(one.outcome)),
            "fingerprint": fingerprint,
            "centralized": one.centralized,
            "estimates": None if one.estimates is None else to_bytes(one.estimates),
        }
        for one, fingerprint in zip(series, fingerprints, strict=True)
    ]
    content = {"release": release, "options": options, "pieces": list(pieces), "series": entries}
    head = f"{STUDY_HEADER}{_FORMAT}\n".encode()
    write_atomically(folder / STUDY_FILE, head + zlib.compress(msgpack.packb(content), 1))


def read_study(folder: Path) -> StoredStudy:
    path = folder / STUDY_FILE
    try:
        head, _, body = path.read_bytes().partition(b"\n")
    except FileNotFoundError:
        raise InputError(f"{folder} holds no finished study: it has no {STUDY_FILE}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not head.startswith(STUDY_HEADER.encode()):
        raise InputError(f"{path} is damaged: it states no format")
    if (version := head[len(STUDY_HEADER) :][:20].decode(errors="replace")) != str(_FORMAT):
        raise InputError(f"{path} has format {version}: upgrade a2c-ucb to read it")
    try:
        content = msgpack.unpackb(zlib.decompress(body))
        series = [_series(entry, content["pieces"], str(path)) for entry in content["series"]]
        return StoredStudy(content["release"], content["options"], series)
    except (zlib.error, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _series(entry: Mapping[str, Any], pieces: Sequence[Any], where: str) -> StoredSeries:
    fields = {key: json.loads(pieces[place]) for key, place in entry["scenario"].items()}
    return StoredSeries(
        entry["label"],
        Scenario.checked(fields, where),
        json.loads(entry["point"]),
        unpack_outcome(pieces[entry["outcome"]]),
        entry["fingerprint"],
        entry["centralized"],
        entry["estimates"],
        title=entry["title"],
    )
