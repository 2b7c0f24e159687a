"""Tables on standard output, and progress on standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TextColumn
from rich.table import Table
from rich.text import Text

from ..checks.names import printable
from ..reports.text_tables import TextTable

log = logging.getLogger(__name__)

_LINE_EVERY = 2.0


def show_tables(tables: Iterable[TextTable]) -> None:
    console = Console(width=None if sys.stdout.isatty() else 4000)
    for table in tables:
        drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column in table.columns:
            drawn.add_column(Text(column), overflow="fold")
        for row in table.rows:
            drawn.add_row(*(Text(printable(cell)) for cell in row))
        console.print(Text(printable(table.title), style="bold"), drawn)
        console.print(Text(table.footnote))


@contextmanager
def progress(total: int, unit: str = "round") -> Iterator[Callable[[int, str], None]]:
    """Yields a function to call with the count and a remark: a bar, or a line now and then."""
    if sys.stderr.isatty():
        *bar, remaining = Progress.get_default_columns()[1:]
        columns = (
            *bar,
            MofNCompleteColumn(),
            remaining,
            TextColumn("{task.description}", markup=False),
        )
        with Progress(*columns, console=Console(stderr=True), transient=True) as shown:
            task = shown.add_task("", total=total)
            yield lambda n, remark: shown.update(
                task, completed=n, description=printable(remark)[:40]
            )
        return
    next_line = 0.0

    def line(count: int, remark: str) -> None:
        nonlocal next_line
        if time.monotonic() >= next_line:
            next_line = time.monotonic() + _LINE_EVERY
            log.info("%s %d of %d%s", unit, count, total, f", {remark}" if remark else "")

    yield line
