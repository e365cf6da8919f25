import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import sync_playwright

from tests.helpers import require


@pytest.fixture(scope="module")
def browser():
    require(shutil.which("chromium"), "browser tests need chromium on the path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser):
    """Opens an address with other hosts blocked. Gives the page and its problems."""
    contexts = []

    def open_page(address, width=1200, **options):
        contexts.append(
            browser.new_context(viewport={"width": width, "height": 900}, **options)
        )
        page, problems = contexts[-1].new_page(), []

        def block(route):
            problems.append(f"request to {route.request.url}")
            route.abort()

        def note(text):
            if "THEBE_JS_URL" not in text:  # Jupyter Book declares it twice, harmlessly
                problems.append(text)

        page.route(lambda url: urlsplit(url).hostname != "127.0.0.1", block)
        page.on(
            "console", lambda message: message.type == "error" and note(message.text)
        )
        page.on("pageerror", lambda error: note(str(error)))
        page.goto(address)
        return page, problems

    yield open_page
    for context in contexts:
        context.close()
