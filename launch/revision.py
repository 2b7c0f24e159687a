"""The next revision of a live fleet: each member's bundle, and what has changed in it."""

import itertools
import os
import secrets
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import zmq

from ..agent.live.choosing.spec import LiveSpec
from ..agent.live.host.bundle_folder import require_same_scale
from ..agent.spec import AgentSpec
from ..base.checks.errors import InputError, some
from ..base.checks.names import Names
from ..records.ownership import holds_files
from ..scenario.model import Scenario
from ..wire.bundle import SECRET, Identity, Manifest, read_secret_key
from .bundles import agent_spec, identity, make_bundle_folder, manifest_of
from .fleet import Contents, Fleet
from .hosts import Place
from .roles import RoleName, roles_of

# The totals of this many removed arms are kept, and come back if the arms do.
_RETIRED = 32


@dataclass(frozen=True)
class MemberBundle:
    role: RoleName
    folder: str
    contents: Contents
    # Only a new one.
    secret_key: bytes | None
    # Empty if its bundle stays as it is.
    changes: list[str]


class Revision:
    def __init__(
        self,
        fleet: Fleet,
        scenario: Scenario,
        places: Mapping[int, Place],
        timeout: float,
        new_keys: Collection[str] = (),
    ) -> None:
        self._fleet, self._scenario, self._old = fleet, scenario, fleet.newest and fleet.newest.spec
        self.number = 1 + (self._old.revision if self._old else 0)
        deployment = fleet.newest.manifest.deployment if fleet.newest else secrets.token_hex(8)
        timeout = fleet.newest.manifest.timeout if fleet.newest else timeout
        if self._old:
            require_same_scale(*map(LiveSpec.of_bundle, (self._old, agent_spec(scenario, 0))))
        same_members = self._old and self._old.members == scenario.agents
        self._members_since = self._old.members_since if self._old and same_members else self.number
        names, roles = Names.of_agents(scenario.agents), roles_of(scenario)
        rekeyed = {names.find(name, "--new-key") for name in new_keys}
        rekeyed |= {i for name, i in names.items() if name not in fleet.identities}
        keys = {i: zmq.curve_keypair() for i in rekeyed}
        # Members keep their numbers, by which neighbours of an earlier revision know them.
        ever = [*fleet.identities.values(), *(one.me for one in fleet.manifests.values())]
        unused = itertools.count(1 + max((peer.number for peer in ever), default=-1))
        identities = {}
        for role, (name, i) in zip(roles, names.items(), strict=True):
            known = fleet.identities.get(name)
            key = keys[i][0].decode() if i in keys else fleet.identities[name].public_key
            identities[i] = identity(known.number if known else next(unused), role, places[i], key)
        self.members = []
        for role, (name, i) in zip(roles, names.items(), strict=True):
            manifest = manifest_of(scenario, role, identities, places[i], deployment, timeout)
            contents = Contents(manifest, self._spec(i, deployment)).at_revision(self.number)
            changes = self._changes_for(name, contents)
            folder = fleet.folders[name].name if name in fleet.folders else role.folder
            secret_key = keys[i][1] if i in keys else None
            kept = contents if changes else fleet.bundles[name]
            self.members.append(MemberBundle(role, folder, kept, secret_key, changes))
        self.changed = [member for member in self.members if member.changes]

    def changes(self) -> Iterator[str]:
        """Those that concern the whole fleet."""
        if not (old := self._old):
            return
        new = self.members[0].contents.spec
        yield from _gains_and_losses(old.arms, new.arms, "arms added: {}", "arms removed: {}")
        yield from _gains_and_losses(
            self._fleet.identities, new.members, "members added: {}", "members revoked: {}"
        )
        before, after = _settings(old), _settings(new)
        for key in before:
            if before[key] != after[key]:
                yield f"{key} was {before[key] or 'not set'}, and is now {after[key] or 'not set'}"

    def write(self, stage: Path) -> None:
        for member in self.changed:
            make_bundle_folder(stage / member.folder, member.secret_key)
            member.contents.write(stage / member.folder)

    def check(self, out: Path, *, needs_keys: bool) -> None:
        for member in self.members:
            name, folder = member.contents.spec.name, out / member.folder
            if name not in self._fleet.identities and name not in self._fleet.folders:
                if os.path.lexists(folder) and holds_files(folder):
                    raise InputError(f"{folder} is in the way of {member.role.label}. Move it")
            elif not member.secret_key and (folder / SECRET).exists():
                _require_own_key(folder, member.contents.manifest.me)
            elif not member.secret_key and needs_keys:
                raise InputError(
                    f"the sidecar of {member.role.label} needs {folder / SECRET}. Put that back, "
                    "or give that member a --new-key"
                )

    def _spec(self, index: int, deployment: str) -> AgentSpec:
        spec = agent_spec(self._scenario, index)
        new_arms: tuple[str, ...] = ()
        removed = [*self._old.arms, *self._old.retired_arms] if self._old else []
        in_use = set(spec.arms)
        if (bundle := self._fleet.bundles.get(spec.name)) is not None:
            familiar = set(_own_arms(bundle.spec)).difference(bundle.spec.new_arms)
            new_arms = tuple(arm for arm in _own_arms(spec) if arm not in familiar)
        more = {
            "deployment": deployment,
            "members": self._scenario.agents,
            "members_since": self._members_since,
            "new_arms": new_arms,
            "retired_arms": tuple(arm for arm in removed if arm not in in_use)[:_RETIRED],
        }
        return spec.model_copy(update=more)

    def _changes_for(self, name: str, new: Contents) -> list[str]:
        if name not in self._fleet.identities:
            return ["new member, with a new key"]
        was, me, found = self._fleet.identities[name], new.manifest.me, []
        if was.public_key != me.public_key:
            found.append("new key")
        if was.address != me.address:
            found.append(f"moves from {was.address} to {me.address}")
        if (old := self._fleet.bundles.get(name)) is None:
            return [*found, "written again, since it was missing or damaged"]
        if old.at_revision(self.number) == new:
            return []
        if old.manifest.bind != new.manifest.bind and was.address == me.address:
            found.append(f"listens at {new.manifest.bind}")
        found += _gains_and_losses(
            _own_arms(old.spec), _own_arms(new.spec), "may now use {}", "no longer uses {}"
        )
        before, after = _links(old.manifest), _links(new.manifest)
        found += _gains_and_losses(before, after, "new link {}", "no more link {}")
        if peers := {
            peer.agent_name for link, peer in after.items() if before.get(link, peer) != peer
        }:
            found.append(f"the address or key of {some(sorted(peers))}")
        return found or ["only what holds for the whole fleet"]


def _settings(spec: AgentSpec) -> dict[str, object]:
    keys = {"policy", "half_life", "timeout", "budget", "alone"}
    return LiveSpec.of_bundle(spec).model_dump(include=keys)


def _links(manifest: Manifest) -> dict[str, Identity]:
    return {f"from {peer.agent_name}": peer for peer in manifest.accepts} | {
        f"to {peer.agent_name}": peer for peer in manifest.dials
    }


def _own_arms(spec: AgentSpec) -> list[str]:
    return [spec.arms[k] for k in spec.own_arms]


def _gains_and_losses(old: Iterable[str], new: Iterable[str], gain: str, loss: str) -> list[str]:
    before, after = set(old), set(new)
    differences = (gain, after - before), (loss, before - after)
    return [words.format(some(sorted(names))) for words, names in differences if names]


def _require_own_key(folder: Path, owner: Identity) -> None:
    try:
        read_secret_key(folder / SECRET, owner)
    except InputError:
        raise InputError(
            f"{folder / SECRET} is not the key of {owner.label}, and a copy of the bundle would "
            "replace the right one. Delete it, or give that member a --new-key"
        ) from None
