"""The plots in the page: what is drawn when, and what the visitor does on them."""

from __future__ import annotations

import math
import time
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np

from rdlab.dashboard import mouse
from rdlab.dashboard.panels.board import Board
from rdlab.dashboard.scene import Scene, SceneMaker
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import Plots
from rdlab.drawing.bodies.view import View
from rdlab.errors import ProblemError
from rdlab.live import background
from rdlab.live.player import Snapshot

_LULL = 0.1  # seconds without a new field, after which the other plots catch up
_PATIENCE = 0.04  # seconds for which a server waits for a drawing; most take far less
_PLOTS_WITH_A_FIELD, _PLOTS_IN_A_LULL = 2, 4


class Stage:
    """`scene` is the one on the screen, and `snapshot` the one that it was made from."""

    def __init__(
        self, session: Session, brush: mouse.Mouse, lock: AbstractContextManager[Any]
    ) -> None:
        self._session, self._mouse, self._lock = session, brush, lock
        self.scenes, self.snapshot = SceneMaker(session.served), Snapshot()
        self.scene: Scene | None = None
        self.plots = Plots(
            self._told,
            shown={"served": session.served},
            sizing_mode="stretch_both",
            css_classes=["stage"],
        )
        self.is_behind = self._sends_all = False
        self._board: Board | None = None
        self._drawn: Any = None
        self._drawing: Future[None] | None = None
        self._coming: Scene | None = None  # that is being drawn
        self._field_drawn = 0.0
        self._pointer: tuple[float, ...] | None = None

    def send_all(self) -> None:
        """For a browser that has missed some of the messages."""
        self._sends_all = True

    def refresh(self, loading: bool) -> bool:
        """The field if it has changed, and some of the other plots. True if the scene is new."""
        session, is_held = self._session, loading or self._session.rewinding
        if not (self._drawing or is_held):
            self._coming = self._new_scene()
            self._drawing = background.outcome(partial(self._draw, self._coming), "rdlab-drawing")
            wait([self._drawing], _PATIENCE if session.served else None)
        self.plots.show(dimmed=loading)
        self.is_behind = True
        if self._drawing and not self._drawing.done():
            return False
        is_new = self._take_drawing()
        self.is_behind = is_held or self._drawn != (session.player.snapshot, session.view)
        if board := self._board:
            is_measuring = self._mouse.tool == mouse.MEASURE
            has_line = session.view.shown_page == "lab" and not isinstance(board.raster, View)
            board.let_drags_move(is_measuring and not has_line)
            if message := board.message(whole=self._sends_all):
                self.plots.frame = message
            self._sends_all = False
            self.is_behind |= board.behind > 0
        return is_new

    def _take_drawing(self) -> bool:
        drawing, scene, self._drawing, self._coming = self._drawing, self._coming, None, None
        if scene:
            self.scene, self.snapshot = scene, self._drawn[0]
        try:
            if drawing:
                drawing.result()
        except ProblemError as error:
            self._session.refusal = str(error)
        return scene is not None

    def _new_scene(self) -> Scene | None:
        session, snapshot = self._session, self._session.next_snapshot()
        if snapshot.run != self.snapshot.run and session.view.time is not None:
            session.look(time=None)  # that time was one of the run before
        state = snapshot, session.view
        is_new, self._drawn = state != self._drawn and bool(snapshot.result), state
        return self.scenes.scene(*state) if is_new else None

    def _draw(self, scene: Scene | None) -> None:
        """In a thread, so that a slow picture holds up no other page. It touches only the board."""
        board = self._board
        if scene:
            if not (board and board.suits(scene)):
                board = Board(scene.frame.mesh, scene.view.plane, in_space=scene.is_in_space)
            board.draw_field(scene)
            self._board, self._field_drawn = board, time.monotonic()
            board.draw_others(_PLOTS_WITH_A_FIELD)
        elif board and time.monotonic() - self._field_drawn > _LULL:
            board.draw_others(_PLOTS_IN_A_LULL)
        if board:
            board.point(self._pointer)

    def _told(self, kind: str, value: Any) -> None:
        with self._lock:
            in_space = self._board is not None and isinstance(self._board.raster, View)
            is_place = _are_numbers(value, (3 if in_space else 2,))
            if kind == "lost":
                self.send_all()
            elif kind == "point":
                self._pointer = tuple(value) if is_place else None
            elif kind == "turn":
                if _are_numbers(value, (2,)) and abs(value[1]) <= 90:
                    self._session.look(angles=(round(value[0] % 360), round(value[1])))
            elif kind == "zoom" and self._board:
                if _are_numbers(value, self._board.raster.bounds.shape):
                    self._session.look(window=self._board.window_within(value))
            elif self._board and is_place:
                self._mouse.moved(kind, tuple(value), self._board.raster)
            self._session.wake()


def _are_numbers(value: Any, shape: tuple[int, ...]) -> bool:
    entries = np.array(value, object)
    finite = (isinstance(entry, int | float) and math.isfinite(entry) for entry in entries.flat)
    return entries.shape == shape and all(finite)
