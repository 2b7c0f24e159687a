"""Where a legend goes, and how axes make room for all that is around them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import SubplotParams
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, ScaledTranslation

from .lettering import fitted, width

# In inches: the edge of our figures, and what a caller's axes may take around them to the left,
# below, to the right and above.
EDGE, _MARGINS = 0.04, (0.65, 0.5, 0.15, 0.1)
# In font sizes: a legend's sample line, the gap after it, that between columns, and the padding.
_HANDLE, _GAP, _BETWEEN, _PAD = 3.0, 0.5, 1.0, 0.4


def legend_label(name: str, font: float, room: float) -> str:
    # Matplotlib leaves out a label that starts with an underscore.
    label = fitted(name, font, room - (_HANDLE + _GAP + 2 * _PAD) * font, 2)
    return f" {label}" if label.startswith("_") else label


def add_legend(axes: Axes, font: float, room: float, axes_width: float) -> Legend:
    """Above the axes, in as many columns as fit. Lengths are in points."""
    handles, labels = axes.get_legend_handles_labels()
    pad = _PAD * _are_markers(handles)
    widths = [width(label, font) + (_HANDLE + _GAP + _BETWEEN) * font for label in labels]
    for columns in range(min(len(labels), 4), 0, -1):
        needed = sum(map(max, np.array_split(widths, columns))) + (2 * pad - _BETWEEN) * font
        rows = math.ceil(len(labels) / columns)
        if needed <= room and columns == math.ceil(len(labels) / rows):  # 2 + 2, not 3 + 1.
            break
    # One that is wider than the axes also takes the space above the vertical axis's labels.
    centred = needed < 0.85 * axes_width
    raised = ScaledTranslation(0, font / 72, _figure(axes).dpi_scale_trans)
    return axes.legend(
        loc="lower center" if centred else "lower right",
        bbox_to_anchor=(0.5 if centred else 1, 1),
        bbox_transform=axes.transAxes + raised,
        ncols=columns,
        frameon=bool(pad),
        edgecolor="#cccccc",
        borderpad=pad,
        borderaxespad=0,
        handlelength=_HANDLE,
        handletextpad=_GAP,
        columnspacing=_BETWEEN,
        labelspacing=0.3,
    )


def _are_markers(handles: Sequence[Artist]) -> bool:
    """Without a frame, those would look like more points of the plot."""
    return all(isinstance(one, Line2D) and one.get_linestyle() == "None" for one in handles)


def keep_titles_above(axes: Axes, legend: Legend) -> None:
    """Matplotlib lifts a title over an inset but not over a legend, so we put an unseen one."""
    figure = _figure(axes)
    height = (legend.get_window_extent().y1 - axes.bbox.y1) / figure.dpi
    on_axes: Any = axes.transAxes
    from_corner = figure.dpi_scale_trans + ScaledTranslation(0, 1, on_axes)
    inset = axes.inset_axes((0, 0, 0.01, height + EDGE), transform=from_corner, frame_on=False)
    inset.set(xticks=[], yticks=[], navigate=False)
    inset.xaxis.set_label_position("top")


def fit_alone(axes: Axes) -> None:
    """The plot keeps its height, and the figure takes what that needs."""
    figure = _figure(axes)
    for _ in range(2):  # The ticks, and so what they need, depend on the size.
        (before, after), room = _around(axes), figure.bbox.padded(-EDGE * figure.dpi)
        low = room.min + before
        high = np.array([room.x1 - after[0], low[1] + axes.bbox.height])
        # Text that is drawn with other settings may be a little taller.
        figure.set_figheight((high[1] + 1.03 * after[1]) / figure.dpi + EDGE)
        _move(axes, low, high)


def fit_among_others(axes: Axes) -> None:
    """A layout that the caller has chosen stays. Axes placed by hand only shrink."""
    figure = _figure(axes)
    engine = figure.get_layout_engine()
    was_tight = isinstance(engine, PlaceHolderLayoutEngine) and engine.adjust_compatible
    if engine and not was_tight:
        return
    untouched = was_tight or vars(figure.subplotpars) == vars(SubplotParams())
    if untouched and all(_is_in_plain_grid(one) for one in figure.axes):
        figure.tight_layout()
        return
    left, below, right, above = figure.dpi * np.array(_MARGINS)
    whole = axes.figure.bbox.padded(-EDGE * figure.dpi)
    around = Bbox(axes.bbox.get_points() + np.array([[-left, -below], [right, above]]))
    room = Bbox.intersection(around, whole) or whole
    for _ in range(2):
        before, after = _around(axes)
        low = np.maximum(axes.bbox.min, room.min + before)
        _move(axes, low, np.minimum(axes.bbox.max, room.max - after))


def _is_in_plain_grid(axes: Axes) -> bool:
    grid = axes.get_gridspec()
    spaced = grid is None or grid.locally_modified_subplot_params()
    return not spaced and axes.figure is _figure(axes)


def _figure(axes: Axes) -> Any:
    """The whole one, where the axes are in a subfigure."""
    return axes.figure.figure


def _around(axes: Axes) -> tuple[Any, Any]:
    """The pixels that labels and legend take before the axes, and after them."""
    inner = axes.bbox.frozen()
    outer = axes.get_tightbbox() or inner
    return np.subtract(inner.min, outer.min), np.subtract(outer.max, inner.max)


def _move(axes: Axes, low: Any, high: Any) -> None:
    if (high > low).all():
        axes.set_position(Bbox([low, high]).transformed(axes.figure.transSubfigure.inverted()))
