"""The top bar: the gallery, a new model, Undo, the three views, the theme and the help."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rdlab.dashboard import gallery
from rdlab.dashboard.choices import THEMES, VIEWS
from rdlab.dashboard.models.new_model import NewModel
from rdlab.dashboard.models.past import Past
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import GalleryDialog, HeaderControls
from rdlab.model.loading import preset

NARROW = 700  # pixels; static/page.css and the other sheets change at the same width


class Header:
    """`on_brief` is called when the tabs may have gone out of sight."""

    def __init__(self, session: Session, past: Past, on_brief: Callable[[], None]) -> None:
        self._session, self._past, self._on_brief = session, past, on_brief
        self.shows_more = False
        self.controls = HeaderControls(self._told)
        self._gallery = GalleryDialog(self._browse, sizing_mode=None)
        self.dialogs = self._gallery, NewModel(session).dialog
        self.refresh()

    def refresh(self) -> None:
        view = self._session.view
        self.controls.show(
            page={"value": view.shown_page},
            more={"value": self.shows_more},
            undo={"disabled": not self._past.can_undo},
            redo={"disabled": not self._past.can_redo},
            theme=view.theme,
            served=self._session.served,
            narrow=NARROW,
        )

    def _told(self, name: str, value: Any) -> None:
        if name == "undo":
            self._past.undo()
        elif name == "redo":
            self._past.redo()
        elif name == "theme" and value in THEMES:
            self._session.look(theme=value)
        elif name == "page" and value in VIEWS:
            self._session.look(page=value)
        if name == "more" or (name, value) == ("page", "picture"):
            self.shows_more = name == "more" and bool(value)
            if not self.shows_more:
                self._on_brief()
        self._session.wake()
        self.refresh()

    def _browse(self, name: str, value: Any) -> None:
        if name == "preset":
            self._session.load(lambda: preset(str(value)))
        else:
            self._gallery.show(cards=gallery.cards())
