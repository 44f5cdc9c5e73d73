"""Figures that a reader can drag, with still pictures wherever no kernel runs."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from html import escape
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
from IPython.display import HTML, display
from IPython.display import Image as Picture
from matplotlib.figure import Figure
from PIL import Image

from reprolib import steering
from reprolib.report.rendering import render

# A cell shows three outputs: the widget, this style, and the stills. Without its kernel a widget
# redraws nothing, or JupyterLab prints "model not found" in its place. So the style shows either a
# live widget, or else the hint and the stills. Where no style applies, the hint is the widget's text.
_EITHER_OR = """<style>
.jp-OutputArea-child:has(+ * [data-sliders-hint]) {
  & + * [data-sliders-hint]::before { content: attr(data-sliders-hint); }
  &:not(:has(.widget-slider:not(.jupyter-widgets-disconnected))) { display: none; }
  &:has(.widget-slider:not(.jupyter-widgets-disconnected)) {
    & + *, & + * + * { display: none; }
  }
}
</style>"""


def sliders(
    draw: Callable[..., Figure], *, stills: Sequence[Mapping[str, Any]], **choices: Sequence[Any]
) -> None:
    """Show `draw(name=value, ...)` under one slider for each name, which runs through its `choices`.

    stills: two or three settings, whose pictures show until a slider is dragged. The sliders start
    at the first. The stills are also an output of their own, so a saved notebook keeps them.
    """
    if (steered := steering.current()) and steered.frames:
        display(HTML(_frames(draw, stills[0], choices)))
        return

    import ipywidgets as widgets

    controls = {
        name: widgets.SelectionSlider(
            options=list(values), value=stills[0][name], description=name, continuous_update=False
        )
        for name, values in choices.items()
    }
    sheet = _stacked([_png(draw(**each)) for each in stills])
    # Only a widget can still be redrawn after its page has been reloaded.
    picture = widgets.Image(value=sheet, layout={"align_self": "flex-start"})

    def redraw(change: Any) -> None:
        setting = {name: control.value for name, control in controls.items()}
        picture.value = _png(draw(**setting))

    for control in controls.values():
        control.observe(redraw, "value")

    box = widgets.VBox([*controls.values(), picture])
    hint = f"Choose Run > Run All Cells in JupyterLab to drag: {', '.join(choices)}."
    display(box._repr_mimebundle_() | {"text/plain": hint}, raw=True)
    display(HTML(f'{_EITHER_OR}<div data-sliders-hint="{escape(hint)}"></div>'))
    display(Picture(sheet))


def _frames(
    draw: Callable[..., Figure], start: Mapping[str, Any], choices: Mapping[str, Sequence[Any]]
) -> str:
    """The sliders and a picture for each of their settings, as HTML."""
    frames = []
    for values in product(*choices.values()):
        setting = dict(zip(choices, values, strict=True))
        picture = Image.open(io.BytesIO(_png(draw(**setting))))
        buffer = io.BytesIO()
        picture.save(buffer, "webp", quality=85)
        frames.append((setting, base64.b64encode(buffer.getvalue()).decode()))
    lists = {name: list(values) for name, values in choices.items()}
    return render("sliders.html", choices=lists, start=start, frames=frames)


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    plt.close(figure)
    return buffer.getvalue()


def _stacked(pictures: Sequence[bytes]) -> bytes:
    """One above the other, in few colours to keep the notebook small."""
    images = [Image.open(io.BytesIO(picture)) for picture in pictures]
    top = 0
    sheet = Image.new("RGB", (max(i.width for i in images), sum(i.height for i in images)), "white")
    for image in images:
        sheet.paste(image, (0, top))
        top += image.height
    buffer = io.BytesIO()
    sheet.quantize(255).save(buffer, "png", optimize=True)
    return buffer.getvalue()
