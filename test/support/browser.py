"""Real headless Chromium."""

import re
import shutil
import subprocess
from contextlib import contextmanager

import pytest
from helpers import COMMAND

LAPTOP, TABLET = {"width": 1366, "height": 768}, {"width": 768, "height": 1024}
ADDRESS = re.compile(r"Live page: (http://\S+/)#token=(\S+)")
# Where a place of the scene is in the window, by Plotly's own axes.
ON_SCREEN = """([x, y]) => {
  const plot = document.querySelector(".map-plot"), { xaxis, yaxis } = plot._fullLayout;
  plot.scrollIntoView({ block: "nearest" });
  const { left, top } = plot.getBoundingClientRect();
  return [left + xaxis._offset + xaxis.l2p(x), top + yaxis._offset + yaxis.l2p(y)];
}"""


@contextmanager
def running_chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("chromium is not on PATH")
    playwright.expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


class Tab:
    """A page that fails its test on any error of a script, and on any request to elsewhere."""

    def __init__(self, browser, **options):
        self.page = browser.new_page(**{"viewport": LAPTOP} | options)
        self.page.set_default_timeout(60_000)
        self.faults, self.requests = [], []
        self.page.on("pageerror", lambda error: self.faults.append(error))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("console", self._on_console)

    def _on_console(self, message):
        if "Content Security Policy" in message.text:
            self.faults.append(message.text)

    def close(self):
        self.page.close()
        assert self.faults == []
        ours = "file:", "data:", "blob:", "http://127.0.0.1:"
        assert [url for url in self.requests if not url.startswith(ours)] == []

    def open_report(self, folder):
        self.page.goto((folder / "report.html").as_uri())
        self.page.wait_for_selector("body[data-drawn]")
        return self.page.inner_text("#summary")

    def shows(self, selector, text):
        from playwright.sync_api import expect

        expect(self.page.locator(selector)).to_contain_text(text)

    def press(self, name, within="body"):
        self.page.locator(within).get_by_role("button", name=name, exact=True).click()

    def until(self, condition):
        """`condition` is JavaScript, in which `plot` is Plotly's element of the map."""
        plot = "document.querySelector('.map-plot')"
        self.page.wait_for_function(f"() => {{ const plot = {plot}; return {condition}; }}")

    def get(self, expression):
        return self.page.eval_on_selector(".map-plot", f"(plot) => {expression}")

    def values_at(self, x, y, last="Upper 95%"):
        """What the page says with the pointer there. `last` is the name that comes last."""
        self.page.mouse.move(*self.page.evaluate(ON_SCREEN, [float(x), float(y)]))
        self.shows(".readout", last)
        said = self.page.locator(".readout span").all_text_contents()
        return {
            name: float(value.lstrip("<> "))
            for name, value in (s.strip().rsplit(": ", 1) for s in said)
        }

    def fits(self):
        return self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@contextmanager
def running(mission, *flags):
    """`simulate` with a live page: its process, the address and the token."""
    command = [
        *COMMAND,
        "simulate",
        mission,
        "--live",
        "0",
        "--out",
        mission.parent / "out",
        *flags,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        try:
            yield run, *next(filter(None, map(ADDRESS.match, run.stdout))).groups()
        finally:
            run.kill()


def follow_the_link(tab):
    """Once the command has ended, and its server with it."""
    tab.shows("#link", "has closed")
    with tab.page.expect_popup() as report:
        tab.page.get_by_text("Open the report").click()
    report.value.wait_for_selector("body[data-drawn]")
    return report.value.inner_text("#summary")
