"""Which policy is played: a built-in one by its name, or a user's own.

A stored record holds only the name and hash of a user's policy. So reading one never runs code:
that takes an `OwnPolicy`, which comes from the user's naming a file or starting a bundle.
"""

import hashlib
import importlib
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, InstanceOf, model_validator

from ..base.checks.errors import InputError, some, suggest
from ..base.storage.files import write_atomically
from ..base.storage.versioned import Since, Stored
from ..base.system.user_code import run_source
from .blueprint import Blueprint
from .declarations import Parameter, Value
from .policy import Policy

# Found by name, since they are written on the public interface and so sit above this layer.
_BUILT_IN = "a2c_ucb.policies"
# It balances real requests, and so has no form in rounds.
LEAST_WAIT = "least-wait"
_LIVE_POLICIES = LEAST_WAIT, "adaptive-thompson", "relay-thompson"
# Policies gained this parameter after their release. Records leave it out at this value, which
# changes nothing, so that they stay as that release wrote them.
IMPLIED = {"growth": 1.0}


@cache
def policy_names() -> list[str]:
    modules = pkgutil.iter_modules(importlib.import_module(_BUILT_IN).__path__)
    return sorted(module.name.replace("_", "-") for module in modules)


@cache
def built_in(name: str) -> Blueprint:
    """`relay-thompson` is the class RelayThompson in relay_thompson.py."""
    module = importlib.import_module(f"{_BUILT_IN}.{name.replace('-', '_')}")
    return Blueprint(getattr(module, "".join(map(str.capitalize, name.split("-")))))


def parameters_of(name: str) -> Mapping[str, Parameter]:
    """A built-in policy's."""
    return {"alone": Parameter(False)} if name == LEAST_WAIT else built_in(name).parameters


def are_times(worst: float | None, best: float | None) -> bool:
    return worst is not None and best is not None and worst > best


def check_policy_name(name: str) -> None:
    if ":" not in name and name not in (known := [*policy_names(), LEAST_WAIT]):
        own = name.endswith(".py") or "/" in name
        cure = "give a policy of your own as FILE.py:CLASS" if own else suggest(name, known)
        raise InputError(f"unknown policy '{name}': {cure}")


def copy_name(sha256: str) -> str:
    """The name under which a policy's source is kept. No file of the user's will have it."""
    return f"policy-{sha256[:12]}.py"


@dataclass(frozen=True)
class OwnPolicy:
    """A user's policy. Its source is run when it is first needed."""

    file_name: str
    class_name: str
    source: bytes
    # In place of source, from the Python API.
    defined: type[Policy] | None = None

    @classmethod
    def read(cls, name: str, folder: Path = Path()) -> Self:
        """From FILE.py:CLASS."""
        file, _, class_name = name.rpartition(":")
        if not file or not class_name.isidentifier():
            raise InputError(f"'{name}' is not a policy of your own, which is FILE.py:CLASS")
        try:
            return cls(Path(file).name, class_name, (folder / file).read_bytes())
        except OSError as error:
            raise InputError(f"cannot read the policy {folder / file}: {error.strerror}") from None

    @classmethod
    def of(cls, policy: object) -> Self:
        if not (isinstance(policy, type) and issubclass(policy, Policy)):
            raise InputError(f"a policy is a name or a subclass of Policy, not {policy!r:.60}")
        return cls(policy.__module__, policy.__name__, b"", policy)

    @property
    def name(self) -> str:
        return f"{self.file_name}:{self.class_name}"

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    @cached_property
    def blueprint(self) -> Blueprint:
        if self.defined:
            return Blueprint(self.defined)
        try:
            module = run_source(self.source, self.file_name)
        except InputError as error:
            if not isinstance(error.__context__, ModuleNotFoundError):
                raise
            cure = "A policy's file travels alone, so it can import only what is installed"
            raise InputError(f"{error}. {cure}") from None
        found = {
            name: one
            for name, one in vars(module).items()
            if isinstance(one, type) and issubclass(one, Policy) and one is not Policy
        }
        if self.class_name not in found:
            raise InputError(
                f"{self.file_name} has no subclass of a2c_ucb.api.Policy named "
                f"'{self.class_name}'. It has {some(found) or 'none'}"
            )
        return Blueprint(found[self.class_name])


