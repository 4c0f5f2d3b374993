"""The top bar: gallery, play and pause, the time slider, and the run's figures."""

from __future__ import annotations

import math
import time
from collections import deque
from typing import Any

import numpy as np
import panel as pn

from rdlab.dashboard import gallery
from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.scene import Scene
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import Gallery, Readouts, Slider
from rdlab.dashboard.widgets.form import button, row, styled
from rdlab.drawing.gathered import gathered_error
from rdlab.frames.frame import Frame
from rdlab.live.player import Snapshot
from rdlab.model.loading import preset
from rdlab.space.engines import engine_for
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.space.threads import computing

_PACES = {"¼ ×": 0.25, "½ ×": 0.5, "1 ×": 1.0, "2 ×": 2.0, "4 ×": 4.0, "Max": math.inf}
_ENDINGS = {"Once": "pause", "Loop": "repeat", "Endless": "go on"}
_LEAST_PERCENTAGE = 1e-3


class PlaybackBar:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._gallery = Gallery(self._browse, sizing_mode=None)
        self._play = button("Play", self._resume, sizing_mode=None)
        self._pause = button("Pause", self._halt, sizing_mode=None)
        self._time = Slider(self._scrub, shown={"bare": True}, min_width=60, margin=(0, 8))
        self._readouts = Readouts(sizing_mode=None)
        self._entries: list[tuple[str, str, str]] = []
        self._progress: deque[tuple[float, int]] = deque(maxlen=20)
        self._uniform_dofs = LastCall(lambda *_: _uniform_dofs(self._frame))
        self.layout = row(
            self._gallery,
            self._play,
            self._pause,
            button("Step", self._step, sizing_mode=None),
            button("Reset", self._reset, sizing_mode=None),
            self._setting("speed", _PACES, 1.0),
            self._setting("at_end", _ENDINGS, "pause"),
            self._time,
            self._readouts,
            **{"padding": "6px 0 6px 14px", "background": "white", "flex-wrap": "wrap"},
            **{"border-bottom": "1px solid var(--rule)"},
        )

    def show_state(self, loading: bool) -> None:
        player = self._session.player
        self._play.color = "primary" if player.playing else "default"
        self._pause.color = "default" if player.playing else "primary"
        if not self._entries:
            return
        if loading:  # the figures are still those of the problem before
            blank = [(name, "–", "") for name, _, _ in self._entries[1:]]
            self._readouts.show(entries=[("time", "Starting…", ""), *blank])
            return
        is_last = not player.active and player.snapshot is self._snapshot
        state = "playing" if player.playing else "paused" if is_last else "working…"
        (name, t, end), *entries, (_, rate, cost) = self._entries
        speed = ("speed", rate if player.playing else "0 steps/s", cost)
        self._readouts.show(entries=[(name, t, f"{end}, {state}"), *entries, speed])

    def show(self, scene: Scene, snapshot: Snapshot) -> None:
        self._snapshot, frame = snapshot, scene.frame
        self._frame, end, times = frame, scene.problem.time.end, scene.result.column("t")
        notch = scene.problem.time.save_every or end / 50
        self._time.show(label="Time", value=frame.t, low=0, high=scene.times[1], step=notch)
        row = min(int(np.searchsorted(times, frame.t)), len(times) - 1)
        dofs = int(scene.result.column("dofs")[row])
        cost = (
            ""
            if math.isnan(snapshot.step_seconds)
            else f"{1e3 * snapshot.step_seconds:.0f} ms a step"
        )
        self._entries = [
            ("time", f"t = {frame.t:.5g}", f"of {end:g}"),
            ("dofs", f"{dofs:,} dofs", self._about_dofs(dofs)),
            ("error", *_error_readout(gathered_error(scene.result, row), frame)),
            ("speed", f"{self._rate(len(times)):.0f} steps/s", cost),
        ]

    def _about_dofs(self, dofs: int) -> str:
        problem, mesh = self._frame.problem, self._frame.mesh
        if problem.numerics.adapts_mesh:
            return f"on {len(mesh):,} elements"
        diffusing = [species.may_move for species in problem.species.values()]
        highest = problem.order_range[1]
        uniform = self._uniform_dofs(mesh, diffusing, problem.space, highest)
        return f"{dofs / uniform:.0%} of {uniform:,} at order {highest}"

    def _rate(self, steps: int) -> float:
        progress = self._progress
        if not self._session.player.playing or (progress and steps < progress[-1][1]):
            progress.clear()
        progress.append((time.monotonic(), steps))
        return (steps - progress[0][1]) / max(progress[-1][0] - progress[0][0], 1e-9)

    def _setting(self, name: str, options: dict[str, Any], value: Any) -> pn.widgets.Select:
        labels = list(options)
        first = labels[list(options.values()).index(value)]
        widget = styled(
            pn.widgets.Select,
            options=labels,
            value=first,
            sizing_mode=None,
            width=None,
            css_classes=[name],
        )
        widget.param.watch(
            lambda event: setattr(self._session.player, name, options[event.new]), "value"
        )
        return widget

    def _browse(self, sent: dict[str, Any]) -> None:
        if "preset" in sent:
            self._session.load(lambda: preset(sent["preset"]))
        else:
            self._gallery.show(cards=gallery.cards())

    def _resume(self) -> None:
        self._session.player.play()
        self._session.look(time=None, stepping=False)

    def _halt(self) -> None:
        self._session.player.pause()
        self.show_state(self._session.loading)
        self._session.wake()

    def _step(self) -> None:
        self._session.look(time=None, stepping=True)
        self._session.attempt(self._session.player.step)

    def _reset(self) -> None:
        self._session.look(time=None)
        self._session.attempt(self._session.player.reset)

    def _scrub(self, t: float) -> None:
        self._session.player.pause()
        if t == self._session.view.time:  # nothing is redrawn, but the thumb must snap to its frame
            self._time.show()
        self._session.look(time=t, stepping=False)


def _error_readout(gathered: float | None, frame: Frame) -> tuple[str, str]:
    """A figure, and what it means."""
    if gathered is None:
        sharp = np.linalg.norm(frame.estimates.get("sharp_estimate", np.nan))
        return "–" if np.isnan(sharp) else f"{sharp:.1e}", "one step's error only"
    if gathered < _LEAST_PERCENTAGE:
        return f"{gathered:.1e}", "relative error so far"
    return f"{gathered:.2g}", f"error so far: {float(f'{100 * gathered:.2g}'):g}% off"


def _uniform_dofs(frame: Frame) -> int:
    """With every element at the highest order."""
    layout = Layout(frame.mesh, np.full(len(frame.mesh), frame.problem.order_range[1]))
    with computing():
        return engine_for(Equations(frame.problem, frame.mesh, frame.unsigned)).dofs(layout)
