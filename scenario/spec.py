"""A scenario as it was written, before its files are read, so that any of its keys can change."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from ..base.checks.errors import InputError, suggest
from ..base.tables.text import read_toml
from .model import Settings
from .schema import TABLES

_BUILTIN = Path(__file__).parent / "builtin"
# These became keys after policies were free to have parameters of such names, which go first.
LATER_KEYS = {
    "availability": "rewards.availability",
    "activity": "network.activity",
    "shuffle_every": "network.shuffle_every",
}
SHORT_KEYS = {
    **LATER_KEYS,
    **{name: f"network.{name}" for name in ("agents", "degree", "delivery", "outage", "delay")},
    "arms": "rewards.arms",
    "density": "access.density",
    "α": "alpha",
}
# A key that is set takes the place of the others in its group.
_ALTERNATIVES = {"edges", "file", "generator"}, {"delivery", "delivery_column"}


def builtin_names() -> list[str]:
    return sorted(path.stem for path in _BUILTIN.glob("*.toml"))


def full_key(key: str) -> str:
    """A setting or TABLE.KEY. A bare name that is no setting or short key is a parameter."""
    table, dot, name = (key := SHORT_KEYS.get(key, key)).partition(".")
    if not dot:
        return key if key in Settings.model_fields else f"parameters.{key}"
    if table not in (tables := (*TABLES, "parameters")):
        raise InputError(f"'{key}': a scenario has no table '{table}'; {suggest(table, tables)}")
    if not name or "." in name:
        raise InputError(f"'{key}' is no key of a scenario. Write TABLE.KEY, as in network.agents")
    return key


@dataclass(frozen=True)
class ScenarioSpec:
    # What messages call it.
    where: str
    # Its files are relative to this one.
    path: Path
    # None for a scenario.json, whose files have been read already.
    keys: Mapping[str, Any] | None
    # These override the keys. They stay apart, since a user names a policy relative to the working
    # folder, and since a parameter that a user sets must be used.
    settings: Mapping[str, Any] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    # Values for LATER_KEYS, until it is known which parameters the policies have.
    unresolved: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, source: str) -> Self:
        """From a file's path, or a built-in name."""
        path = Path(source)
        if source in builtin_names() and not path.is_file():
            path = _BUILTIN / f"{source}.toml"
        elif not path.exists():
            raise InputError(
                f"'{source}' is neither a file nor a built-in scenario: "
                f"{suggest(source, builtin_names())}"
            )
        return cls(source, path, None if path.suffix == ".json" else read_toml(path))

    def overridden(self, options: Mapping[str, Any]) -> Self:
        """By settings, and a table of `parameters`. None means not given."""
        given = {key: value for key, value in options.items() if value is not None}
        parameters = {**self.parameters, **given.pop("parameters", {})}
        Settings.checked(given, "the options")
        return replace(self, settings={**self.settings, **given}, parameters=parameters)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """With these values for keys such as `rounds`, `network.agents` or a parameter."""
        spec = self
        for key, value in changes.items():
            table, _, name = full_key(key).rpartition(".")
            if key in LATER_KEYS:
                spec = replace(spec, unresolved={**spec.unresolved, key: value})
            elif table == "parameters":
                spec = spec.overridden({"parameters": {name: value}})
            elif table:
                spec = spec._with(table, name, value)
            else:
                spec = spec.overridden({name: value})
        generator = spec._table("network").get("generator")
        if "network.agents" in map(full_key, changes) and not generator:
            raise InputError(
                f"{self.where} has no generator, so its number of agents cannot change. Use a "
                "scenario with one, such as random-30, or set network.generator too"
            )
        return spec

    def resolved(self, parameters: Collection[str]) -> Self:
        full = {k: f"parameters.{k}" if k in parameters else LATER_KEYS[k] for k in self.unresolved}
        spec = replace(self, unresolved={})
        return spec.changed({full[key]: value for key, value in self.unresolved.items()})

    def without(self, keys: Iterable[str]) -> Self:
        """Without the overrides of these keys."""
        gone = {full_key(key) for key in keys}
        settings = {key: one for key, one in self.settings.items() if key not in gone}
        parameters = {k: v for k, v in self.parameters.items() if f"parameters.{k}" not in gone}
        return replace(self, settings=settings, parameters=parameters)

    def _table(self, name: str) -> dict[str, Any]:
        table = (self.keys or {}).get(name)
        return dict(table) if isinstance(table, dict) else {"file": table} if table else {}

    def _with(self, table: str, key: str, value: object) -> Self:
        if self.keys is None:
            raise InputError(
                f"{self.where} holds a scenario whose files have been read, so {table}.{key} "
                "cannot change. Give the TOML file that it came from"
            )
        old = self._table(table)
        displaced = {other for group in _ALTERNATIVES if key in group for other in group}
        if (table, key) == ("access", "density"):
            displaced = old.keys() - {"seed", "changes"}
        kept = {name: one for name, one in old.items() if name not in displaced}
        unresolved = {k: v for k, v in self.unresolved.items() if LATER_KEYS[k] != f"{table}.{key}"}
        return replace(self, keys={**self.keys, table: kept | {key: value}}, unresolved=unresolved)
