"""A role's folder: who it is, its one secret key, and the peers that it may know."""

import logging
import os
import stat
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import zmq
from pydantic import Field, model_validator
from zmq.utils import z85

from ..base.checks.errors import InputError
from ..base.storage.versioned import Record, Since, Stored
from .address import Address

log = logging.getLogger(__name__)

MANIFEST = "bundle.json"
SECRET = "secret.key"
# In the bundle of a sidecar: what its callers must send.
TOKEN = "http.token"
Role = Literal["coordinator", "environment", "agent"]


class KeyFault(InputError):
    """A bundle's secret key is missing, or is not its own."""


class Identity(Record):
    number: int
    label: str
    address: str
    public_key: str = Field(pattern=r"^[0-9A-Za-z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}$")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        Address.parse(self.address)
        try:
            z85.decode(self.public_key)
        except (struct.error, OverflowError, ValueError):
            raise ValueError(f"the public key of {self.label} is damaged") from None
        return self

    @property
    def agent_name(self) -> str:
        return self.label.removeprefix("agent ")


class Manifest(Stored):
    deployment: str
    # Of a live fleet: the one at which this bundle last changed.
    revision: Annotated[int, Since(2)] = Field(default=0, ge=0)
    role: Role
    me: Identity
    bind: str
    timeout: float = Field(gt=0)
    accepts: tuple[Identity, ...]
    dials: tuple[Identity, ...]

    @classmethod
    def of(cls, folder: Path, role: Role) -> Self:
        if not os.access(folder / MANIFEST, os.R_OK):
            raise InputError(
                f"{folder} is not a bundle: it has no {MANIFEST} that this user can read. "
                "Give one of the folders that `a2c-ucb deploy` writes"
            )
        manifest = cls.read(folder / MANIFEST)
        if manifest.role != role:
            raise InputError(f"{folder} is for the role '{manifest.role}', and this needs '{role}'")
        return manifest

    def listens_at(self, bind: str | None) -> Address:
        """A `bind` of the user's takes the place of its own."""
        return Address.parse(bind or self.bind, "the address to bind")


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
        manifest: Manifest | None = None,
    ) -> "Bundle":
        """`manifest` takes the place of the folder's."""
        manifest = manifest or Manifest.of(folder, role)
        if timeout is not None and not timeout > 0:
            raise InputError("the timeout must be a positive number of seconds")
        return cls(
            folder,
            manifest,
            read_secret_key(folder / SECRET, manifest.me),
            manifest.listens_at(bind),
            timeout or manifest.timeout,
            state or folder / "state",
        )

    @property
    def started_twice(self) -> str:
        return f"{self.manifest.me.label} is started twice: another process is using {self.state}"


def read_secret_key(path: Path, owner: Identity) -> bytes:
    try:
        key, mode = path.read_bytes().strip(), path.stat().st_mode
    except OSError as error:
        raise KeyFault(f"cannot read the key {path}: {error.strerror}") from None
    try:
        matches = len(key) == 40 and zmq.curve_public(key).decode() == owner.public_key
    except (ValueError, zmq.ZMQError):
        matches = False
    if not matches:
        raise KeyFault(
            f"wrong key: {path} is not the key that this deployment gave {owner.label}. "
            "Copy the whole bundle again"
        )
    if mode & (stat.S_IRGRP | stat.S_IROTH):
        log.warning("other users can read %s. Run chmod 600 on it", path)
    return key
