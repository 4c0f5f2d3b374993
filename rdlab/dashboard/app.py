"""The page, and the loop that keeps it in step with the solver."""

from __future__ import annotations

import math
import threading
from contextlib import suppress
from typing import Any
from weakref import WeakSet

import panel as pn

from rdlab.dashboard import gallery
from rdlab.dashboard.bars.header import NARROW, Header
from rdlab.dashboard.bars.notices import Notices
from rdlab.dashboard.bars.playback_bar import PlaybackBar
from rdlab.dashboard.bars.toolbar import Toolbar
from rdlab.dashboard.classroom.invitation import Invitation
from rdlab.dashboard.link import Link
from rdlab.dashboard.models.past import Past
from rdlab.dashboard.mouse import Mouse
from rdlab.dashboard.session import Session
from rdlab.dashboard.stage import Stage
from rdlab.dashboard.tabs.compare_tab import CompareTab
from rdlab.dashboard.tabs.data_files import DataFiles
from rdlab.dashboard.tabs.edit_tab import EditTab
from rdlab.dashboard.tabs.method_tab import MethodTab
from rdlab.dashboard.tabs.model_tab import ModelTab
from rdlab.dashboard.tabs.saving import Saving
from rdlab.dashboard.tabs.share_tab import ShareTab
from rdlab.dashboard.tabs.sidebar import Sidebar
from rdlab.dashboard.widgets.components import static
from rdlab.dashboard.widgets.form import Form, area
from rdlab.dashboard.widgets.pulse import Pulse
from rdlab.drawing import jupyter
from rdlab.live import visitor_limits
from rdlab.model.problem import Problem
from rdlab.results.result import Result

_SHORTEST_REST = 0.025  # seconds from one question to the next
_USUAL_REST = 0.04  # with small plots to draw, or with nothing playing
_REST_AT_FULL_SPEED = 0.1  # when the pace is Max, and pictures take the solver's time
_REST_FOR_EACH_OTHER = 0.03  # playing tab, as one thread draws for them all
_REST_WHILE_WAITING = 0.1  # for a check or a film
_LOW_SCREEN = 520  # pixels, as of a phone on its side
_open_tabs: WeakSet[Dashboard] = WeakSet()


