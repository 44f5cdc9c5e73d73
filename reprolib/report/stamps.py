"""The line under each picture of a changed run."""

import textwrap
from collections.abc import Callable
from typing import Any

from matplotlib import rcParams
from matplotlib.figure import Figure

from reprolib.report.look import PALETTE, pin_legends

STAMP = "reprolib-stamp"

_warning_now: Callable[[], str] = str


def stamp_all(warning: Callable[[], str]) -> None:
    """From now on, stamp each new figure with what `warning` then returns."""
    global _warning_now
    _warning_now = warning
    rcParams["figure.hooks"] = sorted({*rcParams["figure.hooks"], f"{__name__}:_on_new_figure"})


def stamp(figure: Figure, warning: str) -> None:
    """Put a warning under a figure, in place of any earlier one. An empty one only removes that."""
    for text in [text for text in figure.texts if text.get_gid() == STAMP]:
        text.remove()
    if warning:
        look: dict[str, Any] = {"ha": "right", "va": "top", "color": PALETTE["red"], "gid": STAMP}
        figure.text(1, 0, textwrap.fill(warning, 90), parse_math=False, **look)
        # The stamp lies under the figure's edge. Saving must take it in, and move no legend onto it.
        rcParams["savefig.bbox"] = "tight"
        figure.canvas.mpl_connect("draw_event", _keep_layout)


def _on_new_figure(figure: Figure) -> None:
    stamp(figure, _warning_now())


def _keep_layout(event: Any) -> None:
    if (figure := event.canvas.figure).legends:
        pin_legends(figure)
        figure.set_layout_engine("none")
