"""The Jinja2 templates in templates/, and what they may call. Those in HTML escape their values."""

import re
import textwrap
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape
from markupsafe import Markup, escape

from reprolib.report import catalogue, changes, outcomes, phrases, reports
from reprolib.report.look import PALETTE


def render(template: str, **values: Any) -> str:
    return ENVIRONMENT.get_template(template).render(values)


def macros(template: str) -> Any:
    """A template's macros, as the attributes of an object."""
    return ENVIRONMENT.get_template(template).module


def prose(text: str) -> Markup:
    """Plain text as HTML, with symbols such as p_V set with a subscript."""
    html = str(escape(text)).replace("_xi", "_ξ")
    return Markup(re.sub(r"\b([a-z])_([^\W_]+)\b", r"\1<sub>\2</sub>", html))


def _labelled(text: str, label: str, width: int) -> str:
    """A paragraph for a terminal, with a label in its margin."""
    first = f"  {label:10}" if label else ""
    return textwrap.fill(text, width, initial_indent=first, subsequent_indent=" " * 12)


LOADER = PackageLoader("reprolib.report")
ENVIRONMENT = Environment(
    loader=LOADER,
    autoescape=select_autoescape(),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
ENVIRONMENT.globals.update(phrases=phrases, changes=changes, verdicts=outcomes, PALETTE=PALETTE)
ENVIRONMENT.tests.update(disagreeing=reports.disagrees, plain=catalogue.is_plain)
ENVIRONMENT.filters.update(
    prose=prose,
    labelled=_labelled,
    sentence=lambda text: text[:1].upper() + text[1:],
)
