"""Someone who watches the page, and acknowledges each ended alarm that their phone has told of."""

import contextlib
import shutil
import time
from collections.abc import Iterator

from playwright.sync_api import Page, sync_playwright

from benchmarks.faults.inbox import Inbox
from benchmarks.faults.judge import Span, was_notified
from benchmarks.ward import Ward

CHROMIUM = shutil.which("chromium")
# Each change between calm and not. The traces are hidden, only to spare the processor.
_WATCH = """() => {
  window.moods = [];
  document.querySelector("main").hidden = true;
  const calls = document.querySelector("#calls");
  const note = () => moods.push([Date.now() / 1000, calls.textContent.includes("No alarms")]);
  new MutationObserver(note).observe(calls, { childList: true });
  note();
}"""


class Person:
    def __init__(self, ward: Ward, inbox: Inbox, page: Page) -> None:
        self._ward, self._inbox, self._page = ward, inbox, page

    def wait(self, seconds: float) -> None:
        until_s = time.monotonic() + seconds
        while (left_s := until_s - time.monotonic()) > 0:
            lines = self._inbox.lines()[-200:]
            for alarm in self._ward.standing:
                if not alarm["active"] and was_notified(alarm | {"bed": "bed1"}, lines):
                    self._ward.acknowledge(alarm["id"])
            self._page.wait_for_timeout(1000 * min(left_s, 0.3))

    def calm_spans(self) -> list[Span]:
        """On the monotonic clock."""
        moods = [*self._page.evaluate("moods"), (time.time(), False)]
        offset_s = time.monotonic() - time.time()
        return [(at_s + offset_s, moods[k + 1][0] + offset_s) for k, (at_s, calm) in enumerate(moods) if calm]


@contextlib.contextmanager
def watching(ward: Ward, inbox: Inbox) -> Iterator[Person]:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        page.goto(f"{ward.dashboard_url}#ward")
        page.evaluate(_WATCH)
        yield Person(ward, inbox, page)
