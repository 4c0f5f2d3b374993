"""Sections on a single visitor."""

from __future__ import annotations

import gc
import time
from typing import Any

import numpy as np
import psutil
from playwright.sync_api import TimeoutError as TookTooLong

import rdlab as rd
from benchmarks.dashboard.bench import Bench, Stretch, report, spread
from rdlab.live import links
from rdlab.live.player import Player

_AIMS = {"picture": 25, "lab": 15}  # frames a second


def opening(bench: Bench, options: Any) -> None:
    """From navigation to the painted field, each time with an empty cache."""
    seconds = []
    for _ in range(3):
        tab = bench.open()
        seconds.append(tab.page.evaluate("pictures[0][0] - performance.timeOrigin / 1000"))
        tab.close()
    report(f"first picture: {spread(seconds)}", "3 s", max(seconds) <= 3)


def playing(bench: Bench, options: Any) -> None:
    """On a loop, at the usual pace. Only pictures of a new time count."""
    lags, pauses = [], []
    for name in options.presets or ("cyclic", "gray_scott_spots"):
        for view, aim in _AIMS.items():
            tab = bench.open(f"preset={name}&view={view}")
            tab.choose("at_end", "Loop")
            tab.wait(1)
            with Stretch(bench) as stretch:
                tab.wait(options.seconds)
            rate, reached = stretch.rate(tab), bench.snapshots()
            for clock, t in tab.pictures(stretch.end - 3, stretch.end):
                lags.append(abs(clock - reached[reached[:, 1] == t, 0]).min(initial=np.inf))
            pauses.append(tab.pause())
            report(
                f"{name}, {view}: {rate:.1f} frames/s of the solver's {stretch.solver_rate:.1f}; "
                f"{stretch.loads}",
                str(aim),
                rate >= aim,
            )
            tab.close()
    report(f"lag from the solver to the screen: {spread(lags)}", "0.5 s", max(lags) <= 0.5)
    report(f"pause: {spread(pauses)}", "0.3 s", max(pauses) <= 0.3)


def traffic(bench: Bench, options: Any) -> None:
    """What a page is sent when its problem holds a large image."""
    image = np.random.default_rng(0).random((340, 340))
    fragment = links.encode(rd.preset("gray_scott_spots").replace({"species.u.initial": image}))
    tab = bench.open(f"{fragment}&view=picture")
    tab.page.wait_for_function("pictures.length > 5")  # the link has come back once by then
    before = tab.bytes_received
    with Stretch(bench) as stretch:
        tab.wait(2)
    frame = (tab.bytes_received - before) / (stretch.rate(tab) * stretch.seconds)
    tab.pause()
    tab.wait(1)
    before, address = tab.bytes_received, tab.page.evaluate("location.hash.slice(0, 2000)")
    box = tab.page.get_by_role("textbox", name="Feed rate")
    box.fill("0.031")
    box.press("Enter")
    tab.page.wait_for_function("old => !location.hash.startsWith(old)", arg=address)
    change = tab.bytes_received - before
    report(
        f"with a link of {len(fragment) / 1e3:,.0f} kB, a frame takes {frame / 1e3:.0f} kB and "
        f"the change of a parameter {change / 1e3:.0f} kB",
        "neither holds the link",
        max(frame, change) < len(fragment) / 4,
    )
    tab.close()


def presets(bench: Bench, options: Any) -> None:
    """A preset's pattern is there by its end time."""
    tab = bench.open("preset=smooth")
    tab.choose("speed", "Max")
    page = tab.page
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
            report(f"{name}: at its end after {time.time() - begun:.1f} s")
        except TookTooLong:
            report(f"{name}: {tab.pictures()[-1, 1] / problem.time.end:.0%} of the way after 30 s")
        if options.pictures:
            tab.wait(1)
            page.screenshot(path=options.pictures / f"{name}.png")
    tab.close()


def sliders(bench: Bench, options: Any) -> None:
    """1,000 changes of a diffusivity, each taken up by the solver and followed by a step.

    A browser would merge such quick changes, so they go straight to a served tab's player.
    """
    problem = rd.preset("wave").replace({"adapt": None, "domain.h": 0.2, "time.step": 0.005})
    player, seconds, memory = Player(problem, apart=True), [], []
    for number, value in enumerate(np.random.default_rng(0).uniform(0.02, 0.03, 1000), 1):
        player.change({"parameters.d2": float(value)}).result()
        begun = time.perf_counter()
        player.step().result()
        seconds.append(time.perf_counter() - begun)
        if number in (100, 1000):
            gc.collect()
            both = psutil.Process(), player._run._worker._process
            memory.append(sum(process.memory_info().rss for process in both) / 1e6)
    player.stop()
    first, last = (1e3 * np.median(part) for part in (seconds[:100], seconds[-100:]))
    report(
        f"1,000 changes: a step takes {first:.1f} ms in the first hundred and {last:.1f} ms in the "
        f"last; the player and its worker grow by {memory[1] - memory[0]:.0f} MB in between"
    )
