"""From the policies that a user names, and the parameters that they set, to a scenario's fields."""

import logging
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..bandit.catalogue import (
    IMPLIED,
    LEAST_WAIT,
    OwnPolicy,
    built_in,
    check_policy_name,
    parameters_of,
    policy_names,
)
from ..base.checks.errors import InputError, some, suggest
from .schema import TABLES
from .spec import SHORT_KEYS

log = logging.getLogger(__name__)

Choice = str | OwnPolicy


def policy_choice(name: str, folder: Path = Path()) -> Choice:
    check_policy_name(name)
    return OwnPolicy.read(name, folder) if ":" in name else name


def policy_fields(
    choices: Sequence[Choice],
    parameters: Mapping[str, object],
    inherited: Mapping[str, object] | None = None,
) -> list[dict[str, Any]]:
    """Each policy takes the parameters that it declares, and some policy must take each one.

    Those `inherited` were written for the scenario's own policy, which the user has overridden.
    """
    declared = [parameters_of(c) if isinstance(c, str) else c.blueprint.parameters for c in choices]
    names = [one if isinstance(one, str) else one.name for one in choices]
    known = dict.fromkeys(name for one in declared for name in one)
    for name in (name for name in parameters if name not in known):
        cure = suggest(name, known) if known else "there are none"
        if takers := [one for one in policy_names() if name in built_in(one).parameters]:
            cure = f"it is one of {some(takers)}"
        elif homes := [f"{table}.{name}" for table, keys in TABLES.items() if name in keys]:
            cure = f"in a scenario it is {' or '.join(homes)}"
        elif close := get_close_matches(name.lower(), SHORT_KEYS.keys() - known, 1, 0.8):
            cure += f". For the scenario's key {SHORT_KEYS[close[0]]}, vary '{close[0]}'"
        if name == "half_life" and LEAST_WAIT in names:
            cure = "a live agent's half_life is in seconds, and goes in [rewards]"
        if name == "alpha":
            cure = "alpha goes above the scenario's first table, or in --alpha"
        raise InputError(f"'{name}' is not a parameter of {some(names)}: {cure}")
    if unused := [name for name in inherited or () if name not in known]:
        log.warning("%s: not a parameter of %s, and so not used", some(unused), some(names))
    given, found = {**(inherited or {}), **parameters}, []
    for choice, name, its_own in zip(choices, names, declared, strict=True):
        values = {}
        for key, parameter in its_own.items():
            try:
                values[key] = parameter.checked(given.get(key, parameter.default))
            except ValueError as error:
                raise InputError(f"the parameter '{key}' of {name} {error}") from None
        own = None if isinstance(choice, str) else choice
        if not own:
            values = {key: one for key, one in values.items() if (key, one) not in IMPLIED.items()}
        sha256 = own and own.sha256
        found.append({"policy": name, "policy_sha256": sha256, "parameters": values, "own": own})
    return found
