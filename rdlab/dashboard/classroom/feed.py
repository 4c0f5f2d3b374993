"""What a class is shown of a lecturer's run. It is drawn once, however many watch.

A message is a length, JSON with the words on the page, and a message of the board. Each byte is
replaced by its difference from the one before, so that smooth pictures deflate better.
"""

from __future__ import annotations

import json
import zlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rdlab.dashboard.bars.playback_bar import error_readout
from rdlab.dashboard.choices import as_link
from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.link import parts_of
from rdlab.dashboard.panels.board import Board
from rdlab.dashboard.scene import Scene, SceneMaker
from rdlab.dashboard.session import Session
from rdlab.errors import ProblemError, SolverError
from rdlab.live import controls
from rdlab.live.player import Snapshot
from rdlab.model import typeset
from rdlab.model.problem import Problem

_FIELD_PIXELS = 240  # fewer than the lecturer's, as a whole room shares one wireless network
_SMALL_PLOTS = 1  # that are drawn anew with each picture


class Copy(NamedTuple):
    """The fragment of a link to a run of one's own, or else why there is none."""

    fragment: str = ""
    refusal: str = ""


class Feed:
    """It has a board of its own, so the class goes on while the lecturer's tab is hidden."""

    def __init__(self, session: Session) -> None:
        self._session, self._scenes = session, SceneMaker(session.served)
        self._board: Board | None = None
        self._drawn: Any = None
        self._about = LastCall(_about)
        self._words: dict[str, Any] = {"state": "starting"}
        self._sent: dict[str, Any] = {}
        self._last_copy: Copy | None = None  # once it is closed

    @property
    def has_ended(self) -> bool:
        return self._last_copy is not None or self._session.player.stopped

    def close(self) -> None:
        """Nothing that the lecturer does from now on is shown."""
        self._last_copy = self.copy()

    def news(self) -> bytes:
        """What has changed since this was last asked; empty if nothing has."""
        session = self._session
        try:
            self._catch_up()
        except ProblemError as error:
            self._board = None
            self._words["notices"] = [("error", f"The picture is out of date. {error}")]
        playing = "playing" if session.player.playing else "paused"
        self._words["state"] = "starting" if session.loading else playing
        words = {key: said for key, said in self._words.items() if said != self._sent.get(key)}
        self._sent = dict(self._words)
        plots = self._board.message() if self._board else b""
        return _packed(words, plots) if words or plots else b""

    def whole(self, **words: Any) -> bytes:
        """For one who has missed some of the news."""
        plots = self._board.message(whole=True) if self._board else b""
        return _packed(self._words | words, plots)

    def copy(self) -> Copy:
        """Of the present problem, drawn as it is now."""
        if self._last_copy:
            return self._last_copy
        head, files, refusal = parts_of(self._session.problem, self._session.text)
        choices = as_link(replace(self._session.view, page=None, theme=None))
        return Copy("&".join(filter(None, [head + files, choices])), refusal)

    def _catch_up(self) -> None:
        session = self._session
        state = snapshot, view = session.player.snapshot, session.view
        if state != self._drawn and not (session.loading or session.rewinding):
            self._drawn = state
            self._words["notices"] = _notices(snapshot)
            if snapshot.result:
                self._draw(self._scenes.scene(snapshot, view))
        if self._board:
            self._board.draw_others(_SMALL_PLOTS)

    def _draw(self, scene: Scene) -> None:
        if not (self._board and self._board.suits(scene)):
            mesh, plane = scene.frame.mesh, scene.view.plane
            self._board = Board(mesh, plane, _FIELD_PIXELS, scene.is_in_space)
        self._board.draw_field(scene)
        frame = scene.frame
        self._words |= self._about(frame.problem) | {
            "t": frame.t,
            "time": f"t = {frame.t:.5g}",
            "error": error_readout(scene),
        }


def _about(problem: Problem) -> dict[str, Any]:
    return {
        "title": problem.title or "Untitled problem",
        "description": problem.description,
        "end": f"of {problem.time.end:g}",
        "parameters": [(s.label, f"{s.value:.4g}") for s in controls.parameter_sliders(problem)],
        "equations": typeset.equations(problem),
    }


def _notices(snapshot: Snapshot) -> list[tuple[str, str]]:
    """Students must know of a doubt about the picture, even if the lecturer has dismissed it."""
    notices = [("warning", text) for text in (snapshot.result.warnings if snapshot.result else ())]
    if isinstance(snapshot.error, SolverError):
        notices.insert(0, ("error", f"Paused on the last good frame. {snapshot.error}"))
    return notices


def _packed(words: dict[str, Any], plots: bytes) -> bytes:
    text = json.dumps(words).encode()
    plain = np.frombuffer(len(text).to_bytes(4, "little") + text + plots, np.uint8)
    return zlib.compress(np.diff(plain, prepend=np.uint8(0)).tobytes(), 1)
