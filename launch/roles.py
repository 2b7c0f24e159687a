"""The roles of a scenario, with the names they go by in messages, folders and containers."""

import re
from collections import Counter
from dataclasses import dataclass

from ..base.checks.errors import InputError
from ..base.checks.names import slug
from ..scenario.model import Scenario
from ..wire.bundle import Role
from ..wire.messages import COORDINATOR, ENVIRONMENT

_PLAIN = re.compile(r"[A-Za-z0-9]+([._-][A-Za-z0-9]+)*")


@dataclass(frozen=True)
class RoleName:
    number: int
    command: Role
    label: str
    folder: str
    service: str


def roles_of(scenario: Scenario) -> list[RoleName]:
    if not scenario.live and "all_agents" in scenario.blueprint.needs:
        raise InputError(
            f"{scenario.policy} is a centralized baseline that only the simulator can play: its "
            "agents know what no message has told them. Use `simulate` or `compare`"
        )
    roles = [
        RoleName(COORDINATOR, "coordinator", "the coordinator", "coordinator", "coordinator"),
        RoleName(ENVIRONMENT, "environment", "the environment", "environment", "environment"),
    ]
    # Some file systems cannot tell "A" from "a".
    alike = Counter(name.lower() for name in scenario.agents)
    for i, name in enumerate(scenario.agents):
        plain = len(name) <= 64 and _PLAIN.fullmatch(name) and alike[name.lower()] == 1
        folder = f"agent-{name if plain else slug(name)}"
        roles.append(RoleName(i, "agent", f"agent {name}", folder, f"agent-{slug(name)}"))
    return roles[2:] if scenario.live else roles
