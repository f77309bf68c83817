"""A real Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager
from typing import NamedTuple

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_NO_CALLS_HOME = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_SLOW_NETWORK = {"offline": False, "latency": 150, "downloadThroughput": -1, "uploadThroughput": -1}


class Plan(NamedTuple):
    """A floor of this size on the console's map."""

    width_m: float
    height_m: float

    def pixel(self, page, x, y):
        """Where a place is on the screen, going by the plan's image alone."""
        plan = page.locator(".leaflet-image-layer").bounding_box()
        return plan["x"] + plan["width"] * x / self.width_m, plan["y"] + plan["height"] * (1 - y / self.height_m)

    def paint_at(self, page, x, y):
        """Red, green, blue and opacity of the canvas at a place."""
        read = """([x, y]) => {
            const canvas = document.querySelector("#map canvas"), box = canvas.getBoundingClientRect();
            const [across, down] = [canvas.width / box.width, canvas.height / box.height];
            return [...canvas.getContext("2d").getImageData((x - box.x) * across, (y - box.y) * down, 1, 1).data];
        }"""
        return page.evaluate(read, self.pixel(page, x, y))


def switch_layer(page, name):
    for selector in ("#key summary", f"[name={name}]", "#key summary"):
        page.click(selector)


def find_chromium():
    return next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_NO_CALLS_HOME)
        try:
            yield browser
        finally:
            browser.close()


@pytest.fixture(scope="module")
def browser():
    """For one module only: while Playwright runs, no other asyncio loop can in this thread."""
    pytest.importorskip("playwright")
    if not find_chromium():
        pytest.skip("chromium is not installed")
    with chromium() as running:
        yield running


@pytest.fixture
def open_page(browser):
    """`open_page(url, **context_options)`. A script error, a dialog or a breach of the page's policy fails the test.

    Every request takes 150 ms longer, as on a poor network, so that one answer may overtake another.
    """
    from playwright.sync_api import expect

    expect.set_options(timeout=240_000)  # set-up works at low priority, so it crawls on a busy machine
    contexts, faults = [], []

    def start(url, **options):
        contexts.append(browser.new_context(**{"viewport": {"width": 1280, "height": 800}, **options}))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda entry: "Content Security Policy" in entry.text and faults.append(entry.text))
        network = contexts[-1].new_cdp_session(page)
        network.send("Network.enable")
        network.send("Network.emulateNetworkConditions", _SLOW_NETWORK)
        page.goto(url)
        return page

    yield start
    for context in contexts:
        context.close()
    assert faults == []
