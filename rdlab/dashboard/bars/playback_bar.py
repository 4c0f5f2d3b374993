"""Play and pause, the time slider, and the run's figures."""

from __future__ import annotations

import math
import time
from collections import deque
from typing import Any

import numpy as np

from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.scene import Scene
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import PlaybackControls, Readouts, Slider
from rdlab.drawing.gathered import gathered_error
from rdlab.frames.frame import Frame
from rdlab.live.player import Snapshot
from rdlab.space.engines import engine_for
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.space.threads import computing

_SETTINGS: dict[str, dict[str, Any]] = {
    "speed": {"¼ ×": 0.25, "½ ×": 0.5, "1 ×": 1.0, "2 ×": 2.0, "4 ×": 4.0, "Max": math.inf},
    "at_end": {"Once": "pause", "Loop": "repeat", "Endless": "go on"},
}
_LEAST_PERCENTAGE = 1e-5
_LEGIBLE = 0.25  # seconds for which a figure of a playing run stays


class PlaybackBar:
    """`parts` go in a row of their own, and `costs` elsewhere."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._controls = PlaybackControls(self._told, sizing_mode=None)
        self._time = Slider(self._scrub, shown={"bare": True}, css_classes=["in-a-row"])
        self._progress = Readouts(sizing_mode=None, css_classes=["progress"])
        self.costs = Readouts(sizing_mode=None)
        self.parts = self._controls, self._time, self._progress
        self._shown: tuple[Scene, Snapshot] | None = None
        self._steps: deque[tuple[float, int]] = deque(maxlen=10)
        self._uniform_dofs = LastCall(lambda *_: _uniform_dofs(self._frame))
        self._costs_due = 0.0
        self.refresh(loading=True)

    def show(self, scene: Scene, snapshot: Snapshot) -> None:
        self._shown, self._frame = (scene, snapshot), scene.frame

    def refresh(self, loading: bool) -> None:
        player = self._session.player
        self._controls.show(
            play={"value": player.playing},
            pause={"value": not player.playing},
            **{name: _menu(options, getattr(player, name)) for name, options in _SETTINGS.items()},
        )
        if loading or not self._shown:  # the figures are still those of the problem before
            self._progress.show(entries=[("time", "Starting…", ""), ("error", "–", "")])
            self.costs.show(entries=[("dofs", "–", ""), ("speed", "–", "")])
            self._time.show(label="Time", value=0, low=0, high=1, step=1)
            self._costs_due = 0.0
            return
        (scene, snapshot), frame = self._shown, self._frame
        end, times = scene.problem.time.end, scene.result.column("t")
        is_last = not player.active and player.snapshot is snapshot
        state = "playing" if player.playing else "paused" if is_last else "working…"
        clock = "time", f"t = {frame.t:.5g}", f"of {end:g}, {state}"
        error = "error", *error_readout(scene)
        self._progress.show(entries=[clock, error])
        if not player.playing or time.monotonic() >= self._costs_due:
            self._costs_due = time.monotonic() + _LEGIBLE
            notch = scene.problem.time.save_every or end / 50
            self._time.show(label="Time", value=frame.t, low=0, high=scene.times[1], step=notch)
            dofs, seconds = int(scene.result.column("dofs")[_row_of(scene)]), snapshot.step_seconds
            cost = "" if math.isnan(seconds) else f"{1e3 * seconds:.0f} ms a step"
            size = "dofs", f"{dofs:,} dofs", self._about_dofs(dofs)
            speed = "speed", f"{self._rate(len(times)):.0f} steps/s", cost
            self.costs.show(entries=[size, speed])

    def _about_dofs(self, dofs: int) -> str:
        problem, mesh = self._frame.problem, self._frame.mesh
        lowest, highest = problem.order_range
        if problem.numerics.adapts_mesh:
            return f"on {len(mesh):,} elements"
        if lowest == highest:
            return f"order {highest} everywhere"
        diffusing = [species.may_move for species in problem.species.values()]
        uniform = self._uniform_dofs(mesh, diffusing, problem.space, highest)
        return f"{dofs / uniform:.0%} of {uniform:,} at order {highest}"

    def _rate(self, steps: int) -> float:
        counts = self._steps
        if not self._session.player.playing or (counts and steps < counts[-1][1]):
            counts.clear()
        counts.append((time.monotonic(), steps))
        return (steps - counts[0][1]) / max(counts[-1][0] - counts[0][0], 1e-9)

    def _told(self, name: str, value: Any) -> None:
        session, player = self._session, self._session.player
        if name == "play":
            session.go_on(stepping=False)
            player.play()
        elif name == "pause":
            player.pause()
        elif name == "step":
            session.go_on(stepping=True)
            session.attempt(player.step)
        elif name == "reset":
            session.look(time=None)
            session.attempt(player.reset)
        elif value in _SETTINGS.get(name, ()):
            setattr(player, name, _SETTINGS[name][value])
        self.refresh(session.loading)
        session.wake()

    def _scrub(self, t: float) -> None:
        self._session.player.pause()
        self._session.look(time=t, stepping=False)


def _menu(options: dict[str, Any], value: Any) -> dict[str, Any]:
    chosen = next((label for label in options if options[label] == value), "")
    return {"options": [[label, label] for label in options], "value": chosen}


def _row_of(scene: Scene) -> int:
    """In the history."""
    times = scene.result.column("t")
    return min(int(np.searchsorted(times, scene.frame.t)), len(times) - 1)


def error_readout(scene: Scene) -> tuple[str, str]:
    """A figure, and what it means."""
    gathered, frame = gathered_error(scene.result, _row_of(scene)), scene.frame
    if gathered is None:
        sharp = float(np.linalg.norm(frame.estimates.get("sharp_estimate", np.nan)))
        return "–" if np.isnan(sharp) else _percentage(sharp), "one step's error only"
    return _percentage(gathered), "error so far"


def _percentage(share: float) -> str:
    shown = max(100 * share, _LEAST_PERCENTAGE)
    digits = np.format_float_positional(shown, 2, unique=False, fractional=False, trim="-")
    return f"{'< ' if shown > 100 * share else ''}{digits}%"


def _uniform_dofs(frame: Frame) -> int:
    """With every element at the highest order."""
    layout = Layout(frame.mesh, np.full(len(frame.mesh), frame.problem.order_range[1]))
    with computing():
        return engine_for(Equations(frame.problem, frame.mesh, frame.unsigned)).dofs(layout)
