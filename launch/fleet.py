"""A live fleet as its operator's folder holds it. Its public parts are enough to change it."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from ..agent.live.host.bundle_folder import read_spec
from ..agent.spec import FILE_NAME, AgentSpec
from ..base.checks.errors import InputError, some
from ..records.ownership import bundles_in
from ..scenario.model import Scenario
from ..wire.address import Address
from ..wire.bundle import MANIFEST, Identity, Manifest
from .hosts import Place, free_places


class Contents(NamedTuple):
    """Of a bundle, apart from its secret key."""

    manifest: Manifest
    spec: AgentSpec

    def at_revision(self, revision: int) -> "Contents":
        stamp = {"revision": revision}
        manifest, spec = self.manifest.model_copy(update=stamp), self.spec.model_copy(update=stamp)
        return Contents(manifest.as_written(), spec.as_written())

    def write(self, folder: Path) -> None:
        self.spec.write(folder / FILE_NAME)
        self.manifest.write(folder / MANIFEST)


@dataclass(frozen=True)
class Fleet:
    """An empty one is a fleet that is yet to be deployed."""

    # The bundle of the highest revision, which says what is true of all.
    newest: Contents | None = None
    # Of the present members. One whose bundle is missing or damaged is known from its neighbours'.
    identities: dict[str, Identity] = field(default_factory=dict)
    # These have the revoked members too. A bundle may have only its manifest intact.
    manifests: dict[str, Manifest] = field(default_factory=dict)
    bundles: dict[str, Contents] = field(default_factory=dict)
    folders: dict[str, Path] = field(default_factory=dict)

    @classmethod
    def read(cls, out: Path) -> Self:
        manifests, bundles, folders = {}, {}, {}
        for folder in bundles_in(out):
            try:
                manifest = Manifest.read(folder / MANIFEST)
            except InputError:
                continue
            if manifest.role != "agent":
                raise InputError(
                    f"{out} holds a deployment in rounds, which cannot change while it runs. "
                    "Give --overwrite in place of --update"
                )
            manifests[manifest.me.agent_name], folders[manifest.me.agent_name] = manifest, folder
            with suppress(InputError):
                bundles[manifest.me.agent_name] = Contents(manifest, read_spec(folder, manifest))
        if not bundles:
            raise InputError(
                f"{out} holds no bundle of a live fleet. Give the folder that `deploy` wrote as "
                "--out, or leave out --update to make a new fleet"
            )
        ordered = sorted(bundles.values(), key=lambda one: one.spec.revision)
        newest = ordered[-1]
        if strangers := [
            folders[name]
            for name, manifest in manifests.items()
            if manifest.deployment != newest.manifest.deployment
        ]:
            raise InputError(
                f"{some(strangers)}: not from the same `deploy` as {folders[newest.spec.name]}. "
                "Move the bundles of the other fleet away"
            )
        # A member's own word about itself comes last, and so counts.
        known = [peer for one in ordered for peer in (*one.manifest.accepts, *one.manifest.dials)]
        identities = {peer.agent_name: peer for peer in known + [b.manifest.me for b in ordered]}
        members = newest.spec.members or identities
        present = {name: identities[name] for name in members if name in identities}
        return cls(newest, present, manifests, bundles, folders)

    def places(self, scenario: Scenario) -> dict[int, Place]:
        """With no hosts file, members stay where they are."""
        places = {
            i: Place(address=self.identities[name].address, bind=self._bind(name))
            for i, name in enumerate(scenario.agents)
            if name in self.identities
        }
        if not (new := [name for name in scenario.agents if name not in self.identities]):
            return places
        addresses = [Address.parse(peer.address) for peer in self.identities.values()]
        if not all(address.is_loopback for address in addresses):
            raise InputError(f"there is no address for agent {some(new)}. Give --hosts")
        return free_places(scenario, {address.port for address in addresses}) | places

    def _bind(self, name: str) -> str | None:
        return self.manifests[name].bind if name in self.manifests else None
