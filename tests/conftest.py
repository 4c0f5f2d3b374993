"""The browser that tests of pages share."""

import os
import shutil
from urllib.parse import urlsplit

import pytest

CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
LOCAL_HOSTS = (None, "localhost", "127.0.0.1")


def without_browser(reason):
    if os.environ.get("CI"):
        pytest.fail(f"{reason} Browser tests are never skipped in CI.")
    pytest.skip(reason)


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium. Per module, as Playwright holds the thread's event loop meanwhile."""
    path = next(filter(None, map(shutil.which, CHROMIUM_NAMES)), None)
    if path is None:
        without_browser("There is no Chromium on PATH.")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        without_browser('Playwright is missing: pip install ".[test]".')
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def open_page(browser):
    """`open_page(url)` gives a Playwright page with lists `errors` and `outside_requests`.

    Outside requests are blocked. The test fails if either list has an entry when it ends.
    """
    pages = []

    def is_outside(url):
        return url.startswith(("http", "ws")) and urlsplit(url).hostname not in LOCAL_HOSTS

    def opened(url=None, width=1366, height=768, **device):
        page = browser.new_context(viewport={"width": width, "height": height}, **device).new_page()
        page.set_default_timeout(90_000)
        page.errors, page.outside_requests = [], []

        def block(route):
            page.outside_requests.append(route.request.url)
            route.abort()

        page.context.route(is_outside, block)
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        pages.append(page)
        if url:
            page.goto(url)
        return page

    yield opened
    faults = [fault for page in pages for fault in (*page.errors, *page.outside_requests)]
    for page in pages:
        page.context.close()
    assert not faults
