"""The site, built once by its command, and then read as files and in Chromium."""

import json
import re
import shutil
import subprocess
from functools import cache
from unittest.mock import patch
from urllib.parse import unquote, urlsplit

import matplotlib.pyplot as plt
import pytest
import yaml
from bs4 import BeautifulSoup

from reprolib import papers, paths, steering
from reprolib.cli import main
from reprolib.cli.notebooks import Execution
from reprolib.cli.targets import resolve
from reprolib.errors import UsageError
from reprolib.report import catalogue, pdf, phrases, widgets
from reprolib.report.equations import places
from reprolib.report.rendering import macros
from reprolib.report.reports import conclusions
from website import build as builder
from website import listings, notebooks
from website.exhibits import exhibits
from website.pages import cards

BROWSER = pdf.find_browser()
CLAIMS = catalogue.claims()
EXHIBITS = exhibits()
PLACES = [place for paper in papers.declared().values() for place in places(paper)]
PHONE, LAPTOP = {"width": 390, "height": 800}, {"width": 1366, "height": 800}
SMALL_LAPTOP = {"width": 1280, "height": 800}
QUICKEST_SLIDERS = paths.NOTEBOOKS / "foundations" / "02_bayesian_optimisation.ipynb"

# The text of a page outside its code and its typeset formulas.
PROSE = """() => {
  const article = document.querySelector("article").cloneNode(true);
  article.querySelectorAll("pre, code, mjx-container, noscript").forEach((e) => e.remove());
  return article.textContent;
}"""
RAW_MARKUP = re.compile(
    r"\$\S[^$\n]*\$|\\[a-zA-Z(\[]|\*\*|\]\(|`|</?(?:span|sub|div|b|a)\b|&#?\w+;|\bNaN\b|\{[{%]|\|\s*---"
)
ON_SCREEN = """(element) => {
  const box = element.getBoundingClientRect();
  return box.height > 0 && box.top >= 0 && box.top < innerHeight - 40;
}"""

# What is wrong with the page at its present width. A box that scrolls may hold something wider.
FAULTS = r"""() => {
  const faults = [], root = document.documentElement, range = document.createRange();
  if (root.scrollWidth > root.clientWidth) faults.push(`overflow: the page is ${root.scrollWidth}`);
  const style = (element) => getComputedStyle(element);
  const sticksOut = (box, element) => {
    // A closed drawer lies wholly beside the window. Nothing may lie across its edge.
    const edge = root.clientWidth;
    if (!element.closest("article")) return box.left < edge && box.right > edge + 1;
    for (; element.closest("article"); element = element.parentElement) {
      if (["auto", "scroll"].includes(style(element).overflowX)) return false;
      if (["inline", "contents"].includes(style(element).display)) continue;
      const around = element.getBoundingClientRect();
      if (box.right > around.right + 1 || box.left < around.left - 1) return true;
    }
    return false;
  };
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let node; (node = walker.nextNode()); ) {
    const parent = node.parentElement;
    if (!node.data.trim() || parent.closest("mjx-container, .headerlink, select")) continue;
    range.selectNodeContents(node);
    const lines = range.getClientRects().length;
    if (lines && sticksOut(range.getBoundingClientRect(), parent))
      faults.push(`overflow: ${node.data}`);
    for (const word of lines > 1 ? node.data.matchAll(/[\d.]+e-\d+|\d[\d.,]*\d|[\p{L}\d_]+/gu) : []) {
      range.setStart(node, word.index);
      range.setEnd(node, word.index + word[0].length);
      const boxes = [...range.getClientRects()].filter((box) => box.width);
      if (boxes.some((box) => box.top > boxes[0].top + 5)) faults.push(`split: ${word[0]}`);
    }
  }
  for (const element of document.querySelectorAll("article :is(img, table, input, mjx-container)")) {
    const box = element.getBoundingClientRect();
    if (box.width && sticksOut(box, element.parentElement))
      faults.push(`overflow: ${element.tagName}`);
  }
  for (const equation of root.clientWidth > 1000 ? document.querySelectorAll("div.math") : [])
    if (equation.scrollWidth > equation.clientWidth + 1) faults.push("overflow: an equation");
  return faults;
}"""

