"""Tables on standard output. On a terminal they fit its width."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..base.checks.names import printable
from ..lab.reports.text_tables import TextTable

_BETWEEN_COLUMNS = 3
# A longer word, such as a path, may be broken across lines.
_LONGEST_WORD = 24


def show(what: str | TextTable) -> None:
    if isinstance(what, str):
        print(what, flush=True)
    else:
        show_tables([what])


def show_tables(tables: Iterable[TextTable]) -> None:
    console = Console(width=None if sys.stdout.isatty() else 4000)
    for table in tables:
        lines = [[printable(cell) for cell in line] for line in (table.columns, *table.rows)]
        console.print(Text(printable(table.title), style="bold"))
        if widths := _widths(lines, console.width):
            console.print(_grid(lines, widths))
        else:
            # A command is left for the terminal to wrap, so that it can still be copied.
            console.print(_list(lines), soft_wrap="command" in table.columns)
        console.print(Text(table.footnote))


def _widths(lines: Sequence[Sequence[str]], width: int) -> list[int] | None:
    """Each column has room for its longest word, and the narrowest get what is left, if any is."""
    columns = list(zip(*lines, strict=True))
    wanted = [max(1, *map(cell_len, column)) for column in columns]
    room = width - _BETWEEN_COLUMNS * (len(columns) - 1)
    if sum(wanted) <= room:
        return wanted
    words = (map(cell_len, " ".join(column).split()) for column in columns)
    widths = [min(max(lengths, default=1), _LONGEST_WORD) for lengths in words]
    for _ in range(room - sum(widths)):
        short = (i for i, most in enumerate(wanted) if widths[i] < most)
        widths[min(short, key=widths.__getitem__)] += 1
    return widths if sum(widths) <= room else None


def _grid(lines: Sequence[Sequence[str]], widths: Sequence[int]) -> Table:
    grid, (names, *rows) = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), lines
    for name, width in zip(names, widths, strict=True):
        grid.add_column(Text(name), overflow="fold", max_width=width)
    for row in rows:
        grid.add_row(*map(Text, row))
    return grid


def _list(lines: Sequence[Sequence[str]]) -> Text:
    """A line for each cell, where the columns do not fit side by side."""
    names, *rows = lines
    entries = (
        "\n  ".join(
            f"{name}: {cell}" if name else cell for name, cell in zip(names, row, strict=True)
        )
        for row in rows
    )
    return Text("\n".join(entries))
