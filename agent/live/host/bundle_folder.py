"""A live agent's bundle on disk, which its operator may change at any moment."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ....base.checks.errors import InputError
from ....base.storage.files import make_folder
from ....wire.address import Address
from ....wire.bundle import MANIFEST, SECRET, Bundle, KeyFault, Manifest
from ...spec import FILE_NAME, AgentSpec
from ..choosing.spec import LiveSpec
from .owner import hand_to_owner


def read_spec(folder: Path, manifest: Manifest) -> AgentSpec:
    """The one that was written together with the manifest."""
    spec = AgentSpec.read(folder / FILE_NAME)
    if not spec.live:
        raise InputError(
            f"{folder} is for lock-step rounds. A live agent comes from a scenario "
            'with kind = "live"'
        )
    if (
        spec.revision != manifest.revision
        or spec.deployment not in ("", manifest.deployment)
        or spec.name != manifest.me.agent_name
    ):
        raise InputError(
            f"{folder} is half copied: its {MANIFEST} and its {FILE_NAME} were not written "
            "together. Copy the whole bundle again"
        )
    return spec


def require_same_scale(old: LiveSpec, new: LiveSpec) -> None:
    if old.scale != new.scale:
        before, after = (
            "worst = {:g} and best = {:g}".format(*spec.scale)
            if spec.scale
            else "no worst and best"
            for spec in (old, new)
        )
        raise InputError(
            f"the fleet has {before}, and cannot change to {after}: its totals hold failures and "
            "clipped values as worst or best, so they cannot be converted. Keep the scale, or "
            "deploy a new fleet and start it with empty state folders"
        )


class BundleFolder:
    def __init__(self, path: Path, bind: str | None, state: Path | None) -> None:
        self._path, self.state, self._bind = path, state or path / "state", bind
        self._latest: tuple[list[bytes], Bundle, LiveSpec] | None = None
        # By public key. The key in force may be replaced on disk by one that is refused.
        self._keys: dict[str, Bundle] = {}

    def read(self) -> tuple[Bundle, LiveSpec]:
        """Raises InputError unless the bundle is whole and sound. It is cheap to repeat."""
        # Contents are compared, since copies keep old times, and mounted secrets swap links.
        contents: list[bytes] = []
        with suppress(OSError):
            contents += [(self._path / n).read_bytes() for n in (MANIFEST, FILE_NAME, SECRET)]
        if not (contents and self._latest and self._latest[0] == contents):
            manifest = Manifest.of(self._path, "agent")
            spec = LiveSpec.of_bundle(read_spec(self._path, manifest))
            self._keys[manifest.me.public_key] = bundle = self._open(manifest)
            self._latest = contents, bundle, spec
        return self._latest[1:]

    def bundle_with(self, manifest: Manifest) -> Bundle:
        """For the manifest in force, whatever has become of its file."""
        if known := self._keys.get(manifest.me.public_key):
            return replace(known, manifest=manifest, bind=self.bind_of(manifest))
        return self._open(manifest)

    def bind_of(self, manifest: Manifest) -> Address:
        return manifest.listens_at(self._bind)

    def make_state_folder(self) -> None:
        if os.path.isdir(self.state):  # noqa: PTH112 (Path.is_dir raises if it may not look)
            return
        try:
            make_folder(self.state)
        except InputError as error:
            raise InputError(
                f"{error}. Give a folder that the agent can write, as --state or state="
            ) from None
        hand_to_owner(self.state)

    def _open(self, manifest: Manifest) -> Bundle:
        try:
            return Bundle.open(
                self._path, "agent", bind=self._bind, state=self.state, manifest=manifest
            )
        except KeyFault as error:
            raise InputError(
                f"{error}. A lost key is replaced by `deploy --update --new-key`"
            ) from None
