"""A page in headless Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.rigs.processes import PATIENCE_S

expect.set_options(timeout=1000 * PATIENCE_S)
# The pitch of each pulse that the page plays.
NOTE_TONES = """
window.tones = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (at) { tones.push(this.frequency.value); start.call(this, at); };
"""


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        flags = ["--autoplay-policy=document-user-activation-required"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1000, "height": 800})
    page.set_default_timeout(1000 * PATIENCE_S)
    page.add_init_script(NOTE_TONES)
    errors, requested = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requested.append(request.url))
    yield page
    page.close()
    assert errors == []
    assert all(url.startswith("http://127.0.0.1:") for url in requested)
