"""The sliders, in JupyterLab, in a real browser. The server listens on this machine alone."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import matplotlib.pyplot as plt
import pytest

from reprolib import paths
from reprolib.cli.shipping import WIDGET
from reprolib.report import pdf, widgets
from website import build as site

BROWSER = pdf.find_browser()
NOTEBOOKS = [path.relative_to(paths.NOTEBOOKS).as_posix() for path in site.with_sliders()]
HINT = "in JupyterLab to drag"
RUN_ALL = "notebook:run-all-cells"
OUTPUTS = ".jp-OutputArea:has([data-sliders-hint])"
PICTURES = f"{OUTPUTS} img:visible"


def test_each_method_and_the_foundations_have_sliders():
    folders = {"foundations", "daulton2022", "qing2023", "zhou2026", "duro2019", "goulart2017"}
    assert {name.split("/")[0] for name in NOTEBOOKS} >= folders


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    home, token = tmp_path_factory.mktemp("lab"), secrets.token_hex(16)
    shutil.copytree(paths.NOTEBOOKS, home / "notebooks")
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--expose-app-in-browser",
    ]
    options += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    folders = ["JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "REPROLIB_OUT"]
    env = os.environ | dict.fromkeys(folders, str(home)) | {"JUPYTER_TOKEN": token}
    command = [sys.executable, "-m", "jupyterlab", *options]
    server = subprocess.Popen(command, cwd=home / "notebooks", env=env, stderr=subprocess.DEVNULL)
    try:
        while not (found := list(home.glob("jpserver-*-open.html"))):
            assert server.poll() is None
            time.sleep(0.2)
        details = json.loads(found[0].with_name(found[0].name[:-10] + ".json").read_text())
        yield lambda name: f"{details['url']}doc/tree/{name}?token={token}"
    finally:
        server.terminate()
        server.wait()


def open_notebook(page, url):
    page.goto(url)
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
    )


def check_dragging_redraws(page):
    from playwright.sync_api import expect

    picture = page.locator(PICTURES).first
    handle = page.locator(".noUi-handle").first
    at_start = float(handle.get_attribute("aria-valuenow")) == 0
    before = picture.screenshot()
    source = picture.get_attribute("src")
    handle.press("End" if at_start else "Home")
    expect(picture).not_to_have_attribute("src", source, timeout=60_000)
    assert picture.screenshot() != before
    expect(page.locator(PICTURES)).to_have_count(1)
    assert HINT not in page.locator(OUTPUTS).aria_snapshot()
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0


def check_the_stills_stand_in(page):
    from playwright.sync_api import expect

    expect(page.locator(".noUi-handle:visible")).to_have_count(0, timeout=60_000)
    menu_item = page.evaluate("id => jupyterapp.commands.label(id)", RUN_ALL)
    assert f"Run > {menu_item} {HINT}" in page.locator(OUTPUTS).aria_snapshot()
    assert page.locator(PICTURES).evaluate("image => image.naturalHeight") > 0


def reopen_tab(page):
    page.evaluate("""async () => {
      const tab = jupyterapp.shell.currentWidget, path = tab.context.path;
      await tab.context.save();
      tab.dispose();
      await jupyterapp.commands.execute("docmanager:open", { path });
    }""")


@pytest.mark.skipif(BROWSER is None, reason="It needs Chromium.")
@pytest.mark.parametrize(
    "name",
    # The site's test draws every frame of another notebook.
    [pytest.param(n, marks=[] if "04_input" in n else pytest.mark.exhaustive) for n in NOTEBOOKS],
)
def test_a_slider_redraws_its_figure_and_gives_way_to_stills_without_its_kernel(name, lab):
    from playwright.sync_api import expect, sync_playwright

    with sync_playwright() as driver:
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = driver.chromium.launch(executable_path=BROWSER, args=flags)
        # JupyterLab draws only the cells in view.
        page = browser.new_page(viewport={"width": 1100, "height": 14000})
        page.set_default_timeout(400_000)
        open_notebook(page, lab(name))
        expect(page.locator(".jp-InputPlaceholder").first).to_be_visible()
        page.evaluate("id => void jupyterapp.commands.execute(id)", RUN_ALL)
        check_dragging_redraws(page)

        # The same kernel, in a page that has seen none of its messages.
        page.evaluate("jupyterapp.shell.currentWidget.context.save()")
        open_notebook(page, lab(name))
        check_dragging_redraws(page)
        reopen_tab(page)
        check_dragging_redraws(page)

        # A picture outlives the kernel and the widget.
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
        check_the_stills_stand_in(page)
        reopen_tab(page)
        expect(page.get_by_text("model not found")).to_be_attached(timeout=60_000)
        expect(page.get_by_text("model not found")).to_be_hidden()
        check_the_stills_stand_in(page)
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
        browser.close()


def test_a_saved_notebook_holds_the_stills_once(monkeypatch):
    shown = []
    monkeypatch.setattr(widgets, "display", lambda output, raw=False: shown.append(output))
    widgets.sliders(lambda width: plt.figure(figsize=(width, 1)), stills=[{"width": 1}], width=[1, 2])
    widget, style, stills = shown
    assert widget.keys() == {WIDGET, "text/plain"}
    assert len(style.data) < 600
    assert stills.data.startswith(b"\x89PNG")
