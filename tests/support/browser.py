"""One Chromium for all tests of the board, and a fresh profile for each page."""

from contextlib import ExitStack

import pytest

from support.processes import eventually, require

# The first few are the window's own toolbars, which cost more than a test. This list replaces
# Playwright's, so the rest repeats what matters of that: no use of the network.
_UNWANTED = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI,"
    "SpareRendererForSitePerProcess,MediaRouter,DialMediaRouteProvider,GlobalMediaControls,"
    "Translate,OptimizationHints,HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,LensOverlay,"
    "NetworkTimeServiceQuerying,AimEnabled,PreconnectToSearch,PaintHolding"
)
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-software-rasterizer",
    f"--disable-features={_UNWANTED}",
]
# With --slow-board, half of all requests and answers are held up, as on a loaded computer.
_HOLD_UP = """{
  const prompt = fetch, wait = () => new Promise(go => setTimeout(go, Math.random() * 800 - 400));
  window.fetch = (...request) => wait().then(() => prompt(...request)).finally(wait);
}"""
HOSTILE = "</script><img src=x onerror=alert(1)>"
PHONE, TABLET, WIDE = (390, 844), (1024, 768), (1920, 1080)


# Not for the session: while Playwright runs, its event loop keeps async tests from starting theirs.
@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    path = require("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@pytest.fixture
def new_page(chromium, pytestconfig):
    """Open a page as another device would. It fails the test if its script or its policy does.

    The options are those of Playwright's `new_context`. `page.requested` lists every address asked.
    """
    errors = []
    with ExitStack() as contexts:

        def new_page(size=(1440, 900), **options):
            options = {"timezone_id": "America/Los_Angeles"} | options
            viewport = dict(zip(("width", "height"), size, strict=True))
            context = contexts.enter_context(chromium.new_context(viewport=viewport, **options))
            if pytestconfig.getoption("--slow-board"):
                context.add_init_script(_HOLD_UP)
            page = context.new_page()
            page.requested = []
            page.on("pageerror", errors.append)
            page.on("console", lambda note: "Security Policy" in note.text and errors.append(note))
            page.on("request", lambda request: page.requested.append(request.url))
            return page

        yield new_page
    assert errors == []


@pytest.fixture
def page(new_page):
    return new_page()


def open_board(page, daemon, fragment="", token=None):
    """`fragment` is what follows the #, such as `view=orders`."""
    values = [fragment, token and f"token={token}"]
    page.goto(f"http://{daemon.http}/#{'&'.join(filter(None, values))}")
    page.locator("#health", has_text="Live").wait_for()
    return page


def wait_until(page, expression):
    """Playwright's `wait_for_function` polls with `eval`, which the board's policy forbids."""
    eventually(lambda: page.evaluate(expression), expression)


def overflows(page):
    """Tell whether anything sticks out at the side, of the page or of a dialog."""
    return page.evaluate(
        "[document.documentElement, ...document.querySelectorAll('dialog, aside')]"
        ".some(node => node.scrollWidth > node.clientWidth)"
    )
