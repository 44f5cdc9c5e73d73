"""A report notebook as a PDF: its prose and stored outputs, printed by Chromium with no network."""

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from markdown_it import MarkdownIt

from reprolib.errors import UsageError
from reprolib.report.rendering import render
from reprolib.report.reports import blocks
from reprolib.trials.processes import no_strays

TIME_LIMIT = 120
"""The seconds that a browser gets for one report. It usually needs two or three."""

_COMMANDS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge", "microsoft-edge")
_MACOS_FOLDERS = ("/Applications", "~/Applications")
_MACOS_NAMES = ("Chromium", "Google Chrome", "Microsoft Edge")
_WINDOWS_VARIABLES = ("PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA")
_WINDOWS_FILES = (
    "Chromium/Application/chrome.exe",
    "Google/Chrome/Application/chrome.exe",
    "Microsoft/Edge/Application/msedge.exe",
)
_FLAGS = (
    *("--headless", "--disable-gpu", "--no-first-run", "--no-pdf-header-footer", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--disable-quic"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


def page(notebook: Path) -> str:
    """One HTML page that needs no other file."""
    content = list(blocks(notebook))
    title = content[0].content.splitlines()[0].strip("# ")
    html = render("report.html", title=title, blocks=content, markdown=MarkdownIt().render)
    # A link to another file of the project would lead nowhere on paper.
    return re.sub(r'<a href="(?!https?:)[^"]*">(.*?)</a>', r"\1", html, flags=re.DOTALL)


def find_browser() -> str | None:
    """Chromium, Chrome or Edge: on the PATH, or else where macOS and Windows install them."""
    macos = [
        os.path.expanduser(f"{folder}/{name}.app/Contents/MacOS/{name}")
        for folder in _MACOS_FOLDERS
        for name in _MACOS_NAMES
    ]
    folders = filter(None, map(os.environ.get, _WINDOWS_VARIABLES))
    windows = [os.path.join(folder, file) for folder in folders for file in _WINDOWS_FILES]
    return next(filter(None, map(shutil.which, [*_COMMANDS, *macos, *windows])), None)


def printed(html: str) -> bytes:
    """A page as a PDF. Raises `UsageError` if no browser can print it."""
    if (browser := find_browser()) is None:
        raise UsageError("No Chromium, Chrome or Edge was found.")
    # A snap, as Ubuntu's Chromium is, has a /tmp of its own. It can see the home folder, but for
    # the hidden files there.
    for parent in (None, os.path.expanduser("~")):
        with (
            suppress(OSError),
            tempfile.TemporaryDirectory(
                prefix="reprolib-", dir=parent, ignore_cleanup_errors=True
            ) as folder,
        ):
            return _print(browser, html, Path(folder))
    raise UsageError(f"{browser} printed nothing.")


def _print(browser: str, html: str, folder: Path) -> bytes:
    """Raises `FileNotFoundError` if the browser ends without leaving a PDF in the folder."""
    given, made = folder / "report.html", folder / "report.pdf"
    given.write_text(html, encoding="utf-8")
    command = [browser, *_FLAGS, f"--user-data-dir={folder}", f"--print-to-pdf={made}"]
    # Chromium refuses to start its sandbox as root, as in a container.
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    command.append(given.as_uri())
    quiet = subprocess.DEVNULL
    try:
        with no_strays():
            subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet).wait(TIME_LIMIT)
    except subprocess.TimeoutExpired:
        raise UsageError(f"{browser} did not finish within {TIME_LIMIT} seconds.") from None
    return made.read_bytes()
