"""Noticing that a bundle has changed, and saying why one is not taken up."""

import logging

from ....base.checks.errors import InputError
from ....wire.bundle import Bundle, Manifest
from ..choosing.spec import LiveSpec
from .bundle_folder import BundleFolder, require_same_scale

log = logging.getLogger(__name__)

# In seconds. To try a bundle again costs the connections, so that is seldom done.
_LOOK_EVERY, _TRY_AGAIN_AFTER = 0.5, 10.0


class Watch:
    def __init__(self, folder: BundleFolder, manifest: Manifest, spec: LiveSpec) -> None:
        # The bundle in force.
        self.manifest, self._spec = manifest, spec
        self._folder = folder
        self._look_at = self._try_at = 0.0
        self._failed: Bundle | None = None
        self._last_fault = ""
        # Why the bundle on disk is not in force, if it is not.
        self._refusal = ""

    def look(self, now: float) -> tuple[Bundle, LiveSpec] | None:
        """A sound bundle that is not the one in force."""
        if now < self._look_at:
            return None
        self._look_at = now + _LOOK_EVERY
        try:
            bundle, spec = self._folder.read()
            self._require_successor(bundle.manifest, spec)
        except InputError as error:
            # A copy that is under way is no fault, so it takes two looks.
            if str(error) == self._last_fault:
                self._refuse(str(error))
            self._last_fault = str(error)
            return None
        self._last_fault = ""
        if (bundle.manifest, spec) == (self.manifest, self._spec):
            self._refusal = ""
            return None
        return None if bundle is self._failed and now < self._try_at else (bundle, spec)

    def refusal(self, in_force: LiveSpec) -> str:
        """Other threads see a new bundle in the table just before `took_up` is called."""
        return self._refusal if in_force == self._spec else ""

    def took_up(self, manifest: Manifest, spec: LiveSpec) -> None:
        self._refusal = ""
        self.manifest, self._spec = manifest, spec
        log.info("took up revision %d of the bundle", spec.revision)

    def could_not_use(self, bundle: Bundle, cause: str, now: float) -> None:
        self._failed, self._try_at = bundle, now + _TRY_AGAIN_AFTER
        self._refuse(cause)

    def _require_successor(self, manifest: Manifest, spec: LiveSpec) -> None:
        old = self._spec
        if spec.name != old.name:
            raise InputError(f"it is for agent {spec.name}, and this is agent {old.name}")
        require_same_scale(old, spec)
        if manifest.deployment != self.manifest.deployment:
            raise InputError(
                "it is for another fleet, from a `deploy` without --update. To join that fleet, "
                "stop the agent and start it again"
            )
        # It could bring back a revoked member, or a removed arm.
        if spec.revision < old.revision:
            raise InputError(
                f"it has revision {spec.revision}, which is older than {old.revision}. Copy the "
                "newest one. To undo a change, edit the scenario back and update again"
            )

    def _refuse(self, cause: str) -> None:
        refusal = f"the changed bundle is refused, and the old one stays in force: {cause}"
        if refusal != self._refusal:
            log.warning("%s", refusal)
        self._refusal = refusal
