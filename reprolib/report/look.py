"""The look that all figures share."""

import io
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image, PngImagePlugin

from reprolib import papers, steering
from reprolib.errors import unknown
from reprolib.report.tables import USERS

WIDTH = 7.2
"""The width of a journal page's text, in inches."""

PALETTE = {
    "blue": "#0072B2",
    "red": "#D55E00",
    "green": "#009E73",
    "purple": "#CC79A7",
    "orange": "#E69F00",
    "sky": "#56B4E9",
    "black": "#000000",
    "grey": "#999999",
}
"""Okabe and Ito's colour-blind-safe colours."""

_FOR_ENTRANTS = ("#882255", "#332288", "#999933", "#44AA99")


def use_style() -> None:
    # The defaults come first, to undo a personal matplotlibrc.
    matplotlib.style.use(["default", Path(__file__).with_name("paper.mplstyle")])


def style(method: str) -> dict[str, Any]:
    """A method's `label`, `color` and `linestyle`, as keywords for Matplotlib."""
    if (asked := steering.asked()) and method in asked.entrants:
        colour = _FOR_ENTRANTS[list(asked.entrants).index(method) % len(_FOR_ENTRANTS)]
        return {"label": USERS + asked.entrants[method], "color": colour, "linestyle": "-."}
    styles = papers.styles()
    if method not in styles:
        raise unknown("method", method, styles)
    found = styles[method]
    return {"label": found.label, "color": found.colour, "linestyle": found.linestyle}


def band(
    axes: Axes, x: ArrayLike, centre: ArrayLike, low: ArrayLike, high: ArrayLike, **line: Any
) -> None:
    """A line with a shaded interval in its colour."""
    if np.size(x) == 1:
        line = {"marker": "o"} | line
    (drawn,) = axes.plot(x, centre, **line)
    axes.fill_between(x, low, high, color=drawn.get_color(), alpha=0.15, linewidth=0)


def legend_below(figure: Figure, columns: int = 4) -> None:
    """One legend for all panels, beneath them, where it covers no data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def pin_legends(figure: Figure) -> None:
    """Hold a figure's legends where they are. They would follow its edge when it is cropped."""
    for legend in figure.legends:
        anchor = legend.get_bbox_to_anchor().transformed(figure.transFigure.inverted())
        legend.set_bbox_to_anchor(anchor.bounds, transform=figure.transFigure)


def in_few_colours(png: bytes, description: str = "") -> bytes:
    """A picture in 256 colours. It looks the same, at a third of the size."""
    picture = Image.open(io.BytesIO(png))
    small = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    words = PngImagePlugin.PngInfo()
    if description:
        words.add_text("Description", description)
    buffer = io.BytesIO()
    small.save(buffer, "png", pnginfo=words, dpi=picture.info.get("dpi"))
    return buffer.getvalue()
