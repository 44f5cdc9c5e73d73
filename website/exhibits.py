"""The shipped figures and tables as the site shows them: in full, as thumbnails and as downloads."""

import io
import re
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup
from markdown_it import MarkdownIt
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont, ImageOps

from reprolib import papers, paths
from reprolib.trials.paper import Artefact, NotebookSpec, Paper

_THUMBNAIL = (300, 200)


@dataclass(frozen=True)
class Exhibit:
    """A figure or table, with the notebook that makes it. Addresses start at the top of the site."""

    paper: Paper
    notebook: NotebookSpec
    artefact: Artefact

    @property
    def id(self) -> str:
        return f"{self.paper.id}/{self.artefact.name}"

    @property
    def changes(self) -> dict[str, Any]:
        """How the run that makes it differs from the run that is stored in its notebook."""
        defaults = self.paper.defaults(self.notebook)
        return {k: value for k, value in self.artefact.parameters.items() if value != defaults[k]}

    @property
    def cell(self) -> str:
        """The address of the cell that makes it."""
        return f"notebooks/{self.paper.id}/{self.notebook.name}.html#{self.artefact.name}"

    def file(self, suffix: str) -> Path:
        return paths.FIGURES / f"{self.id}{suffix}"

    def download(self, suffix: str) -> str:
        """The address of one of its files, whose name has the paper's in it."""
        return f"files/{self.paper.id}-{self.artefact.name}{suffix}"

    @property
    def size(self) -> tuple[int, int]:
        with Image.open(self.file(".png")) as picture:
            return picture.size

    @property
    def caption(self) -> str:
        with Image.open(self.file(".png")) as picture:
            return picture.info["Description"]

    @cached_property
    def table(self) -> str:
        """The table and its note, as HTML. Formulas are left for MathJax."""
        from mdit_py_plugins.dollarmath import dollarmath_plugin

        _title, _, text = self.file(".md").read_text(encoding="utf-8").partition("\n")
        markdown = MarkdownIt("js-default").use(dollarmath_plugin, renderer=_for_mathjax)
        return markdown.render(text)

    def thumbnail(self) -> bytes:
        """A small WebP picture. Of a table it shows the top left corner."""
        picture = Image.open(self.file(".png")) if self.artefact.is_figure else _corner(self.table)
        with picture:
            small = ImageOps.pad(picture.convert("RGB"), _THUMBNAIL, color="white")
        small.save(buffer := io.BytesIO(), "webp", quality=60)
        return buffer.getvalue()


def exhibits() -> dict[str, Exhibit]:
    """Every figure and table, by its id."""
    found = [Exhibit(p, *pair) for p in papers.declared().values() for pair in p.artefacts.values()]
    return {exhibit.id: exhibit for exhibit in found}


def _for_mathjax(formula: str, _: object) -> str:
    return rf"\({escape(formula)}\)"


def _corner(table: str) -> Image.Image:
    rows = BeautifulSoup(table, "html.parser").select("tr")[:9]
    cells = [[re.sub(r"\\[()]", "", cell.text) for cell in row.select("th, td")] for row in rows]
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 20)
    picture = Image.new("RGB", (600, 400), "white")
    pen = ImageDraw.Draw(picture)
    left = 16.0
    for column in zip(*cells, strict=True):
        for row, text in enumerate(column):
            pen.text((left, 16 + 42 * row), text, "black", font)
        left += 28 + max(map(font.getlength, column))
    pen.line([(16, 49), (min(left, 600), 49)], "black", 2)
    return picture
