"""A picture of the plots and a film of the run, to download."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from importlib.util import find_spec
from typing import Any

from rdlab.dashboard.scene import Scene
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import SavingControls
from rdlab.dashboard.widgets.form import Form, column, text
from rdlab.drawing.bodies.view import usual_angles
from rdlab.model.problem import Problem


class Saving(Form):
    """`shown` gives the scene that is on the screen."""

    def __init__(self, session: Session, shown: Callable[[], Scene | None]) -> None:
        super().__init__(session, column(padding="0 14px 10px"))
        self._shown, self._note = shown, text()
        self._controls = SavingControls(self._film)
        self._making: Future[bytes] | None = None
        self._lacks_mp4 = not find_spec("imageio_ffmpeg")

    @property
    def is_busy(self) -> bool:
        return self._making is not None and not self._making.done()

    def build(self, problem: Problem) -> list[Any]:
        return [text("Pictures", "heading"), self._controls, self._note]

    def refresh(self) -> bool:
        if self._making and self._making.done():
            made, self._making = self._making, None
            if error := made.exception():
                self._note.say(str(error), "error")
            else:
                self._note.say("")
                self._controls.film = made.result()
        self._controls.show(mp4={"hidden": self._lacks_mp4})
        return super().refresh()

    def _film(self, kind: str, _: Any) -> None:
        scene = self._shown()
        if self._making or kind not in ("gif", "mp4"):
            return
        if not scene or len(scene.result.times) < 2:
            self._note.say("There is nothing to film yet. Play the run first.", "error")
        else:
            self._note.say(f"Making a film of {len(scene.result.times)} frames…")
            self._controls.film = b""
            self._controls.show(filename=f"rdlab.{kind}")
            plane, fields = scene.view.plane, list(scene.fields)
            seen: dict[str, Any] = {"plane": plane and dict([plane])}
            if scene.is_in_space:
                levels = None if scene.frame.mesh.is_surface else scene.view.levels
                seen = {
                    "angles": scene.view.angles or usual_angles(scene.frame.mesh),
                    "level": levels,
                }
            self._making = self.session.player.export(scene.result, kind, field=fields, **seen)
        self.session.wake()
