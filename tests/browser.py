"""Pages in a real Chromium, watched for errors and for requests that leave the machine."""

import contextlib
from urllib.parse import urlsplit

from tests.needs import ROOT, need
from tools.browser import chromium, find_chromium

DESKTOP = {"width": 1280, "height": 800}
TABLET = {"width": 820, "height": 1100}
PHONE = {"width": 360, "height": 740}
AXE = ROOT / "node_modules/axe-core/axe.min.js"


@contextlib.contextmanager
def opened_browser():
    """Keep it for no longer than a module: while it is open, this thread can run no event loop."""
    need(find_chromium(), "needs Chromium on the path, or named by CHROMIUM")
    with chromium() as browser:
        yield browser


@contextlib.contextmanager
def watched_page(browser, url, viewport=DESKTOP, failed_calls=False, first_script="", **options):
    """With `failed_calls`, the browser's own note of a refused or lost call is no fault."""
    errors, requests = [], []
    with browser.new_context(viewport=viewport, **options) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(urlsplit(request.url)))
        page.add_init_script(first_script)
        page.goto(url)
        yield page
    harmless = ("Service Worker registration blocked", *(["Failed to load resource"] if failed_calls else []))
    faults = [error for error in errors if not error.startswith(harmless)]
    assert not faults, faults
    hosts = {request.netloc for request in requests if request.scheme not in ("data", "blob")}
    assert hosts == {urlsplit(url).netloc}, hosts


def fits_its_width(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def serious_violations(page):
    """What axe-core finds of serious or critical impact."""
    need(AXE.exists(), "needs axe-core, which `make lint` installs with npm")
    page.evaluate(AXE.read_text("utf-8"))
    found = page.evaluate("axe.run({ resultTypes: ['violations'] })")["violations"]
    return [
        (each["id"], [node["html"] for node in each["nodes"]])
        for each in found
        if each["impact"] in ("serious", "critical")
    ]
