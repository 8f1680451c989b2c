"""The machine's own Chromium, driven by Playwright, for the tests and the console's benchmark."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, sync_playwright

_NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
"""The first is the same engine, without the browser's own windows to draw."""
_FLAGS = ("--disable-gpu", "--disable-quic", "--disable-sync", "--disable-component-update", "--no-proxy-server")


def find_chromium() -> str | None:
    """The one that the variable CHROMIUM names, or else one on the path."""
    return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=find_chromium(), args=_FLAGS) as browser,
    ):
        yield browser
