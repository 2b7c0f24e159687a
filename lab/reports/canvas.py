"""One pair of axes, with scales, ticks and names that have room on them."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, Self

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from numpy.typing import ArrayLike

from . import layout
from .lettering import fitted, tick_texts, width
from .scales import Scales

Side = Literal["x", "y"]
# In inches. It is within the column of IEEE's, Elsevier's and Nature's two-column pages.
COLUMN = 3.4
_STYLE: Any = {
    "font.size": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    # Text is then measured as a PDF sets it.
    "text.hinting": "none",
    "svg.fonttype": "none",
    "svg.hashsalt": "a2c-ucb",
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
}
# An axis is logarithmic, unless told otherwise, where its values differ by this factor.
_WIDE_RANGE = 20
# Of a plot, in inches.
_HEIGHT = 2.1


@contextmanager
def journal_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A browser draws the SVG's text with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class _TickTexts(ticker.Formatter):
    def __call__(self, value: float, pos: int | None = None) -> str:
        return tick_texts([value])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """Ticks beyond the limits are not drawn, and have no say in the notation."""
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (-math.inf, math.inf)
        slack = 1e-10 * (high - low)
        return tick_texts([x if low - slack <= x <= high + slack else 0 for x in values])


class Canvas:
    def __init__(self, axes: Axes, scales: Scales, *, alone: bool = False) -> None:
        """`alone` says that the figure is ours, and may take the height that it needs."""
        self.axes, self.scales, self._alone = axes, scales, alone
        self._figure: Any = axes.figure.figure
        self._entries: list[tuple[Artist, str]] = []
        self.logarithmic: list[str] = []
        # What the caller has drawn here, or on axes that share an axis, must stay in view.
        self._earlier = {side: self._drawn(side) for side in "xy"}

    @classmethod
    def column(cls, scales: Scales, figure: Figure | None = None) -> Self:
        figure = figure or Figure(dpi=200)
        figure.set_size_inches(COLUMN, _HEIGHT)
        return cls(figure.add_axes((0.18, 0, 0.8, 1)), scales, alone=True)

    def want_height(self, inches: float) -> None:
        if self._alone:
            self._figure.set_size_inches(COLUMN, inches)

    def size(self, side: Side) -> float:
        """Of the axes, in points."""
        box = self.axes.get_position(original=True).transformed(self.axes.figure.transSubfigure)
        return float((box.width if side == "x" else box.height) * 72 / self._figure.dpi)

    def font(self, setting: str = "xtick.labelsize") -> float:
        return float(FontProperties(size=matplotlib.rcParams[setting]).get_size_in_points())  # type: ignore[index]

    def _axis(self, side: Side) -> Any:
        return self.axes.xaxis if side == "x" else self.axes.yaxis

    def _drawn(self, side: str) -> list[float]:
        """The least positive value and the largest, on all axes that share this axis."""
        shared = getattr(self.axes, f"get_shared_{side}_axes")().get_siblings(self.axes)
        boxes, i = [one.dataLim for one in shared if one.has_data()], "xy".index(side)
        return [end for box in boxes for end in (box.minpos[i], box.max[i]) if np.isfinite(end)]

    def highest(self, side: Side) -> float:
        return max(self._drawn(side))

    def _is_log(self, side: Side, wanted: bool | None, *, by_values: bool) -> bool:
        """Unless the caller says, an axis that has been set up or drawn on keeps its scale."""
        if wanted is not None:
            return wanted
        return self._axis(side).get_scale() != "linear" or (by_values and not self._earlier[side])

    def title_axis(self, side: Side, title: str) -> None:
        room = self.size(side) * (0.9 if side == "x" else 1)
        self._axis(side).set_label_text(fitted(title, self.font("axes.labelsize"), room, 2))

    def regret_axis(self, side: Side, title: str, typical: ArrayLike, shown: ArrayLike) -> bool:
        """It follows `log_y` on either side. `typical` decides if that says nothing."""
        log = self._is_log(side, self.scales.log_y, by_values=is_wide(typical))
        return self.number_axis(side, title, shown, log=log, from_zero=side == "y")

    def input_axis(self, title: str, shown: ArrayLike, *, log: bool = False) -> bool:
        """The horizontal axis of what regret is plotted against. It follows `log_x`."""
        log = self._is_log("x", self.scales.log_x, by_values=log)
        return self.number_axis("x", title, shown, log=log)

    def number_axis(
        self,
        side: Side,
        title: str,
        shown: ArrayLike,
        *,
        log: bool = False,
        from_zero: bool = False,
    ) -> bool:
        """Call it after drawing. Says whether the axis became logarithmic."""
        axis = self._axis(side)
        zero = [0.0] * (axis.get_scale() == "symlog")
        values = np.concatenate([np.ravel(shown), self._earlier[side], zero])
        self.title_axis(side, title)
        self.axes.grid(axis=side, alpha=0.25, linewidth=0.5)
        most = max(2, int(self.size(side) / self.font() / (6 if side == "x" else 3.2)))
        if log := log and bool(values.min() >= 0 and values.max() > 0):
            self._make_logarithmic(side, values, most + 1)
            self.logarithmic.append(side)
        else:
            self.axes.set(**{f"{side}scale": "linear"})
            whole = bool(values.max() >= 1 and (values % 1 == 0).all())
            axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 2.5, 5], integer=whole))
            if from_zero:
                self.axes.set(**{f"{side}lim": (0, 1.05 * self.highest(side) or 1)})
        axis.set_major_formatter(_TickTexts())
        return log

    def _make_logarithmic(self, side: Side, values: Any, most: int) -> None:
        axis, low, high = self._axis(side), values[values > 0].min(), values.max()
        rescale = self.axes.set_xscale if side == "x" else self.axes.set_yscale
        margin = max(high / low, 2) ** 0.06
        first, last = math.floor(math.log10(low)), math.ceil(math.log10(high * margin))
        if has_zero := not values.all():
            # Zero gets a place of its own, a little below the smallest power of ten.
            gap = max(1, (last - first) / (most - 1))
            rescale("symlog", linthresh=10.0**first, linscale=gap)
            limits = -0.2 * 10.0**first, high * margin
        else:
            rescale("log", subs=range(1, 10))
            limits = low / margin, high * margin
        self.axes.set(**{f"{side}lim": limits})
        for factors in (range(1, 10), (1, 2, 5), (1, 3), (1,)):
            ticks = [f * 10.0**power for power in range(first - 1, last + 1) for f in factors]
            ticks = [t for t in ticks if (10.0**first if has_zero else limits[0]) <= t <= limits[1]]
            if len(ticks) + has_zero <= most - (len(factors) > 3):
                break
        ticks = [0] * has_zero + ticks[:: -(-len(ticks) // (most - has_zero)) or 1]
        enough = len(ticks) > 1
        axis.set_major_locator(ticker.FixedLocator(ticks) if enough else ticker.MaxNLocator(3))
        axis.set_minor_formatter(ticker.NullFormatter())

    def tick_at(self, values: Sequence[float]) -> None:
        """Horizontal ticks at these very values, if there is room for them all."""
        to_axes = self.axes.transScale + self.axes.transLimits
        self.axes.get_xlim()  # Settles the limits.
        places = to_axes.transform([(value, 1) for value in sorted(values)])[:, 0]
        widest = max(width(text, self.font()) for text in tick_texts(values))
        if (np.diff(places) * 0.9 * self.size("x") > widest + 3).all():
            self.axes.xaxis.set_major_locator(ticker.FixedLocator(values))
            self.axes.xaxis.set_minor_locator(ticker.NullLocator())

    def name_axis(
        self, side: Side, title: str, names: Sequence[str], fraction: float = 0.9
    ) -> None:
        """Names at 0, 1, …, from the top or left, in this fraction of the axes, if they fit."""
        font, slot = self.font(), fraction * self.size(side) / len(names)
        places = range(0, len(names), math.ceil(1.35 * font / slot))
        lines = 2 if slot > 2.6 * font else 1
        upright = (
            side == "x" and max(width(names[i], font) for i in places) + 3 > slot * places.step
        )
        room = 0.42 * self.size("x") if side == "y" else 8 * font if upright else math.inf
        labels = [fitted(names[i], font, room, lines) for i in places]
        self._axis(side).set_ticks(places, labels, rotation=90 * upright)
        ends = -0.5, len(names) - 0.5
        self.axes.set(**{f"{side}lim": ends if side == "x" else ends[::-1]})
        self.title_axis(side, title)

    def add_to_legend(self, handle: Artist, name: str) -> None:
        self._entries.append((handle, name))

    def finish(self, *, legend: bool = True) -> None:
        """Puts the legend above the axes, and makes room for all that is around them."""
        font, wide = self.font("legend.fontsize"), self.size("x")
        # A layout may yet narrow the caller's axes.
        room = 72 * (COLUMN - 3 * layout.EDGE) - 2 * self.font() if self._alone else 0.9 * wide
        for handle, name in self._entries:
            handle.set_label(layout.legend_label(name, font, room))
        if legend and self._entries:
            added = layout.add_legend(self.axes, font, room, wide)
            if not self._alone:
                layout.keep_titles_above(self.axes, added)
        (layout.fit_alone if self._alone else layout.fit_among_others)(self.axes)

    def saved(self, kind: str) -> bytes:
        """With no date, so that the same results give the same file."""
        content = io.BytesIO()
        metadata = {"CreationDate" if kind == "pdf" else "Date": None}
        self._figure.savefig(content, format=kind, metadata=metadata, dpi=300)
        return content.getvalue()


def is_wide(values: ArrayLike) -> bool:
    positive = [value for value in np.ravel(values) if value > 0]
    return bool(positive and max(positive) >= _WIDE_RANGE * min(positive))
