"""One module for each policy: `relay_thompson.py` sets POLICY and is named `relay-thompson`."""

import importlib
import pkgutil

from ..policy import Policy


def policy_names() -> list[str]:
    return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))


def policy_named(name: str) -> type[Policy]:
    if name not in policy_names():
        raise KeyError(name)
    policy: type[Policy] = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").POLICY
    return policy
