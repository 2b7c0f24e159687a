"""Asking an agent's leader for its status from another process, through its state folder.

That needs no port and no key, and costs the agent nothing until somebody asks.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from ....base.checks.errors import InputError, RunError
from ....base.storage.files import write_atomically, writing
from ..gossip.status import Status
from .owner import hand_to_owner

_QUESTION, _ANSWER = "status.asked", "status.json"


def ask(state: Path, patience: float) -> Status:
    if not state.is_dir():
        raise RunError(
            f"there is no {state}, so the agent has not run with it. Ask on the agent's host, "
            "and give its --state if it has one"
        )
    deadline, earlier = time.monotonic() + patience, _version(state / _ANSWER)
    with writing(state / _QUESTION):
        (state / _QUESTION).touch()
    while time.monotonic() < deadline:
        time.sleep(0.02)
        try:
            if _version(state / _ANSWER) not in (None, earlier):
                return TypeAdapter(Status).validate_json((state / _ANSWER).read_bytes())
        except ValidationError:
            raise InputError(f"the agent in {state} is of another release of a2c-ucb") from None
    raise RunError(
        f"no answer in {patience:g} s from the agent in {state}. It is not running, has another "
        "--state, or cannot write there"
    )


def _version(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        stat = path.stat()
        return stat.st_ino, stat.st_mtime_ns
    return None


def answer(state: Path, status: Callable[[], Status]) -> None:
    """If this fails, whoever asked is told that there was no answer."""
    with suppress(OSError, RunError):
        (state / _QUESTION).unlink()
        write_atomically(state / _ANSWER, TypeAdapter(Status).dump_json(status()))
        hand_to_owner(state / _ANSWER)