# The numbered tables, on their own pages and in notebooks, and the pixels that only scrolling shows.
TABLES = ".artefact table, .cell[class*=tag_table] table"
HIDDEN_WIDTHS = """(tables) => tables.map((table) =>
  table.scrollWidth - (table.closest(".output") ?? table.parentElement).clientWidth)"""


@cache
def parse(page):
    return BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")


def follow(page, url):
    """The file that a link leads to, and the element in it."""
    parts = urlsplit(url)
    target = (page.parent / unquote(parts.path)).resolve() if parts.path else page
    assert target.is_file(), (page, url)
    element = ids(target).get(unquote(parts.fragment)) if parts.fragment else None
    assert element is not None or not parts.fragment, (page, url)
    return target, element


@cache
def ids(page):
    return {tag["id"]: tag for tag in parse(page).find_all(id=True)}


def cell_after(element):
    return element.find_next_sibling(class_="cell")


def letters(text):
    """A text without the spaces and signs that typesetting may change."""
    return re.sub(r"[\W_]", "", text.replace("_xi", "ξ"))


def build(out):
    assert main(["site", "--out", str(out), "--jobs", "1"]) == 0
    return out.resolve() / "site"


@pytest.fixture
def browser():
    """Chromium, unable to resolve any host."""
    if BROWSER is None:
        pytest.skip("It needs Chromium.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield driver.chromium.launch(executable_path=BROWSER, args=flags)


def check_links_resolve_and_nothing_is_remote(site):
    for page in site.rglob("*.html"):
        for tag in parse(page).find_all(["a", "img", "script", "link", "iframe"]):
            url = tag.get("href") or tag.get("src") or ""
            if url.startswith("data:"):
                continue
            if urlsplit(url).scheme or urlsplit(url).netloc:
                assert tag.name == "a", (page, url)
            else:
                follow(page, url)
    for sheet in site.rglob("*.css"):
        assert not re.search(r"(url\(|@import\s)['\"]?(https?:)?//", sheet.read_text("utf-8"))


def check_the_front_page(site):
    page = site / "index.html"
    article = parse(page).article
    assert "language model" in article.p.text
    cited = yaml.safe_load((paths.ROOT / "CITATION.cff").read_bytes())["references"]
    sections = [block.parent for block in article.select(".conclusion")]
    for section, (paper, text), entry in zip(sections, conclusions().items(), cited, strict=False):
        assert letters(section.select_one(".conclusion p").text) == letters(text)
        names = [entry["title"], str(entry["year"]), *(a["family-names"] for a in entry["authors"])]
        assert all(name in section.select_one(".cited").text for name in names)
        assert section.select_one(".cited a")["href"].startswith("https://")
        links = {link["href"] for link in section.select("a")}
        assert links >= {f"notebooks/{paper}/00_report.html", f"claims/{paper}.html"}
        report = site / "notebooks" / paper / "00_report.html"
        headlines = {c["id"]: c for c in CLAIMS if (c["paper"], c["kind"]) == (paper, "headline")}
        for origin, table in [(page, section), (report, parse(report))]:
            rows = table.select(".headlines tr:has(td)")
            rows = {follow(origin, row.a["href"])[1]["id"]: row.select("td") for row in rows}
            assert rows.keys() == headlines.keys()
            for name, (_, measured, verdict) in rows.items():
                assert verdict.b.text == headlines[name]["verdict"]
                assert letters(phrases.finding(headlines[name])[1:]) in letters(measured.text)
                assert phrases.agreement_text(headlines[name])[1:] in measured.text
        for row in parse(report).select(".rules tr:has(td)"):
            claim = headlines.pop(follow(report, row.a["href"])[1]["id"])
            _, control, confirmation, _ = row.select("td")
            assert letters(phrases.control_text(claim)[1:]) in letters(control.text)
            assert "reproduced" not in control.text
            assert letters(phrases.confirmation_text(claim)[1:]) in letters(confirmation.text)
        assert headlines == {}
    assert len(article.text.split()) < 1500
    assert len(sections) == len(conclusions())


def check_each_report_prints_on_a_few_pages(site):
    for paper in conclusions():
        printed = site / "files" / f"{paper}-report.pdf"
        assert parse(site / "index.html").find(href=f"files/{printed.name}")
        report = site / "notebooks" / paper / "00_report.html"
        assert follow(report, parse(report).select_one("h1 + p a[download]")["href"])[0] == printed
        assert 2 <= len(re.findall(rb"/Type /Page\b", printed.read_bytes())) <= 7
        assert b"file://" not in printed.read_bytes()
        if shutil.which("pdftotext"):
            text = subprocess.check_output(["pdftotext", printed, "-"], encoding="utf-8")
            first = " ".join(text.split("\f")[0].split())
            assert all(w in first for w in ("language model", "What we measured", "Our Figure"))
            names = [c["id"].partition("/")[2] for c in CLAIMS if c["paper"] == paper]
            assert [name for name in names if re.search(r"\d|-.*-", name) and name in text] == []
            assert re.findall(r"\w+_\w+|import |<\w+>", text) == []


def check_trail(page, trail):
    """A line of links to one figure or table: its page, its numbers and its cell."""
    name = trail["data-artefact"]
    target = follow(page, trail.select_one("a.exhibit")["href"])[0]
    assert parse(target).select_one(".artefact")["data-artefact"] == name
    csv = follow(page, trail.select_one("a[download]")["href"])[0]
    assert csv.read_bytes() == (paths.FIGURES / f"{name}.csv").read_bytes()
    for link in trail.select("a.maker"):
        assert follow(page, link["href"])[1].select_one(".trail")["data-artefact"] == name
    return name


def check_each_claim_is_whole_and_leads_to_its_evidence(site):
    for page in site.glob("claims/*.html"):
        cards = parse(page).select(".claim")
        assert {card["id"] for card in cards} == {c["id"] for c in CLAIMS if c["paper"] == page.stem}
        headlines = [card["data-kind"] == "headline" for card in cards]
        assert headlines == sorted(headlines, reverse=True)
    for claim in CLAIMS:
        page = site / "claims" / f"{claim['paper']}.html"
        card = ids(page)[claim["id"]]
        notebook, there = follow(page, card.select_one("a.code")["href"])
        assert notebook == (site / claim["notebook"]).with_suffix(".html")
        assert "claim(" in cell_after(there.parent).select_one(".cell_input pre").text, claim["id"]
        texts = [claim[key] for key in ("statement", "published", "rule")]
        texts += [phrases.word(claim, claim["verdict"]), phrases.confirmation_text(claim)[1:]]
        texts += [part[key] for part in claim["parts"] for key in ("name", "published", "ours")]
        texts += [] if claim["parts"] else [claim["ours"]]
        texts += [other["name"] for other in claim["alternatives"]]
        texts += [phrases.control_text(claim)[1:]]
        for origin, shown in [(page, card), (notebook, there)]:
            assert [t for t in texts if letters(t) not in letters(shown.text)] == [], claim["id"]
            assert [check_trail(origin, t) for t in shown.select(".trail")] == claim["artefacts"]
        if claim["kind"] == "headline":
            assert card.select_one(".artefact:has(img, table)")["data-artefact"] in claim["artefacts"]
            numbers = follow(page, card.select_one(".fact > span > a[download]")["href"])[0]
            assert numbers.read_bytes() == (paths.ROOT / claim["numbers"]).read_bytes()
        if claim["kind"] == "ours":
            assert card.select(".verdict") == card.select(".verdict.ours")

    # One notebook has two cells of claims, and another runs once for each benchmark.
    two = ids(site / "notebooks/daulton2022/15_more_methods.html")
    assert "table5/" in cell_after(two["daulton2022/table5/toy"].parent).text
    assert "ts-is-close" in cell_after(two["daulton2022/ts-is-close"].parent).text
    assert not two["daulton2022/table5/toy"].table.find_parent("details")
    swept = ids(site / "notebooks/qing2023/06_benchmark.html")
    _, _, target, _, *parameter = swept["qing2023/converges-mdtp2"].code.text.split()
    assert [job.name for job in resolve([target], [parameter])] == ["qing2023/06_benchmark.mdtp2"]


def check_each_thumbnail_leads_to_its_artefact(site):
    tiles = parse(site / "gallery.html").select(".tiles a")
    for tile, artefact in zip(tiles, catalogue.artefacts(), strict=True):
        assert (site / tile.img["src"]).stat().st_size < 15_000
        page, exhibit = site / tile["href"], EXHIBITS[artefact["id"]]
        article = parse(page).article
        assert letters(artefact["title"]) in letters(article.h1.text)
        assert article.img if exhibit.artefact.is_figure else article.table
        assert f"reprolib run {artefact['id']}" in article.text
        files = {follow(page, link["href"])[0] for link in article.select("a[download]")}
        assert all(exhibit.paper.id in file.name for file in files)
        shipped = {(paths.ROOT / file).read_bytes() for file in artefact["files"]}
        assert {file.read_bytes() for file in files} == shipped

        # The caption is whole, and the linked cell has it too: so that cell shows this artefact.
        caption = article.select_one(".artefact > p").text
        assert re.search(r"(seeds? each|no stored trial)\.$", caption), artefact["id"]
        cell = cell_after(follow(page, article.select_one("a.maker")["href"])[1])
        assert letters(caption) in letters(cell.select_one(".cell_output").text), artefact["id"]
        assert cell.img if exhibit.artefact.is_figure else cell.table


def check_another_runs_figures_end_their_section(site):
    """So they do not come between the stored run's figure and the text about it."""
    others = [exhibit for exhibit in EXHIBITS.values() if exhibit.changes]
    assert {"zhou2026/fig09", "goulart2017/fig06"} <= {exhibit.id for exhibit in others}
    for exhibit in others:
        above = follow(site / "index.html", exhibit.cell)[1]
        stored = above.parent.find(class_=f"tag_{exhibit.artefact.name}")
        assert not stored.select(".artefact"), exhibit.id
        assert stored.find_next_sibling().text.startswith("Notice"), exhibit.id
        assert above.find_next_siblings("p", class_=False) == [], exhibit.id


def check_each_equation_leads_to_its_section_and_its_source(site):
    for place in PLACES:
        front = site / "papers" / f"{place.paper}.html"
        link = parse(front).article.find("a", string="The table of equations")
        page, section = follow(front, link["href"])
        rows = [row.select("td") for row in section.select("tbody tr")]
        [(_, explained, computed)] = [row for row in rows if place.label in row[0].text.split(", ")]

        notebook, section = follow(page, explained.a["href"])
        assert notebook == (site / place.notebook).with_suffix(".html")
        assert letters(section.find(re.compile(r"h\d")).text) == letters(place.section)
        assert place.code in section.text

        section = follow(page, computed.a["href"])[1]
        assert re.search(rf"^(def|class) {place.code.split('.')[-1]}\b", section.pre.text, re.M)
        file, line = re.search(r"(\S+\.py), line (\d+)", section.p.text).groups()
        assert place.code.startswith(file.removesuffix("py").replace("/", "."))
        lines = (paths.ROOT / file).read_text(encoding="utf-8").splitlines()
        assert letters("".join(lines[int(line) - 1 :])).startswith(letters(section.pre.text))


def check_the_sidebar_has_only_this_papers_pages(site):
    for paper in papers.declared():
        for page in [*site.glob(f"*/{paper}/*.html"), *site.glob(f"claims/{paper}.html")]:
            inner = parse(page).select(".sidebar-tree .toctree-l2 a")
            assert inner, page
            inner += parse(page).select(".related-pages a")
            assert all(paper in str(follow(page, a["href"])[0].relative_to(site)) for a in inner)


def check_search(browser, site):
    page = browser.new_page()
    names = {"Table 5": "table5", "figure 1": "fig01", "Figure B.15": "figB15", "Fig. 7": "fig07"}
    for query, name in names.items():
        page.goto(f"{(site / 'search.html').as_uri()}?q={query}")
        page.wait_for_selector("text=Search finished")
        found = page.locator(".search a").evaluate_all("all => all.map((a) => [a.pathname, a.text])")
        wanted = {f"gallery/{key}.html" for key in EXHIBITS if key.endswith(f"/{name}")}
        assert {path.split("/site/")[-1] for path, _ in found[: len(wanted)]} == wanted
        for path, title in found:
            owners = [p.name for p in papers.declared().values() if f"/{p.id}/" in path]
            assert all(owner in title for owner in owners)


def check_search_finds_an_equation(browser, site):
    def explaining(label):
        return {p.notebook.replace(".ipynb", ".html") for p in PLACES if p.label == label}

    page = browser.new_page()
    page.goto(f"{(site / 'search.html').as_uri()}?q=Equation 3")
    page.wait_for_selector("text=/Search finished|did not match/")
    addresses = page.locator(".search a").evaluate_all("all => all.map((a) => a.pathname)")
    found = {address.split("/site/")[-1] for address in addresses}
    assert found >= explaining("Eq. 3") != set()
    assert not found & explaining("Eq. 15")
    spellings = ["Eq. 3", "eq.(3)", "Eqn 3", "equation (3)", "Eq. B.1"]
    words = page.evaluate("all => all.map(splitQuery)", spellings)
    assert words == [["equation3"]] * 4 + [["equationB_1"]]


def check_sliders(browser, site, notebook):
    page = browser.new_page(viewport=PHONE)
    page.goto((site / notebook.relative_to(paths.ROOT).with_suffix(".html")).as_uri())
    assert "in JupyterLab to drag" not in page.inner_text("article")
    frames = set()
    for slider in page.locator(".frames input").all():
        for key in ("Home", "End"):
            slider.press(key)
            frames.add(page.locator(".frames img:visible").get_attribute("src"))
    assert len(frames) >= 2, notebook


def check_filters(browser, site):
    page, paper = browser.new_page(), "zhou2026"
    own, url = [c for c in CLAIMS if c["paper"] == paper], (site / f"claims/{paper}.html").as_uri()

    def visible():
        return set(page.locator(".claim:visible").evaluate_all("cards => cards.map((c) => c.id)"))

    page.goto(url)
    page.select_option("[name=verdict]", "partly")
    assert visible() == {c["id"] for c in own if c["verdict"] == "partly"} != set()
    page.select_option("[name=verdict]", "")
    page.select_option("[name=kind]", "headline")
    assert visible() == {c["id"] for c in own if c["kind"] == "headline"}
    page.fill("[name=text]", "STUCK loops")
    assert visible() == {f"{paper}/one-loop-stalls"}
    assert page.inner_text("output") == f"1 of {len(own)} claims"

    page = browser.new_page(java_script_enabled=False)
    page.goto(url)
    assert visible() == {claim["id"] for claim in own}
    assert not page.is_visible("form.filters")


def check_one_trail_by_clicks(browser, site):
    """From the front page to a figure that the notebook's stored run does not make."""
    page = browser.new_page(viewport=PHONE)
    page.goto((site / "index.html").as_uri())
    page.click("a.card[href$='beta10-finds-the-fronts']")
    page.click(".claim:target a.maker")
    picture = page.locator(":target + .cell img")
    assert picture.get_attribute("src").endswith("goulart2017-fig06.png")
    page.wait_for_function(ON_SCREEN, arg=picture.element_handle())
    page.go_back()
    page.click(".claim:target a.code")
    page.wait_for_selector(".above-cell:has(:target) + .cell .cell_input")
    assert page.locator(".above-cell:has(:target) .claim:visible").count() == 1


def check_pages(browser, site, files, screens):
    """Each fits, has no raw markup, and scrolls to each claim and artefact that a link can name."""
    page, faults, remote = browser.new_page(), [], []
    page.on("request", lambda request: remote.extend(re.findall("^http.*", request.url)))
    page.on("pageerror", lambda error: faults.append(str(error)))
    for path in sorted(files):
        page.set_viewport_size(screens[0])
        targets = [tag["id"] for tag in parse(path).select(".claim, p.above-cell")]
        # The last is the furthest from the top, and so the most exposed to the page's growing.
        page.goto(path.as_uri() + (f"#{targets[-1]}" if targets else ""))
        if count := len(parse(path).select(".math")):
            page.evaluate("MathJax.startup.promise")
            assert page.locator("mjx-container").count() >= count, path
            assert page.locator("mjx-merror").count() == 0, path
        found = page.evaluate(
            f"""(targets) => targets.reverse().filter((id, index) => {{
              if (index) location.hash = id;
              return !({ON_SCREEN})(document.getElementById(id));
            }}).map((id) => `a link misses ${{id}}`)""",
            targets,
        )
        # The manual speaks of NaN, and of what to type.
        found += [m for m in RAW_MARKUP.findall(page.evaluate(PROSE)) if m != "NaN" or targets]
        assert page.locator("td:text-is('NaN')").count() == 0, path
        page.evaluate("document.querySelectorAll('details').forEach((d) => (d.open = true))")
        for screen in screens:
            page.set_viewport_size(screen)
            found += [f"at {screen['width']}: {fault[:80]}" for fault in page.evaluate(FAULTS)]
        if parse(path).select_one(TABLES):
            page.set_viewport_size(SMALL_LAPTOP)
            widths = page.locator(TABLES).evaluate_all(HIDDEN_WIDTHS)
            found += [f"a table hides {width} pixels" for width in widths if width > 1]
        faults += [f"{path.relative_to(site)}: {fault}" for fault in found]
    assert not faults, "\n".join(faults)
    assert remote == []


def test_site(tmp_path, request):
    """One test, so that parallel workers do not each build the site."""
    with patch.object(builder, "with_sliders", lambda: [QUICKEST_SLIDERS]):
        site = build(tmp_path / "with space")
    check_links_resolve_and_nothing_is_remote(site)
    check_the_front_page(site)
    check_each_claim_is_whole_and_leads_to_its_evidence(site)
    check_each_thumbnail_leads_to_its_artefact(site)
    check_another_runs_figures_end_their_section(site)
    check_each_equation_leads_to_its_section_and_its_source(site)
    check_the_sidebar_has_only_this_papers_pages(site)
    browser = request.getfixturevalue("browser")
    check_each_report_prints_on_a_few_pages(site)
    check_filters(browser, site)
    check_search(browser, site)
    check_search_finds_an_equation(browser, site)
    check_sliders(browser, site, QUICKEST_SLIDERS)
    check_one_trail_by_clicks(browser, site)
    # The figures' own pages are all alike.
    alike = sorted(site.glob("gallery/*/fig*.html"))[1:]
    check_pages(browser, site, set(site.rglob("*.html")).difference(alike), [PHONE])


@pytest.mark.exhaustive
def test_every_slider_moves_and_every_page_fits_both_screens(tmp_path, browser):
    site = build(tmp_path)
    for notebook in builder.with_sliders():
        check_sliders(browser, site, notebook)
    check_pages(browser, site, site.rglob("*.html"), [LAPTOP, PHONE])


def test_two_sliders_show_the_frame_of_their_setting(browser, monkeypatch):
    def draw(width, colour):
        return plt.figure(figsize=(width, 1), facecolor=colour)

    shown = []
    monkeypatch.setattr(steering, "current", lambda: steering.Steering("", "", frames=True))
    monkeypatch.setattr(widgets, "display", shown.append)
    widgets.sliders(draw, stills=[{"width": 2, "colour": "k"}], width=[1, 2, 3], colour=["w", "k"])
    script = (paths.ROOT / "website" / "static" / "site.js").read_text(encoding="utf-8")
    page = browser.new_page()
    page.set_content(f"<script>{script}</script>{shown[0].data}")
    frame = page.locator("img:visible")
    assert frame.get_attribute("alt") == "width = 2, colour = k"
    page.locator("input").first.press("End")
    page.locator("input").last.press("Home")
    assert frame.get_attribute("alt") == "width = 3, colour = w"
    assert round(frame.evaluate("image => image.naturalWidth / image.naturalHeight")) == 3
    assert page.locator("output").all_inner_texts() == ["3", "w"]


def test_a_failed_slider_notebook_is_named_and_leaves_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("reprolib.cli.notebooks.execute", lambda *_: Execution(failure="It broke."))
    assert main(["site", "--out", str(tmp_path)]) == 2
    assert "--stills" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_every_cell_with_sliders_is_tagged():
    calling = [path for path in papers.notebook_files() if b"report.sliders(" in path.read_bytes()]
    assert builder.with_sliders() == calling


def test_a_notebook_that_lacks_a_tag_is_named(tmp_path, monkeypatch):
    exhibit = EXHIBITS["duro2019/fig04"]
    text = exhibit.paper.path(exhibit.notebook).read_text(encoding="utf-8")
    monkeypatch.setattr(notebooks, "source", lambda _: json.loads(text.replace('"fig04"', '"x"')))
    with pytest.raises(UsageError, match=r"05_experiment.*fig04"):
        list(notebooks.cells(exhibit.paper, exhibit.notebook, EXHIBITS, None))


@pytest.mark.parametrize("code", ["reprolib.risk.absent", "reprolib.absent.mvar", "reprolib.parts"])
def test_a_mark_that_names_no_code_is_named(code, monkeypatch):
    monkeypatch.setattr(listings, "places", lambda _: [PLACES[0]._replace(code=code)])
    with pytest.raises(UsageError, match=f"{PLACES[0].notebook} names {code}"):
        listings.of(papers.find(PLACES[0].paper))


def test_a_claims_text_stays_text():
    text = '<b id="mine">a & b</b> {{ 1 }}'
    claim = CLAIMS[0] | dict.fromkeys(["statement", "published", "ours", "rule", "place"], text)
    claim |= {"kind": "headline", "exhibits": []}
    article = macros("article.html")
    card = cards().card(claim, "")
    for shown in (card, article.headlines([claim]), article.evidence([claim], [], True)):
        soup = BeautifulSoup(shown, "html.parser")
        assert text in soup.text
        assert not soup.find(id="mine")


@pytest.mark.parametrize("command", ["site", "report"])
def test_a_file_is_refused_as_the_output_folder(command, tmp_path, capsys):
    (file := tmp_path / "mine.html").write_text("mine")
    assert main([command, "--out", str(file)]) == 2
    assert str(file) in capsys.readouterr().err
    assert (list(tmp_path.iterdir()), file.read_text()) == ([file], "mine")


def test_only_declared_notebooks_and_linked_pages_are_published(tmp_path, monkeypatch):
    declared = builder._sources()
    assert {path for path in declared if path.parts[0] == "docs"} == {
        path.relative_to(paths.ROOT) for path in paths.ROOT.glob("docs/*.md")
    }
    for path in [*declared, "notebooks/daulton2022/mine.ipynb", "docs/notes.md", "figures/a.md"]:
        real = paths.ROOT / path
        paths.write_atomically(
            tmp_path / path, real.read_bytes() if real.suffix == ".md" and real.exists() else b""
        )
    monkeypatch.setattr(paths, "ROOT", tmp_path)
    monkeypatch.setattr(paths, "NOTEBOOKS", tmp_path / "notebooks")
    assert builder._sources() == declared


@pytest.mark.parametrize(
    ("html", "faults"),
    [
        ("<p style='width: 7em'>a few words that wrap</p>", set()),
        (f"<pre style='overflow-x: auto'>{'wide ' * 99}</pre>", set()),
        ("<p style='width: 3em; overflow-wrap: anywhere'>hypervolume</p>", {"split"}),
        ("<p style='width: 3em; overflow: hidden'>hypervolume</p>", {"overflow"}),
        ("</article><p style='position: fixed; left: 370px'>contents</p>", {"overflow"}),
        ("<div style='width: 500px; height: 1em'></div>", {"overflow"}),
    ],
)
def test_the_layout_check_finds_faults(html, faults, browser):
    page = browser.new_page(viewport=PHONE)
    page.set_content(f"<!doctype html><article>{html}</article>")
    assert {fault.split(":")[0] for fault in page.evaluate(FAULTS)} == faults
