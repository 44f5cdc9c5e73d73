"""The Jinja2 templates in templates/, and what they may call. Those in HTML escape their values."""

import re
import textwrap
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape
from markupsafe import Markup, escape

from reprolib.report import catalogue, changes, reports, verdicts
from reprolib.report.look import PALETTE


def render(template: str, **values: Any) -> str:
    return _ENVIRONMENT.get_template(template).render(values)


def macros(template: str) -> Any:
    """A template's macros, as the attributes of an object."""
    return _ENVIRONMENT.get_template(template).module


def _prose(text: str) -> Markup:
    """Plain text as HTML, with symbols such as p_V and n_xi set as the papers print them."""
    html = re.sub(r"\b([a-z])_xi\b", r"\1_ξ", str(escape(text)))
    return Markup(re.sub(r"\b([a-z])_([^\W_]+)\b", r"\1<sub>\2</sub>", html))


def _unbroken(text: str) -> Markup:
    """Like `prose`, with no line break inside MARS-NEI, 1e-05, q = 8 or a mean with its error."""
    whole = r"[^\s-]*-\S+(?: [±=] \S+)*|\S+(?: [±=] \S+)+"
    return Markup(re.sub(whole, r'<span class="whole">\g<0></span>', str(_prose(text))))


def raw_html(html: str) -> str:
    """HTML as a block of MyST Markdown. It is put on one line, so no text in it can end the block."""
    return f"```{{raw}} html\n{' '.join(html.split())}\n```\n"


def _labelled(text: str, label: str, width: int) -> str:
    """A paragraph for a terminal, with a label in its margin."""
    first = f"  {label:10}" if label else ""
    return textwrap.fill(text, width, initial_indent=first, subsequent_indent=" " * 12)


_ENVIRONMENT = Environment(
    loader=PackageLoader("reprolib.report"),
    autoescape=select_autoescape(),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_ENVIRONMENT.globals.update(catalogue=catalogue, changes=changes, verdicts=verdicts, PALETTE=PALETTE)
_ENVIRONMENT.tests.update(disagreeing=reports.disagrees, plain=catalogue.is_plain)
_ENVIRONMENT.filters.update(
    prose=_prose,
    unbroken=_unbroken,
    raw_html=raw_html,
    labelled=_labelled,
    sentence=lambda text: text[:1].upper() + text[1:],
)
