"""The site's templates. They can use those of the reports."""

import re
from pathlib import Path
from typing import Any

from jinja2 import ChoiceLoader, FileSystemLoader
from markupsafe import Markup

from reprolib.report import rendering

_LOADER = ChoiceLoader([FileSystemLoader(Path(__file__).with_name("templates")), rendering.LOADER])
_ENVIRONMENT = rendering.ENVIRONMENT.overlay(loader=_LOADER)


def render(template: str, **values: Any) -> str:
    return _ENVIRONMENT.get_template(template).render(values)


def cards() -> Any:
    """The macros of cards.html, as the attributes of an object."""
    return _ENVIRONMENT.get_template("cards.html").module


def raw_html(html: str) -> str:
    """HTML as a block of MyST Markdown. It is put on one line, so no text in it can end the block."""
    return f"```{{raw}} html\n{' '.join(html.split())}\n```\n"


def _unbroken(text: str) -> Markup:
    """Like `prose`, with no line break inside MARS-NEI, 1e-05, q = 8 or a mean with its error."""
    whole = r"[^\s-]*-\S+(?: [±=] \S+)*|\S+(?: [±=] \S+)+"
    return Markup(re.sub(whole, r'<span class="whole">\g<0></span>', str(rendering.prose(text))))


_ENVIRONMENT.filters.update(raw_html=raw_html, unbroken=_unbroken)
