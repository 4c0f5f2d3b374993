"""The one line above the plots that says what went wrong, or may be wrong."""

from __future__ import annotations

from typing import Any

from rdlab.dashboard.scene import Scene, is_comparable
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import Notice
from rdlab.errors import SolverError


class Notices:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.layout = Notice(self._pressed)
        self._dismissed: set[str] = set()
        self._run = 0

    def refresh(self, loading: bool, scene: Scene | None) -> None:
        if self._run != (run := self._session.player.snapshot.run):
            self._run, self._dismissed = run, set()
        notices = [notice for notice in self._notices(scene) if notice[0] not in self._dismissed]
        text, kind, action = notices[0] if notices and not loading else ("", "", "")
        self.layout.show(text=text, kind=kind, action=action)

    def _notices(self, scene: Scene | None) -> list[tuple[str, str, str]]:
        session, notices = self._session, []
        snapshot = session.player.snapshot
        if session.refusal:
            notices.append((f"Nothing was changed. {session.refusal}", "error", ""))
        if isinstance(error := snapshot.error, SolverError):
            remedy = ", ".join(f"{key} = {value}" for key, value in error.remedy.items())
            action = f"Start again with {remedy}" if remedy else "Start again"
            notices.append((f"Paused on the last good frame. {error}", "error", action))
        elif error and not snapshot.result:
            notices.append((f"The run cannot start. {error}", "error", ""))
        if scene and scene.fault:
            notices.append(
                (f"{scene.view.field!r:.60} cannot be shown. {scene.fault}", "error", "")
            )
        if result := snapshot.result:
            notices += [
                (each, "warning", "") for each in (*result.problem.doubts, *result.warnings)
            ]
            if session.view.pinned and not is_comparable(session.view.pinned, result):
                notices.append(
                    ("The pinned run has other species, so it is not drawn.", "warning", "")
                )
        return notices

    def _pressed(self, sent: dict[str, Any]) -> None:
        session = self._session
        if sent["button"] == "action":
            session.look(time=None)
            session.attempt(session.player.remedy)
        elif session.refusal:
            session.refusal = ""
        else:
            self._dismissed.add(self.layout.shown["text"])
        session.wake()
