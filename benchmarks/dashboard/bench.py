"""A server, a browser, and the tabs that the sections open."""

from __future__ import annotations

import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Browser, Page, sync_playwright

# The server notes when the solver hands it each time, which is what lag is measured from.
SERVER = """
import sys, time
from rdlab.dashboard.serving import serve
from rdlab.live.player import Player
log, publish = open(sys.argv[2], "w", buffering=1), Player._publish
def logged(self, *arguments):
    publish(self, *arguments)
    if frame := self.snapshot.frame:
        log.write(f"{time.time()} {frame.t!r}\\n")
Player._publish = logged
serve(port=int(sys.argv[1]), show=False)
"""
# The page notes each painted picture of the field that shows another time than the last.
OBSERVER = """
window.pictures = []
window.inside = (root, selector) => root.querySelector(selector) ?? [...root.querySelectorAll("*")]
  .reduce((found, el) => found ?? (el.shadowRoot && inside(el.shadowRoot, selector)), null)
let clock
window.status_ = () => (clock ??= inside(document, ".readouts .time"))?.textContent ?? ""
addEventListener("rdlab-frame", ({detail: {t}}) => {
  if (t !== pictures.at(-1)?.[1]) pictures.push([Date.now() / 1000, t])
})
"""
# From the click until the server's word that it has paused is on the page.
PAUSE = """async (button) => {
  const begun = performance.now()
  button.click()
  while (!status_().includes("paused")) await new Promise(requestAnimationFrame)
  return (performance.now() - begun) / 1000
}"""


class Tab:
    def __init__(self, page: Page) -> None:
        self.page, self.bytes_received = page, 0
        page.on("websocket", lambda connection: connection.on("framereceived", self._count))

    def press(self, label: str) -> None:
        self.page.get_by_role("button", name=label, exact=True).dispatch_event("click")

    def choose(self, menu: str, option: str) -> None:
        self.page.locator(f"select[name={menu}]").select_option(label=option, force=True)

    def pause(self) -> float:
        """How long that takes."""
        self.page.wait_for_function("status_().includes('playing')")
        return self.page.get_by_role("button", name="Pause").evaluate(PAUSE)

    def rest_at_start(self) -> None:
        if "paused" not in self.page.evaluate("status_()"):
            self.pause()
        self.press("Reset")
        self.page.wait_for_function("/^t = 0of.*paused/.test(status_())")

    def wait(self, seconds: float) -> None:
        self.page.wait_for_timeout(1000 * seconds)

    def pictures(self, since: float = 0, until: float = np.inf) -> np.ndarray:
        """Rows of (clock, t)."""
        rows = np.reshape(self.page.evaluate("pictures"), (-1, 2))
        return rows[(since < rows[:, 0]) & (rows[:, 0] <= until)]

    def close(self) -> None:
        """Its run would play on for some seconds."""
        if "playing" in self.page.evaluate("status_()"):
            self.pause()
        self.page.context.close()

    def _count(self, payload: str | bytes) -> None:
        self.bytes_received += len(payload)


class Bench:
    def __init__(self, browser: Browser, url: str, log: Path, pid: int) -> None:
        self.browser, self.url, self._log, self.server = browser, url, log, psutil.Process(pid)

    def open(self, fragment: str = "") -> Tab:
        return self.visit(f"{self.url}#{fragment}")

    def visit(self, address: str, width: int = 1366, height: int = 768) -> Tab:
        page = self.browser.new_context(viewport={"width": width, "height": height}).new_page()
        page.set_default_timeout(120_000)
        page.add_init_script(OBSERVER)
        tab = Tab(page)
        page.goto(address)
        page.wait_for_function("pictures.length")
        return tab

    def snapshots(self, since: float = 0, until: float = np.inf) -> np.ndarray:
        """Rows of (clock, t), of all runs."""
        rows = np.loadtxt(self._log.read_text().split("\n")[:-1], ndmin=2)
        return rows[(since < rows[:, 0]) & (rows[:, 0] <= until)]

    def processes(self) -> list[psutil.Process]:
        return [self.server, *self.server.children(recursive=True)]


class Stretch:
    """The time of a block, and the shares of a core that the server and its workers took in it."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def __enter__(self) -> Stretch:
        self._before, self.start = self._cpu_seconds(), time.time()
        return self

    def __exit__(self, *exception: object) -> None:
        self.end = time.time()
        self.seconds = self.end - self.start
        self.server, *workers = (
            (seconds - self._before.get(pid, 0)) / self.seconds
            for pid, seconds in self._cpu_seconds().items()
        )
        self.workers = sum(workers)

    def rate(self, tab: Tab) -> float:
        return len(tab.pictures(self.start, self.end)) / self.seconds

    @property
    def loads(self) -> str:
        return f"the server takes {self.server:.0%} of a core, its worker {self.workers:.0%}"

    @property
    def solver_rate(self) -> float:
        return len(self._bench.snapshots(self.start, self.end)) / self.seconds

    def _cpu_seconds(self) -> dict[int, float]:
        found = {}
        for process in self._bench.processes():
            with suppress(psutil.NoSuchProcess):
                found[process.pid] = sum(process.cpu_times()[:2])
        return found


def report(text: str, aim: str = "", is_met: bool = True) -> None:
    print(f"  {text}" + f" (aim: {aim}{'' if is_met else '; MISSED'})" * bool(aim), flush=True)


def spread(seconds: list[float]) -> str:
    return f"{np.median(seconds):.2f} s, at worst {max(seconds):.2f} s"


@contextmanager
def running() -> Iterator[Bench]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        log = Path(folder, "snapshots.txt")
        command = [sys.executable, "-c", SERVER, str(port), str(log)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                assert server.stdout
                server.stdout.readline()
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                yield Bench(browser, f"http://localhost:{port}/", log, server.pid)
            finally:
                server.terminate()