class PolicyRecord(Stored):
    """The part of a stored file that says which policy is played."""

    policy: str = "a2c-ucb"
    policy_sha256: Annotated[str | None, Since(2)] = Field(None, pattern="^[0-9a-f]{64}$")
    # All that are not implied, so that a later change of a default changes no stored run.
    parameters: Annotated[dict[str, Value], Since(2)] = Field(default_factory=dict)
    own: InstanceOf[OwnPolicy] | None = Field(None, exclude=True)

    @model_validator(mode="after")
    def _names_a_policy(self) -> Self:
        check_policy_name(self.policy)
        if (":" in self.policy) != (self.policy_sha256 is not None):
            raise ValueError("a policy of your own, and no other, has a policy_sha256")
        if self.playable:
            declared = self.own.blueprint.parameters if self.own else parameters_of(self.policy)
            if not declared.keys() - IMPLIED.keys() <= self.parameters.keys() <= declared.keys():
                raise ValueError(f"the parameters of {self.policy} are: {some(declared) or 'none'}")
            for name, value in self.parameters.items():
                declared[name].checked(value)
        return self

    @property
    def playable(self) -> bool:
        return self.own is not None or self.policy_sha256 is None

    @property
    def blueprint(self) -> Blueprint:
        if not self.playable:
            raise self.unnamed(Path())
        return self.own.blueprint if self.own else built_in(self.policy)

    @property
    def all_parameters(self) -> dict[str, Value]:
        declared, values = self.blueprint.parameters, IMPLIED | self.parameters
        return {key: parameter.checked(values[key]) for key, parameter in declared.items()}

    @property
    def selective(self) -> bool:
        """Whether the policy may keep silent."""
        parameters = self.all_parameters
        return any(part.is_selective(parameters) for part in self.blueprint.parts)

    @property
    def identity(self) -> str:
        """What tells two policies apart. A user's file may be renamed."""
        if self.policy_sha256 is None:
            return self.policy
        return f"{self.policy.rpartition(':')[2]} in a file with the SHA-256 {self.policy_sha256}"

    @property
    def stamp(self) -> dict[str, object]:
        """What a summary says of the policy beyond its name."""
        keys = "policy_sha256", "parameters"
        return {key: value for key in keys if (value := getattr(self, key))}

    def given(
        self, alpha: float, reward_sigma: float | None, constants: Mapping[str, float]
    ) -> dict[str, object]:
        """What the policy is given: its parameters, and those of these values that it needs."""
        values: dict[str, object] = {"alpha": alpha, "reward_sigma": reward_sigma, **constants}
        needed = {key: value for key, value in values.items() if key in self.blueprint.needs}
        return needed | self.all_parameters

    def require_live_policy(self, worst: float | None, best: float | None) -> None:
        if self.policy not in _LIVE_POLICIES:
            raise ValueError(
                f"{self.policy} needs rounds, and live agents have none. "
                f"Use one of {some(_LIVE_POLICIES)}"
            )
        if self.policy == LEAST_WAIT and not are_times(worst, best):
            raise ValueError(
                f"{LEAST_WAIT} takes times, so [rewards] needs a worst above its best, such as "
                "worst = 1000 and best = 0"
            )
        if self.parameters.get("half_life"):
            raise ValueError("a live agent's half_life is in seconds, and goes in [rewards]")
        if "growth" in self.parameters:
            raise ValueError("growth is for rounds. To limit live news, set budget in [network]")

    def copy_in(self, folder: Path) -> str:
        """FILE.py:CLASS for the copy of the source that is kept beside this record."""
        return f"{folder / copy_name(str(self.policy_sha256))}:{self.policy.rpartition(':')[2]}"

    def unnamed(self, folder: Path) -> InputError:
        return InputError(
            f"the policy {self.policy} is code, which is run only if you name it. Give your file "
            f"with --policy, or read the stored copy and then give --policy {self.copy_in(folder)}"
        )

    def is_of(self, own: OwnPolicy) -> bool:
        return (own.sha256, own.class_name) == (self.policy_sha256, self.policy.rpartition(":")[2])

    def with_policy(self, name: str | None, folder: Path) -> Self:
        """This record from `folder`, made playable by the user's naming of its very policy."""
        if name is None or (self.playable and name == self.policy):
            if not self.playable:
                raise self.unnamed(folder)
            return self
        if self.playable or not self.is_of(own := OwnPolicy.read(name)):
            raise InputError(f"{name} differs from the recorded policy, which is {self.identity}")
        return self.replacing(own=self.adopted(own))

    def adopted(self, own: OwnPolicy) -> OwnPolicy:
        """A copy of the recorded policy, under the name of its original."""
        return replace(own, file_name=self.policy.rpartition(":")[0])

    def replacing(self, where: str = "the policy", **fields: Any) -> Self:
        """A checked copy."""
        kept = {key: getattr(self, key) for key in type(self).model_fields}
        return self.checked(kept | fields, where)

    @classmethod
    def from_bundle(cls, path: Path) -> Self:
        """To start a role on a bundle is to trust the code in it."""
        record = cls.read(path)
        return record.with_policy(None if record.playable else record.copy_in(path.parent), Path())

    def write(self, path: Path) -> None:
        super().write(path)
        self.write_source(path.parent)

    def write_source(self, folder: Path) -> None:
        if self.own and not self.own.defined:
            write_atomically(folder / copy_name(self.own.sha256), self.own.source)
