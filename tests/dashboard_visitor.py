"""A server of a test's own, and a visitor who uses its page."""

import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas
import pytest

import rdlab as rd
from rdlab.live import links

PATIENCE = 90  # seconds
expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=1000 * PATIENCE)

# On the unit square the total of u is exp(-k t), whatever diffusion does.
DECAY = rd.Problem(
    title="Decay",
    domain={"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.25},
    parameters={"k": {"value": 1, "range": [0, 4], "label": "Rate"}},
    species={"u": {"diffusion": 0.01, "reaction": "-k*u", "initial": "1 + cos(pi*x)"}},
    time={"end": 1, "step": 0.05, "save_every": 0.25},
    adapt={"min_order": 2, "max_order": 4},
)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def serving(port, *arguments):
    """By default the dashboard's own server."""
    script = f"from rdlab.dashboard.serving import serve; serve(port={port}, show=False)"
    with subprocess.Popen([sys.executable, *(arguments or ("-c", script))]) as process:
        try:
            for _ in range(1200):
                assert process.poll() is None
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            yield f"http://localhost:{port}/"
        finally:
            process.terminate()


class Visitor:
    def __init__(self, page):
        self.page = page
        self.clock, self.notice = page.locator(".readouts .time"), page.locator(".notice")
        self.plots, self.tip = page.locator(".plot:visible"), page.locator(".tip")

    def button(self, label):
        return self.page.get_by_role("button", name=label, exact=True)

    def press(self, label):
        self.button(label).click()

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true")

    def type(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label, exact=True).select_option(option)

    def paused_at(self, t):
        expect(self.clock).to_have_text(re.compile(rf"^t = {t:g}of .*paused"))

    def now(self):
        return float(re.match(r"t = ([\d.e+-]+?)of|", self.clock.text_content())[1] or 0)

    def reset(self):
        self.press("Reset")
        self.paused_at(0)

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            self.page.wait_for_timeout(100)

    def problem(self):
        return links.decode(self.page.url.partition("#")[2])

    def until_problem(self, condition):
        self.until(lambda: (problem := self.problem()) and condition(problem))

    def download(self, label):
        self.tab("Share")
        with self.page.expect_download() as download:
            self.page.get_by_text(label).click()
        return download.value.path()

    def history(self):
        return pandas.read_csv(self.download("Download history"))

    def plot(self, name, script):
        """Of the `spec` that a plot was painted from, and the `frame` that it was painted in."""
        function = f"([cell]) => cell && (({{spec, frame, canvas}}) => {script})(cell.plot)"
        return self.page.locator(f".plot.{name}:visible").evaluate_all(function)

    def curves(self, plot, layer="curves", axis="y"):
        return self.plot(plot, f"spec.{layer}?.map((curve) => [...curve.{axis}])") or []

    def until_caption(self, plot, pattern):
        expect(self.page.locator(f".plot.{plot} figcaption")).to_have_text(re.compile(pattern))

    def point(self, x, y):
        """Where a point of the domain is on the screen."""
        corner = "canvas.getBoundingClientRect()"
        return self.plot("field", f"[{corner}.x + frame.across({x}), {corner}.y + frame.down({y})]")

    def drag(self, start, end):
        self.page.mouse.move(*self.point(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.point(*end), steps=25)
        self.page.mouse.up()
