"""A role's folder: who it is, its one secret key, and the peers that it may know."""

import logging
import os
import stat
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import zmq
from pydantic import Field

from ..common.errors import InputError
from ..common.stored import Record, Stored
from .address import Address

log = logging.getLogger(__name__)

MANIFEST = "bundle.json"
SECRET = "secret.key"
Role = Literal["coordinator", "environment", "agent"]


class Identity(Record):
    number: int
    label: str
    address: str
    public_key: str = Field(pattern=r"^[0-9A-Za-z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}$")


class Manifest(Stored):
    deployment: str
    role: Role
    me: Identity
    bind: str
    timeout: float = Field(gt=0)
    accepts: tuple[Identity, ...]
    dials: tuple[Identity, ...]


@dataclass(frozen=True)
class Bundle:
    folder: Path
    manifest: Manifest
    secret_key: bytes
    bind: Address
    timeout: float
    # Where the role keeps its checkpoints.
    state: Path

    @classmethod
    def open(
        cls,
        folder: Path,
        role: Role,
        *,
        bind: str | None = None,
        timeout: float | None = None,
        state: Path | None = None,
    ) -> "Bundle":
        if not os.access(folder / MANIFEST, os.R_OK):
            raise InputError(
                f"{folder} is not a bundle: it has no {MANIFEST} that this user can read. "
                "Give one of the folders that `a2c-ucb deploy` writes"
            )
        manifest = Manifest.read(folder / MANIFEST)
        if manifest.role != role:
            raise InputError(f"{folder} is for the role '{manifest.role}', and this needs '{role}'")
        if timeout is not None and not timeout > 0:
            raise InputError("the timeout must be a positive number of seconds")
        return cls(
            folder,
            manifest,
            _secret_key(folder / SECRET, manifest.me),
            Address.parse(bind or manifest.bind, "the address to bind"),
            timeout or manifest.timeout,
            state or folder / "state",
        )

    @property
    def started_twice(self) -> str:
        return f"{self.manifest.me.label} is started twice: another process is using {self.state}"


def _secret_key(path: Path, owner: Identity) -> bytes:
    try:
        key = path.read_bytes().strip()
        if path.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH):
            log.warning("other users can read %s. Run chmod 600 on it", path)
    except OSError as error:
        raise InputError(f"cannot read the key {path}: {error.strerror}") from None
    try:
        matches = len(key) == 40 and zmq.curve_public(key).decode() == owner.public_key
    except (ValueError, zmq.ZMQError):
        matches = False
    if not matches:
        raise InputError(
            f"wrong key: {path} is not the key that this deployment gave {owner.label}. "
            "Copy the whole bundle again"
        )
    return key
