"""The dashboard's figures in docs/dashboard.md, measured in Chromium against a real server.

python benchmarks/dashboard.py [playing] [opening] [presets] [eight] [sliders] [--pictures FOLDER]
"""

from __future__ import annotations

import argparse
import gc
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from playwright.sync_api import Browser, Page, sync_playwright
from playwright.sync_api import TimeoutError as TookTooLong

import rdlab as rd

# The server notes when the solver reaches each time, which is what lag is measured from.
SERVER = """
import sys, time
from rdlab.run.simulation import Simulation
from rdlab.dashboard.serving import serve
log, step = open(sys.argv[2], "w", buffering=1), Simulation.step
def logged(self):
    begun = time.thread_time()
    step(self)
    print(time.time(), f"{self.t:.5g}", time.thread_time() - begun, file=log)
Simulation.step = logged
serve(port=int(sys.argv[1]), show=False)
"""
# The page notes each new picture of the field, once it has been painted, with the time it shows.
WATCHER = """
window.pictures = []
window.inside = (root, selector) => root.querySelector(selector) ?? [...root.querySelectorAll("*")]
  .reduce((found, el) => found ?? (el.shadowRoot && inside(el.shadowRoot, selector)), null)
let last, plot, clock
window.status_ = () => (clock ??= inside(document, ".readouts .time"))?.textContent ?? ""
const note = (source) => requestAnimationFrame(() => {
  if (source.data.image[0] === last) return
  last = source.data.image[0]
  const t = parseFloat(status_().slice(4))
  setTimeout(() => pictures.push([Date.now() / 1000, t]))
})
setInterval(() => {
  if (plot?.isConnected || !(plot = inside(document, ".plot.field"))) return
  const source = [...Bokeh.documents[0].all_models].findLast(({name}) => name === "field image")
  source.properties.data.change.connect(() => note(source))
  const painted = () => plot?.offsetWidth ? note(source) : requestAnimationFrame(painted)
  requestAnimationFrame(painted)
}, 50)
"""
# From the click until the server's word that it has paused is on the page.
PAUSE = """async (button) => {
  const begun = performance.now()
  button.click()
  while (!status_().includes("paused")) await new Promise(requestAnimationFrame)
  return (performance.now() - begun) / 1000
}"""


class Bench:
    def __init__(self, browser: Browser, url: str, log: Path, pid: int) -> None:
        self.browser, self.url, self._log, self.server = browser, url, log, psutil.Process(pid)

    def open(self, preset: str = "") -> Page:
        page = self.browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
        page.set_default_timeout(120_000)
        page.add_init_script(WATCHER)
        page.goto(self.url + f"#preset={preset}" * bool(preset))
        page.wait_for_function("pictures.length")
        return page

    def steps(self) -> np.ndarray:
        """Rows of (clock, t, CPU seconds)."""
        return np.loadtxt(self._log.read_text().splitlines()[:-1], ndmin=2)


def press(page: Page, label: str) -> None:
    page.get_by_role("button", name=label, exact=True).dispatch_event("click")


def pause(page: Page) -> float:
    page.wait_for_function("status_().includes('playing')")
    return page.get_by_role("button", name="Pause").evaluate(PAUSE)


def close(page: Page) -> None:
    press(page, "Pause")
    page.wait_for_function("status_().includes('paused')")
    page.context.close()


def playing(bench: Bench, options: Any) -> None:
    """A minute on a loop, at the usual pace."""
    for name in ("cyclic", "wave"):
        page = bench.open(name)
        page.locator(".at_end select").select_option("Loop")
        begun = time.time()
        page.wait_for_timeout(1000 * options.seconds)
        pictures, steps = np.array(page.evaluate("pictures")), bench.steps()
        rate = (pictures[:, 0] > begun).sum() / (pictures[-1, 0] - begun)
        lags = [
            clock - reached[-1]
            for clock, t in pictures[pictures[:, 0] > pictures[-1, 0] - 5]
            if t and len(reached := steps[(steps[:, 1] == t) & (steps[:, 0] < clock), 0])
        ]
        pauses = []
        for _ in range(5):
            pauses.append(pause(page))
            press(page, "Play")
            page.wait_for_timeout(500)
        print(
            f"{name}: {rate:.1f} frames/s; lag in the last 5 s {spread(lags)}; "
            f"pause {spread(pauses)}"
        )
        close(page)


def opening(bench: Bench, options: Any) -> None:
    """From navigation to the painted field, each time with an empty cache."""
    seconds = []
    for _ in range(3):
        page = bench.open()
        seconds.append(page.evaluate("pictures[0][0] - performance.timeOrigin / 1000"))
        close(page)
    print(f"first picture: {spread(seconds)}")


