"""Sphinx configuration for the site."""

import json
import re
from typing import Any
from urllib.parse import urljoin

from docutils import nodes
from sphinx.search.en import SearchEnglish

from reprolib import papers

project = html_title = "reprolib"
extensions = ["myst_nb", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
exclude_patterns = ["figures/**/*.md"]
nb_execution_mode = "off"
myst_enable_extensions = ["amsmath", "dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
html_theme = "furo"
html_static_path = ["static/site.css", "static/site.js"]
html_css_files = ["site.css"]
html_js_files = ["site.js"]
html_copy_source = html_show_copyright = False
# A summary would be fetched from its page, which a browser forbids for a site opened as files.
html_show_search_summary = False

# Sphinx's search drops bare numbers, so "Table 5" is indexed and sought as the one word "Table5".
# Abbreviations are spelt out first, so that "Eq. 3" and "Equation (3)" are the same word.
_IN_FULL = {
    "alg": "algorithm",
    "def": "definition",
    "eq": "equation",
    "eqn": "equation",
    "fig": "figure",
    "prop": "proposition",
    "sec": "section",
    "tab": "table",
    "thm": "theorem",
}
_KINDS = sorted({*_IN_FULL.values(), "appendix", "assumption", "corollary", "lemma"})
_NUMBER = r"\(?((?:[a-z]\.)?\d[\d.]*)"
_ABBREVIATED = rf"\b({'|'.join(_IN_FULL)})s?[.\s]\s*(?={_NUMBER})"
_NUMBERED = rf"\b({'|'.join(_KINDS)})s?\s+{_NUMBER}"


class _Search(SearchEnglish):
    js_splitter_code = rf"""
    var splitQuery = (query) => query
      .replace(/{_ABBREVIATED}/gi, (all, short) =>
        ({json.dumps(_IN_FULL)})[short.toLowerCase()] + " ")
      .replace(/{_NUMBERED}/gi, (all, kind, number) =>
        kind + number.replaceAll(".", "_").replace(/_$/, ""))
      .split(/[^\p{{Letter}}\p{{Number}}_]+/gu).filter((word) => word);
    """

    def split(self, input: str) -> list[str]:
        text = re.sub(_ABBREVIATED, lambda short: f"{_IN_FULL[short[1]]} ", input.lower())
        numbered = re.findall(_NUMBERED, text)
        joined = [kind + number.rstrip(".").replace(".", "_") for kind, number in numbered]
        return super().split(input) + joined


def _paper_of(page: str) -> Any:
    """The paper that a page belongs to, if any."""
    parts = [] if page.startswith("docs/") else page.removesuffix(".html").split("/")
    return next(filter(None, map(papers.declared().get, parts)), None)


def _name_the_paper(app: Any, doctree: Any) -> None:
    """Begin a page's title with its paper's name, in search results and in the browser's tab."""
    paper = _paper_of(app.env.docname)
    heading = doctree.next_node(nodes.title)
    if paper and heading and not heading.astext().startswith(paper.name):
        doctree["title"] = f"{paper.name} · {heading.astext()}"


def _polish(app: Any, name: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    if body := context.get("body"):
        # A number such as 1e-8 stays on one line.
        number = r"(?<=[\s>(])\d[\d.]*e-\d+(?![^<]*>)"
        body = re.sub(number, r'<span class="whole">\g<0></span>', body)
        # A long name such as reprolib.parts.mars.acquisition may break after a dot.
        name_in_text = r'(?<=<span class="pre">)[\w.]{24,}'
        context["body"] = re.sub(name_in_text, lambda found: found[0].replace(".", ".<wbr>"), body)
        # Sphinx does not notice the formulas in tables that reach it as HTML.
        context["has_maths_elements"] = 'class="math' in body
    # "Previous" and "Next" do not lead from one paper's pages into another's.
    for side in filter(context.get, ["prev", "next"]):
        if _paper_of(urljoin(name, context[side]["link"])) != _paper_of(name):
            context[side] = None
    # The sidebar lists the pages of the paper that is being read, and of no other.
    toctree = context["toctree"]
    context["toctree"] = lambda **options: toctree(**options | {"collapse": True})


def setup(app: Any) -> None:
    app.add_search_language(_Search)
    # Both go before Sphinx's and the theme's own handlers, whose priority is 500.
    app.connect("doctree-read", _name_the_paper, priority=400)
    app.connect("html-page-context", _polish, priority=400)
