"""One look for every figure: legible in print and to the colour-blind."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bmiflow.reports.page import Picture

# Okabe and Ito's palette. Each colour has its own dash, so that none is needed to tell lines apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
DASHES = ("-", "--", "-.", ":", (0, (6, 1.5)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 2.5)), (0, (9, 3)))
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS, linestyle=DASHES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.formatter.useoffset": False,
    "figure.labelsize": 10,
    "font.size": 9.5,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "bmiflow",
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "text.parse_math": False,  # a $ in a user's label is text
}
WIDTH_INCHES = 10.0


def picture(draw: Callable[[Figure], object], caption: str, height_inches: float = 4) -> Picture:
    """Let `draw` fill a figure in the house style, and embed the result."""
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(WIDTH_INCHES, height_inches), layout="constrained")
        draw(figure)
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return Picture(
        f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}", caption
    )


def panels(
    figure: Figure, titles: Sequence[str], x: str, y: str, *, columns: int = 4, sharey: bool = True
) -> list[Axes]:
    """A panel for each title, under common axis labels. Sets the figure's height to fit."""
    rows = math.ceil(len(titles) / columns)
    columns = math.ceil(len(titles) / rows)
    figure.set_figheight(0.8 + rows * (2.2 if columns > 2 else 2.9))
    axes = list(figure.subplots(rows, columns, sharey=sharey, squeeze=False).flat)
    for spare in axes[len(titles) :]:
        spare.remove()
    for panel, title in zip(axes, titles, strict=False):
        panel.set_title(title)
        panel.locator_params(nbins=5)
    figure.supxlabel(x)
    figure.supylabel(y)
    return axes[: len(titles)]


def shared_legend(figure: Figure) -> None:
    """One legend above the panels, with each label once."""
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    place: Any = "outside upper right"  # older Matplotlib's types lack it
    figure.legend(entries.values(), entries, loc=place, ncols=min(4, len(entries)))
