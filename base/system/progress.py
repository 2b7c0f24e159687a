"""Progress on standard error: a bar on a terminal, and otherwise a line now and then."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Column
from rich.text import Text

from ..checks.names import printable

log = logging.getLogger(__name__)

_LINE_EVERY = 2.0


class _Bar(Progress):
    """On a narrow terminal the bar shrinks and the numbers stay. The remark has its own line."""

    def __init__(self) -> None:
        super().__init__(
            BarColumn(),
            MofNCompleteColumn(table_column=Column(no_wrap=True)),
            TimeRemainingColumn(table_column=Column(no_wrap=True)),
            console=Console(stderr=True),
            transient=True,
        )

    def get_renderables(self) -> Iterator[RenderableType]:
        yield from super().get_renderables()
        yield from (Text(printable(task.description)) for task in self.tasks if task.description)


@contextmanager
def progress(
    total: int, unit: str = "round", say: Callable[[str], object] = log.info
) -> Iterator[Callable[[int, str], None]]:
    """Yields a function to call with the count and a remark. `say` is given the lines."""
    if sys.stderr.isatty():
        with _Bar() as bar:
            task = bar.add_task("", total=total)
            yield lambda count, remark: bar.update(task, completed=count, description=remark)
        return
    next_line, said = 0.0, -1

    def line(count: int, remark: str) -> None:
        nonlocal next_line, said
        if time.monotonic() >= next_line or said < count == total:
            next_line, said = time.monotonic() + _LINE_EVERY, count
            say(f"{unit} {count} of {total}" + f", {remark}" * bool(remark))

    yield line