def presets(bench: Bench, options: Any) -> None:
    """A preset's pattern is there by its end time. The usual pace stretches a run to 15 s."""
    page = bench.open("smooth")
    page.locator(".speed select").select_option("Max")
    for name in options.presets or rd.presets():
        problem = rd.preset(name)
        if problem.domain.dimension != 2:
            continue
        page.evaluate("name => { location.hash = 'preset=' + name }", name)
        begun = time.time()
        page.wait_for_function("title => document.title.startsWith(title)", arg=problem.title)
        try:
            ended = f"status_() === 't = {problem.time.end:.5g}of {problem.time.end:g}, paused'"
            page.wait_for_function(f"pictures.at(-1)[0] > {begun} && {ended}", timeout=30_000)
            print(f"{name}: at its end after {time.time() - begun:.1f} s", flush=True)
        except TookTooLong:
            share = page.evaluate("pictures.at(-1)[1]") / problem.time.end
            print(f"{name}: {share:.0%} of the way after 30 s", flush=True)
        if options.pictures:
            page.wait_for_timeout(1000)
            page.screenshot(path=options.pictures / f"{name}.png")
    close(page)


def eight(bench: Bench, options: Any) -> None:
    """Eight tabs play `wave` to its end. One is paused and resumed on the way."""
    pages = []
    for _ in range(8):
        pages.append(bench.open("wave"))
        pause(pages[-1])
        press(pages[-1], "Reset")
    buttons = [page.get_by_role("button", name="Play").element_handle() for page in pages]
    begun, pauses, last = time.time(), [], pages[-1]
    for button in buttons:
        button.dispatch_event("click")
    while len(pauses) < 5 and not (pauses and last.evaluate("pictures.at(-1)[1]") > 8):
        pauses.append(pause(last))
        buttons[-1].dispatch_event("click")
        last.wait_for_timeout(500)
    for page in pages:
        page.wait_for_function("status_() === 't = 12of 12, paused'", polling=500, timeout=400_000)
    seconds = time.time() - begun
    rates = [(np.array(p.evaluate("pictures"))[:, 0] > begun).sum() / seconds for p in pages]
    alone, equal = rd.solve(rd.preset("wave"), progress=False).history, 0
    for page in pages:
        page.get_by_text("Share", exact=True).click()
        with page.expect_download() as download:
            page.get_by_text("Download history").click()
        equal += download.value.path().read_bytes() == alone.to_csv(index=False).encode()
        page.context.close()
    print(
        f"eight tabs: {equal} of 8 histories equal to a lone run's in every digit; all done in "
        f"{seconds:.0f} s, at {np.mean(rates):.1f} frames/s each; pause {spread(pauses)}"
    )


def sliders(bench: Bench, options: Any) -> None:
    """1,000 changes of a diffusivity, each taken up by the solver and followed by a step.

    A browser would merge such quick changes, so they go straight to the dashboard's player.
    """
    from rdlab.live.player import Player

    player = Player(rd.preset("wave").replace({"adapt": None, "domain.h": 0.2, "time.step": 0.005}))
    seconds, memory = [], []
    for number, value in enumerate(np.random.default_rng(0).uniform(0.02, 0.03, 1000), 1):
        player.change({"parameters.d2": float(value)}).result()
        begun = time.process_time()
        player.step().result()
        seconds.append(time.process_time() - begun)
        if number in (100, 1000):
            gc.collect()
            memory.append(psutil.Process().memory_info().rss / 1e6)
    first, last = (1e3 * np.median(part) for part in (seconds[:100], seconds[-100:]))
    print(
        f"1,000 changes: a step takes {first:.1f} ms in the first hundred and {last:.1f} ms in the "
        f"last; memory {memory[0]:.0f} MB after 100 and {memory[1]:.0f} MB after 1,000"
    )


def spread(seconds: list[float]) -> str:
    return f"{np.median(seconds):.2f} s (worst {max(seconds):.2f} s)"


@contextmanager
def running() -> Iterator[Bench]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        log = Path(folder, "steps.txt")
        command = [sys.executable, "-c", SERVER, str(port), str(log)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                assert server.stdout
                server.stdout.readline()
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                yield Bench(browser, f"http://localhost:{port}/", log, server.pid)
            finally:
                server.terminate()


def main() -> None:
    sections = {f.__name__: f for f in (opening, playing, presets, eight, sliders)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    parser.add_argument("--seconds", type=float, default=60, help="of playing")
    parser.add_argument("--presets", nargs="+", help="only these")
    parser.add_argument("--pictures", type=Path, help="a folder for screenshots of the presets")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(sections)}")
    with running() as bench:
        for name in options.sections or sections:
            sections[name](bench, options)


if __name__ == "__main__":
    main()
