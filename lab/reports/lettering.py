"""Users' text and numbers, made to fit a figure. Widths are in points."""

import textwrap
from collections.abc import Sequence
from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ...base.checks.names import printable

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@lru_cache(maxsize=4096)
def width(text: str, size: float) -> float:
    font = FontProperties(size=size)
    measure = text_to_path.get_text_width_height_descent
    return max(float(measure(line, font, ismath=False)[0]) for line in text.split("\n"))


def fitted(text: str, size: float, room: float, most_lines: int = 1) -> str:
    """Wrapped, and if need be without its middle, since names often differ only at one end."""
    text = printable(text)
    letters = len(text)
    while True:
        kept, shown = letters * most_lines, text
        lines = textwrap.wrap(shown, max(letters, 1)) or [""]
        while len(lines) > most_lines:
            kept -= 1
            shown = f"{text[: kept // 2]}…{text[len(text) - (kept + 1) // 2 :]}"
            lines = textwrap.wrap(shown, letters) if most_lines > 1 else [shown]
        found = width("\n".join(lines), size)
        if found <= room or letters <= 3:
            # Matplotlib would read what stands between two dollar signs as mathematics.
            return "\n".join(lines).replace("$", r"\$")
        letters = max(3, min(letters - 1, int(1.2 * letters * room / found)))


def tick_texts(values: Sequence[float]) -> list[str]:
    """In one notation: with powers of ten if any of them needs that."""
    if all(value == 0 or 1e-4 <= abs(value) < 1e6 for value in values):
        return [f"{round(value, 12) + 0.0:,.6g}".replace("-", "−") for value in values]
    return [_with_power(value) if value else "0" for value in values]


def _with_power(value: float) -> str:
    digits, exponent = f"{value:.2e}".split("e")
    factor = f"{float(digits):g}×".removeprefix("1×").replace("-", "−")
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
