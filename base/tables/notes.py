"""What a reader used, dropped, changed and guessed. `inspect` shows all of it."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import SupportsInt

from ..checks.errors import InputError, some

log = logging.getLogger(__name__)

FIRST_ROWS = 5


@dataclass
class ReadingNotes:
    """Whatever a user may not expect is also a warning, at once, since it may explain an error."""

    source: str
    format: str = ""
    # What the source's places are numbered by.
    unit: str = "line"
    entries: list[tuple[str, str]] = field(default_factory=list)
    columns: Sequence[str] = ()
    first_rows: Sequence[Sequence[str]] = ()
    # In a log of times: the one at which round 1 begins.
    origin: float | None = None

    def where(self, line: int) -> str:
        """Line 0 is the source as a whole."""
        return f"{self.source}, {self.unit} {line}" if line else self.source

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.where(line)}: {cause}")

    def places(self, lines: Iterable[int]) -> str:
        return f"{self.unit} {some(lines, most=5)}"

    def used(self, what: str) -> None:
        self.entries.append(("used", what))

    def dropped(self, what: str, count: SupportsInt, more: str = "", *, aloud: bool = True) -> None:
        if count:
            self._note("dropped", f"{what}: {int(count):,}{more}", aloud)

    def changed(self, what: str, count: SupportsInt, more: str = "") -> None:
        if count:
            self._note("changed", f"{what}: {int(count):,}{more}", True)

    def guessed(self, what: str) -> None:
        self._note("guessed", what, True)

    def show(self, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
        self.columns = columns
        self.first_rows = [[str(cell) for cell in row] for row in islice(rows, FIRST_ROWS)]

    def _note(self, verb: str, text: str, aloud: bool) -> None:
        self.entries.append((verb, text))
        if aloud:
            log.warning("%s: %s%s", self.source, "dropped " * (verb == "dropped"), text)
