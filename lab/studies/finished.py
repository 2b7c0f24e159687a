"""The finished parts of a comparison, kept in its folder until the whole has been written."""

import hashlib
import secrets
import shutil
from collections.abc import Collection
from functools import cache
from pathlib import Path

from ...bandit.catalogue import OwnPolicy
from ...base.checks.errors import InputError
from ...base.storage.checkpoints import Checkpoints
from ...records.folder import DEFAULT_PARENT
from ...records.outcome import Outcome
from ...scenario.model import Scenario
from ..simulator.jobs import pack_outcome, unpack_outcome

_FOLDER = ".a2c-ucb-finished"


def fingerprint(scenario: Scenario, runs: int, release: str, *, lasting: bool = False) -> int:
    """A hash of all that the outcome depends on. It serves as the number of a checkpoint.

    A `lasting` one is the same in another process, and so knows a class by its name alone.
    """
    unused = {"name"} | ({"alpha"} - scenario.blueprint.needs)
    digest = hashlib.sha256(f"{release} {runs} {scenario.model_dump_json(exclude=unused)}".encode())
    if function := scenario.rewards.function_file:
        digest.update(Path(function).read_bytes())
    if scenario.own and scenario.own.defined and not lasting:
        digest.update(_token(scenario.own))
    return int.from_bytes(digest.digest()[:8])


@cache
def _token(_: OwnPolicy) -> bytes:
    """A class from the Python API has no source to be known by, so only this process knows it."""
    return secrets.token_bytes(16)


def interrupted(fingerprints: Collection[int]) -> Path | None:
    """A folder in runs/ that keeps some of these outcomes, and no others."""
    for kept in sorted(DEFAULT_PARENT.glob(f"*/{_FOLDER}")):
        found = {path.stem.lstrip("0") for path in kept.glob("*.ckpt")}
        written = (kept.parent / "comparison.json").exists()
        if found and not written and found <= set(map(str, fingerprints)):
            return kept.parent
    return None


class Finished:
    def __init__(self, results: Path, fingerprints: Collection[int], overwrite: bool) -> None:
        self._folder = results / _FOLDER
        self._kept = Checkpoints(self._folder, "a comparison")
        if not overwrite and (others := set(self._kept.numbers).difference(fingerprints)):
            raise InputError(
                f"{results} holds an unfinished comparison with other settings or of another "
                f"release, and {len(others):,} of its results would be lost. Go on with its own "
                "command, give another --out, or add --overwrite, which keeps those that still fit"
            )
        self.outcomes: dict[int, Outcome] = {}
        for number in self._kept.numbers:
            if number in fingerprints and (content := self._kept.load(number)):
                with self._kept.reading(number):
                    self.outcomes[number] = unpack_outcome(content["outcome"])

    def add(self, fingerprint: int, outcome: Outcome) -> None:
        self._kept.save(fingerprint, {"outcome": pack_outcome(outcome)})
        self.outcomes[fingerprint] = outcome

    def close(self, *, written: bool) -> None:
        if written or not self._kept.numbers:
            shutil.rmtree(self._folder, ignore_errors=True)