class Dashboard:
    """Made by `rd.explore`. It starts to play once a browser shows it."""

    def __init__(self, problem: Problem) -> None:
        document = pn.state.curdoc
        served = bool(document and document.session_context)
        if served and document:
            visitor_limits.admit(len(_open_tabs) + 1)
            _open_tabs.add(self)
            document.on_session_destroyed(lambda _: self.close())
        self._lock = threading.RLock()
        self._rest: float | None = _SHORTEST_REST
        self._has_more = True  # to show than a new step
        self._session = session = Session(problem, served, self._wake)
        self._mouse, self._past, self._link = Mouse(session), Past(session), Link(session)
        self._stage = stage = Stage(session, self._mouse, self._lock)
        self._pulse = Pulse(self._asked, self._has_news, shown={"page": served})
        self._playback, self._notices = PlaybackBar(session), Notices(session)
        self._toolbar = Toolbar(session, stage.scenes, self._mouse)
        self._compare, self._saving = CompareTab(session), Saving(session, lambda: stage.scene)
        tabs: dict[str, list[Form]] = {
            "Model": [ModelTab(session)],
            "Method": [MethodTab(session)],
            "Edit": [EditTab(session), DataFiles(session)],
            "Compare": [self._compare],
            "Share": [ShareTab(session), self._saving],
        }
        self._sidebar = Sidebar(tabs, self._wake)
        self._header = Header(session, self._past, self._sidebar.open_first)
        self._invitation = Invitation(session, visible=served)
        self._is_narrow = self._is_small = False
        self._visit = self._answers = 0
        self._usual_page_for: Any = None
        self._tools = area("toolbar", self._toolbar.layout)
        self._main = area("main", self._tools, self._notices.layout, stage.plots)
        self.layout = self._page(served)

    @property
    def problem(self) -> Problem:
        """With all that has been changed in the dashboard."""
        return self._session.problem

    @property
    def result(self) -> Result:
        """The run so far."""
        return self._session.player.result

    def servable(self) -> Any:
        """Make this the page that `panel serve` shows."""
        return self.layout.servable(title="rdlab", location=False)

    def close(self) -> None:
        """End the simulation."""
        self._session.close()
        _open_tabs.discard(self)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        jupyter.load_extension()
        jupyter.on_rerun(self._session.player.pause)
        return self.layout._repr_mimebundle_(include, exclude)

    def __repr__(self) -> str:
        return f"<Dashboard of {self.problem.title or 'a problem'!r}>"

    def _page(self, served: bool) -> pn.Column:
        frame = area(
            "frame",
            area(
                "head", self._header.controls, self._invitation, self._playback.costs, kind=pn.Row
            ),
            self._main,
            area("play", *self._playback.parts, kind=pn.Row),
            self._sidebar.layout,
        )
        unseen = [*self._header.dialogs, *([self._link.address] if served else [])]
        page = area("page", self._pulse, frame, *unseen)
        page.param.update(
            sizing_mode="stretch_both",
            styles={"height": "100dvh" if served else "740px"},
            stylesheets=[*page.stylesheets, static("theme.css")],
        )
        return page

    def _wake(self) -> None:
        """The visitor has done something, and must not wait for the next picture's turn."""
        self._has_more = True
        if self._rest is None or self._rest > _USUAL_REST:
            self._answer(_SHORTEST_REST)

    def _answer(self, rest: float | None) -> None:
        """The browser asks again `rest` seconds after it last did; if None, seldom or never."""
        self._answers, self._rest = self._answers + 1, rest
        self._pulse.show(answer=self._answers, rest=rest and 1e3 * rest, visit=self._visit)

    def _has_news(self, sent: dict[str, Any]) -> bool:
        player = self._session.player
        is_between_steps = player.playing and player.snapshot is self._stage.snapshot
        return self._has_more or sent["visits"] != self._visit or not is_between_steps

    def _asked(self, sent: dict[str, Any]) -> None:
        """The browser is ready for the next picture."""
        with self._lock, pn.io.unlocked():
            self._rest, self._is_narrow = _SHORTEST_REST, 0 < sent["width"] <= NARROW
            self._is_small = self._is_narrow or 0 < sent["height"] < _LOW_SCREEN
            if sent["visits"] != self._visit:
                self._visited(sent)
            session, player = self._session, self._session.player
            # Read before the snapshot, so that the last one of a run is never missed.
            active, waiting = player.active, self._compare.checking or self._saving.is_busy
            # Bokeh sends new widgets back whole with its next message, and warns if that is a
            # click on one of them. One more question takes its place.
            again = self._refresh() or session.waiting or self._mouse.is_wet
            self._has_more = again
            if player.playing and not again:
                self._answer(self._rest_while_playing())
            elif again or active or self._stage.is_behind:
                self._answer(_USUAL_REST)
            else:
                self._answer(_REST_WHILE_WAITING if waiting else None)

    def _rest_while_playing(self) -> float:
        others = sum(tab._session.player.playing for tab in _open_tabs if tab is not self)
        is_bare = self._session.view.shown_page == "picture"
        least = _SHORTEST_REST if is_bare else _USUAL_REST
        least = _REST_AT_FULL_SPEED if math.isinf(self._session.player.speed) else least
        return max(least, others * _REST_FOR_EACH_OTHER)

    def _visited(self, sent: dict[str, Any]) -> None:
        is_first, self._visit = not self._visit, sent["visits"]
        _send_at_once(pn.state.curdoc)
        self._stage.send_all()
        self._past.note()
        self._link.open(sent["opened"], is_first)
        self._past.note(is_a_step=False)  # the browser has made its own
        if is_first:
            self._past.forget()

    def _refresh(self) -> bool:
        """True if the page has new widgets, or is about to."""
        session, stage = self._session, self._stage
        self._mouse.flush()
        session.settle()
        self._compare.settle()
        self._past.note()
        self._suit_the_screen()
        loading, is_first = session.loading, stage.scene is None
        if stage.refresh(loading) and stage.scene:
            self._playback.show(stage.scene, stage.snapshot)
        self._playback.refresh(loading)
        self._notices.refresh(loading, stage.scene)
        self._header.refresh()
        self._invitation.refresh()
        if is_first and session.player.active:
            return True  # the first picture comes first
        if session.served:
            self._link.refresh(self._visit, self._past.steps)
        return self._sidebar.refresh() | self._toolbar.refresh()

    def _suit_the_screen(self) -> None:
        """The usual view is chosen for each problem that is opened, not at each change to it."""
        session = self._session
        if self._is_narrow == bool(self._tools.objects):  # on a phone the toolbar is a tab
            self._tools.objects = [] if self._is_narrow else [self._toolbar.layout]
            self._sidebar.take_in({"Show": [self._toolbar]} if self._is_narrow else {})
        if self._usual_page_for != (session.loads, self._is_small):
            self._usual_page_for = session.loads, self._is_small
            is_plain = self._is_small or gallery.is_about_its_pattern(session.problem)
            session.look(usual_page="picture" if is_plain else "lab")
            is_brief = self._is_narrow or session.view.shown_page == "picture"
            if is_brief and not self._header.shows_more:
                self._sidebar.open_first()


def _send_at_once(document: Any) -> None:
    """Turn Nagle's algorithm off, or the end of each picture waits 40 ms for an acknowledgement.

    Bokeh has no public way to the socket. Without it the page is slower, and no worse.
    """
    with suppress(AttributeError, AssertionError):  # in a notebook, or if the tab has closed
        for connection in document.session_context.session._subscribed_connections:
            connection._socket.set_nodelay(True)
