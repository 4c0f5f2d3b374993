"""Sections on a server that many share."""

from __future__ import annotations

import math
import os
import time
from contextlib import suppress
from typing import Any

import numpy as np
import psutil

import rdlab as rd
from benchmarks.dashboard.bench import Bench, Stretch, Tab, report, spread
from benchmarks.dashboard.light_watchers import LightWatchers, stalled_watcher
from rdlab import limits
from rdlab.live.player import Player

_PRESET = "gray_scott_spots"  # whose steps cost the same all the way
_PHONE = 390, 844


def watchers(bench: Bench, options: Any) -> None:
    """The lecturer's page is open in the Picture view, and one watcher is a phone's page."""
    lecturer = bench.open(f"preset={_PRESET}&view=picture")
    lecturer.choose("at_end", "Loop")
    lecturer.press("Class")
    lecturer.press("Start a class")
    link = lecturer.page.locator(".invitation a[href]").inner_text()
    lecturer.page.keyboard.press("Escape")
    student = bench.visit(link, *_PHONE)

    def measured(name: str, light: int) -> Stretch:
        with LightWatchers(link, light) as others:
            student.wait(1)
            with Stretch(bench) as stretch:
                student.wait(options.seconds)
        sizes = others.between(stretch.start, stretch.end)
        slowest = min([stretch.rate(student), *(len(one) / stretch.seconds for one in sizes)])
        report(
            f"{name}: the slowest gets {slowest:.1f} frames/s, the real page "
            f"{stretch.rate(student):.1f} and the lecturer {stretch.rate(lecturer):.1f}"
            + (f", at {np.mean(sizes[0]) / 1e3:.0f} kB a frame" if sizes else "")
            + f"; {stretch.loads}",
            "10 frames/s",
            slowest >= 10,
        )
        return stretch

    one, thirty = measured("one watcher", 0), measured("thirty", 29)
    with stalled_watcher(link):
        measured("thirty, and one stalled", 29)
    ratio = thirty.server / one.server
    with_worker = (thirty.server + thirty.workers) / (one.server + one.workers)
    report(
        f"thirty take {ratio:.2f} times the CPU of one; {with_worker:.2f} with the worker's",
        "at most 2",
        ratio <= 2,
    )
    student.page.context.close()
    lecturer.close()


def cores(bench: Bench, options: Any) -> None:
    """Two runs at the pace Max cover one stretch of time, on one core and on two.

    The players are a server's. No page is drawn, as a browser would need one of the cores.
    """
    if not hasattr(os, "sched_getaffinity") or len(allowed := sorted(os.sched_getaffinity(0))) < 2:
        report("needs Linux and two cores")
        return
    problem = rd.preset(_PRESET).replace({"time.end": 400})
    players = [Player(problem, track_error=True, apart=True) for _ in range(2)]

    def seconds_on(chosen: list[int]) -> float:
        for player in players:
            player.speed = math.inf
            player.reset().result()
        _confine([psutil.Process(), *(player._run._worker._process for player in players)], chosen)
        begun = time.monotonic()
        for player in players:
            player.play()
        while any(player.active for player in players):
            time.sleep(0.02)
        assert all(player.result.times[-1] == problem.time.end for player in players)
        return time.monotonic() - begun

    seconds_on(allowed[:2])  # in which the workers load what they need
    one, two = np.min([[seconds_on(allowed[:1]), seconds_on(allowed[:2])] for _ in range(2)], 0)
    _confine([psutil.Process()], allowed)
    for player in players:
        player.stop()
    report(
        f"two runs take {one:.1f} s on one core and {two:.1f} s on two: a gain of {one / two:.2f}",
        "1.7",
        one / two >= 1.7,
    )


def _confine(processes: list[psutil.Process], chosen: list[int]) -> None:
    for thread in [thread for process in processes for thread in process.threads()]:
        with suppress(ProcessLookupError):
            os.sched_setaffinity(thread.id, chosen)


def memory(bench: Bench, options: Any) -> None:
    """A usual tab's, and that of a run that would take far more than a tab may."""
    usual = Player(rd.preset("cyclic"), track_error=True, apart=True)
    for _ in range(20):
        usual.step().result()
    report(f"cyclic after 20 steps: {usual._run._worker.memory / 1e6:.0f} MB")
    usual.stop()
    species = {f"s{n}": {"initial": "x", "diffusion": n + 1, "reaction": "0"} for n in range(24)}
    square = {"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.03, "structured": True}
    problem = rd.Problem(domain=square, species=species, space={"order": 7}, time={"end": 1})
    greedy, peak, limit = Player(problem, apart=True), 0, limits.SERVED_MEMORY.value
    greedy.play()
    while greedy.active:
        peak = max(peak, greedy._run._worker.memory / 1e6)
        time.sleep(0.005)
    greedy.stop()
    report(
        f"24 species of order 7 reach {peak:,.0f} MB: {greedy.snapshot.error}",
        f"stopped near {limit:,.0f} MB",
        limits.SERVED_MEMORY.variable in str(greedy.snapshot.error) and peak < 1.2 * limit,
    )


def eight(bench: Bench, options: Any) -> None:
    """Eight tabs play `wave` to its end. One is paused and resumed on the way."""
    tabs = []
    for _ in range(8):
        tabs.append(bench.open("preset=wave&view=lab"))
        tabs[-1].rest_at_start()
    pauses, last = [], tabs[-1]
    with Stretch(bench) as stretch:
        for tab in tabs:
            tab.press("Play")
        while len(pauses) < 5 and not (pauses and last.pictures()[-1, 1] > 8):
            pauses.append(last.pause())
            last.press("Play")
            last.wait(0.5)
        for tab in tabs:
            ended = "status_() === 't = 12of 12, paused'"
            tab.page.wait_for_function(ended, polling=500, timeout=400_000)
    alone = rd.solve(rd.preset("wave").replace({"time.track_error": True}), progress=False)
    rate = np.mean([stretch.rate(tab) for tab in tabs])
    equal = sum(_history(tab) == alone.history.to_csv(index=False).encode() for tab in tabs)
    report(f"{equal} of 8 histories equal a lone run's in every digit", "8", equal == 8)
    report(f"all done in {stretch.seconds:.0f} s, at {rate:.1f} frames/s each")
    report(f"pause: {spread(pauses)}")
    for tab in tabs:
        tab.close()


def _history(tab: Tab) -> bytes:
    tab.page.get_by_role("tab", name="Share").click()
    with tab.page.expect_download() as download:
        tab.page.get_by_text("Download history").click()
    return download.value.path().read_bytes()
