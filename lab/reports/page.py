"""report.html, and each of its figures as a PDF and an SVG file."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from ...base.checks.names import printable
from ...base.storage.files import make_folder, write_atomically
from .canvas import Canvas, journal_style
from .scales import Scales
from .text_tables import TextTable


@dataclass(frozen=True)
class SavedFigure:
    # Its files' path from the page, without the ending.
    stem: str
    caption: str
    # As an image, an SVG can run no script and fetch nothing.
    base64: str
    # Another page that it comes from.
    page: str = ""


def save_figure(
    folder: Path, name: str, draw: Callable[[Canvas], str], scales: Scales, where: str = ""
) -> SavedFigure:
    make_folder(folder / "figures")
    with journal_style():
        canvas = Canvas.column(scales)
        caption = draw(canvas) + where
        canvas.finish()
        for kind in ("pdf", "svg"):
            content = canvas.saved(kind)
            write_atomically(folder / f"figures/{name}.{kind}", content)
    if len(sides := canvas.logarithmic) == 2:
        caption += " Both axes are logarithmic."
    elif sides:
        caption += f" The {'horizontal' if sides == ['x'] else 'vertical'} axis is logarithmic."
    return SavedFigure(f"figures/{name}", printable(caption), base64.b64encode(content).decode())


def write_page(
    folder: Path,
    title: str,
    facts: str,
    top: Sequence[TextTable],
    figures: Sequence[SavedFigure],
    bottom: Sequence[TextTable],
    source: str = "",
) -> None:
    """`source` is an address that the facts lead to."""
    text = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    page = jinja2.Template(text, autoescape=True, trim_blocks=True).render(
        title=title, facts=facts, source=source, top=top, figures=figures, bottom=bottom
    )
    write_atomically(folder / "report.html", page.encode())
