"""Chromium for the tests of the report and the live page, and reading a page without it."""

import shutil
from html.parser import HTMLParser

import pytest

# Without these, Chromium calls its makers' servers as it starts.
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")  # An open Playwright holds this thread's event loop, which other tests need.
def browser(needs):
    path = needs(shutil.which("chromium") or shutil.which("chromium-browser"), "needs Chromium on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--no-first-run", *_QUIET])


@pytest.fixture
def tab(browser):
    """A page that fails its test on a script error, a dialog, or anything that its own policy refuses."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    yield page
    page.close()
    assert not faults


class Document(HTMLParser):
    """The tags of a page, and the text of each element that has an id, with its spacing made plain."""

    _VOID = frozenset({"meta", "link", "input", "wbr", "br"})

    def __init__(self, html):
        super().__init__()
        self.tags, self._open, self._texts = [], [], {}
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag not in self._VOID:
            self._open.append(self._texts.setdefault(dict(attrs).get("id", tag), []))

    def handle_endtag(self, tag):
        self._open.pop()

    def handle_data(self, data):
        for text in {id(text): text for text in self._open}.values():
            text.append(data)

    def __getitem__(self, id):
        return " ".join("".join(self._texts[id]).split())

    def every(self, attribute):
        return [attrs[attribute] for _, attrs in self.tags if attribute in attrs]
