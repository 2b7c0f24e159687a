"""Names of agents and arms are any text. These functions order them and keep them harmless."""

import hashlib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

from .errors import InputError, some, suggest
from .limits import NAME_LENGTH

_FORMULA_SIGNS = "=", "+", "-", "@"
_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")
_SURROGATE = re.compile("[\ud800-\udfff]")
_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def is_formula(text: str) -> bool:
    """Whether a spreadsheet might run it. Some pass over spaces and tabs in front."""
    return text.lstrip().startswith(_FORMULA_SIGNS) and not _SIGNED_NUMBER.fullmatch(text)


def check_name(name: str, where: str) -> str:
    if not name:
        raise InputError(f"{where}: a name is empty")
    if len(name) > NAME_LENGTH:
        raise InputError(f"{where}: '{name[:30]}…' is past the limit of {NAME_LENGTH} characters")
    if _SURROGATE.search(name):
        raise InputError(f"{where}: the name '{printable(name)}' is not valid Unicode. Rename it")
    if name[0] in _FORMULA_SIGNS and is_formula(name):
        raise InputError(
            f"{where}: the name '{name}' starts with '{name[0]}', so a spreadsheet that opens "
            "the results would run it as a formula. Rename it"
        )
    return name


def as_name(value: object, where: str) -> str:
    """A name from text or an integer, without the spaces around it, or from a tuple."""
    if isinstance(value, tuple):
        return check_name(_tuple_name(value), where)
    if isinstance(value, bool) or not (isinstance(value, str) or hasattr(value, "__index__")):
        raise InputError(f"{where}: a name must be text or a whole number, not {value!r}")
    return check_name(str(value).strip(), where)


def _tuple_name(parts: tuple[object, ...]) -> str:
    """Unlike `str`, this is the same for NumPy's numbers as for Python's."""
    return f"({', '.join(_tuple_name(p) if isinstance(p, tuple) else str(p) for p in parts)})"


def distinct_names(values: Sequence[object], where: str) -> list[str]:
    names = [as_name(value, where) for value in values]
    for twice in (name for name, count in Counter(names).items() if count > 1):
        raise InputError(f"{where}: '{twice}' is there twice")
    return names


def natural_order(names: Iterable[str]) -> tuple[str, ...]:
    """The one canonical order, in which 'n2' comes before 'n10'."""

    def key(name: str) -> tuple[list[str | int], str]:
        parts = re.split("([0-9]+)", name)
        return [int(part) if i % 2 else part for i, part in enumerate(parts)], name

    return tuple(sorted(set(names), key=key))


def _fold(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold()


def _groups(names: Iterable[str], key: Callable[[str], str]) -> dict[str, list[str]]:
    alike = defaultdict(list)
    for name in dict.fromkeys(names):
        alike[key(name)].append(name)
    return alike


def look_alikes(names: Iterable[str]) -> str:
    """For a message: names that differ only in case, width, spaces, an ending or unseen signs."""

    def outline(name: str) -> str:
        wide = unicodedata.normalize("NFKC", name).casefold()
        seen = "".join(sign for sign in wide if sign.isprintable() and sign != " ")
        return re.sub(r"^(\d+)\.0+$", r"\1", seen).rstrip("./。")

    return some(" and ".join(group) for group in _groups(names, outline).values() if group[1:])


def respeller(names: Iterable[str]) -> Callable[[str], str]:
    """Gives a cell the spelling of the one name that differs only in case or Unicode form."""
    alike = _groups(names, _fold)
    return lambda cell: found[0] if len(found := alike.get(_fold(cell), [])) == 1 else cell


class Names(dict[str, int]):
    """The agents or the arms of a scenario, each with its index."""

    def __init__(self, names: Sequence[str], unknown: str) -> None:
        super().__init__((name, index) for index, name in enumerate(names))
        self.respelt, self._unknown = respeller(names), unknown

    @classmethod
    def of_agents(cls, names: Sequence[str]) -> Self:
        return cls(names, "no agent '{}' in the network")

    @classmethod
    def of_arms(cls, names: Sequence[str]) -> Self:
        return cls(names, "no arm '{}' in [rewards]")

    def find(self, name: str, where: str) -> int:
        if (index := self.get(self.respelt(name))) is None:
            raise InputError(f"{where}: {self._unknown.format(name)}; {suggest(name, self)}")
        return index

    def entries(self, table: Mapping[str, Any], where: str) -> list[tuple[int, str, Any]]:
        """For a table by these names: each entry's index, key and value, in canonical order."""
        found: dict[int, tuple[int, str, Any]] = {}
        for key, value in table.items():
            index = self.find(key.strip(), where)
            if index in found:
                raise InputError(f"{where}: '{key}' is there twice")
            found[index] = index, key, value
        return [found[index] for index in sorted(found)]


def slug(name: str) -> str:
    """A name fit for a folder, a host and a Compose service. Plain names stay as they are."""
    if len(name) <= 32 and re.fullmatch("[a-z0-9]+(-[a-z0-9]+)*", name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = re.sub("[^a-z0-9]+", "-", letters)[:20].strip("-") or "x"
    # No plain name has two hyphens in a row, so this cannot collide with one.
    return f"{stem}--{hashlib.sha256(name.encode()).hexdigest()[:10]}"


def printable(text: str) -> str:
    """Text that cannot move a terminal's cursor or start a line of its own."""
    return _INVISIBLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
