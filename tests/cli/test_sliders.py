"""The sliders, in JupyterLab, in a real browser. The server listens on this machine alone."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import pytest

from reprolib import paths
from reprolib.report import pdf
from website import build as site

BROWSER = pdf.find_browser()
NOTEBOOKS = [path.relative_to(paths.NOTEBOOKS).as_posix() for path in site.with_sliders()]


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


@pytest.mark.skipif(BROWSER is None, reason="It needs Chromium.")
@pytest.mark.parametrize(
    "name",
    # The site's test draws every frame of another notebook.
    [pytest.param(n, marks=[] if "04_input" in n else pytest.mark.exhaustive) for n in NOTEBOOKS],
)
def test_dragging_a_slider_redraws_its_figure_which_survives_saving(name, lab):
    from playwright.sync_api import expect, sync_playwright

    with sync_playwright() as driver:
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = driver.chromium.launch(executable_path=BROWSER, args=flags)
        # JupyterLab draws only the cells in view.
        page = browser.new_page(viewport={"width": 1100, "height": 14000})
        page.set_default_timeout(400_000)
        page.goto(lab(name))
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
        )
        expect(page.locator(".jp-InputPlaceholder").first).to_be_visible()
        page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        under_slider = ".jp-OutputArea-child:has(.noUi-handle) + .jp-OutputArea-child img"
        picture = page.locator(under_slider).first
        before = picture.screenshot()
        source = picture.get_attribute("src")
        handle = page.locator(".noUi-handle").first
        at_start = float(handle.get_attribute("aria-valuenow")) == 0
        handle.press("End" if at_start else "Home")
        expect(picture).not_to_have_attribute("src", source, timeout=400_000)
        assert picture.screenshot() != before
        assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
        # A picture outlives the kernel and the widget.
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
        page.evaluate("jupyterapp.shell.currentWidget.context.save()")
        page.reload()
        saved = page.locator(".jp-OutputArea:has-text('model not found') img")
        assert saved.evaluate("image => image.naturalHeight") > 0
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
        browser.close()
