"""The page, and the loop that keeps it in step with the solver."""

from __future__ import annotations

import math
import threading
import time
from contextlib import suppress
from typing import Any
from weakref import WeakSet

import panel as pn

from rdlab.dashboard.bars.notices import Notices
from rdlab.dashboard.bars.playback_bar import PlaybackBar
from rdlab.dashboard.bars.toolbar import Toolbar
from rdlab.dashboard.mouse import Mouse
from rdlab.dashboard.panels.board import SMALL_PANELS, Board
from rdlab.dashboard.scene import SceneMaker
from rdlab.dashboard.session import Session
from rdlab.dashboard.tabs.compare_tab import CompareTab
from rdlab.dashboard.tabs.edit_tab import EditTab
from rdlab.dashboard.tabs.method_tab import MethodTab
from rdlab.dashboard.tabs.model_tab import ModelTab
from rdlab.dashboard.tabs.share_tab import ShareTab, link_of
from rdlab.dashboard.widgets.components import Pulse, static
from rdlab.dashboard.widgets.form import text
from rdlab.drawing import jupyter
from rdlab.errors import ProblemError
from rdlab.live import links, visitor_limits
from rdlab.model.problem import Problem
from rdlab.results.result import Result

_SHORTEST_REST = 0.04  # seconds from one picture to the next
_REST_AT_FULL_SPEED = 0.1  # when the pace is Max, and pictures take the solver's time
_REST_FOR_EACH_OTHER = 0.08  # playing tab, which keeps most of the server's time for the solvers
_LULL = 0.1  # seconds without a new field, after which the other plots catch up
_LULL_PLOTS = 2
_LARGE_SCREEN = 1700  # pixels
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
        self._session = session = Session(problem, served, self._wake)
        self._scenes, self._mouse = SceneMaker(), Mouse(session)
        self._pulse = Pulse(self._asked, shown={"page": served})
        self._playback, self._notices = PlaybackBar(session), Notices(session)
        self._toolbar = Toolbar(session, self._scenes, self._mouse)
        self._compare = CompareTab(session)
        self._forms = {
            "Model": ModelTab(session),
            "Method": MethodTab(session),
            "Edit": EditTab(session),
            "Compare": self._compare,
            "Share": ShareTab(session),
        }
        tabs = [(name, form.layout) for name, form in self._forms.items()]
        self._tabs = pn.Tabs(
            *tabs, dynamic=True, sizing_mode="stretch_both", stylesheets=[static("widgets.css")]
        )
        self._tabs.param.watch(lambda _: self._wake(), "active")
        self._plots = pn.Column(
            text("Starting…", "waiting"), sizing_mode="stretch_both", min_height=0
        )
        self._board: Board | None = None
        self._drawn: Any = None
        self._field_drawn = 0.0
        self._linked: Problem | None = None
        self._lock = threading.RLock()
        self._rest: float | None = _SHORTEST_REST
        self._crowded = self._is_behind = self._forms_shown = False
        self._visit, self._answers, self._zoom = 0, 0, 1.0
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
        self._session.player.stop()
        _open_tabs.discard(self)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        jupyter.load_extension()
        jupyter.on_rerun(self._session.player.pause)
        return self.layout._repr_mimebundle_(include, exclude)

    def __repr__(self) -> str:
        return f"<Dashboard of {self.problem.title or 'a problem'!r}>"

    def _page(self, served: bool) -> pn.Column:
        def part(kind: Any, name: str, *children: Any) -> Any:
            return kind(*children, css_classes=[name], stylesheets=[static("page.css")])

        side = part(pn.Column, "side", self._tabs)
        main = part(pn.Column, "main", self._toolbar.layout, self._notices.layout, self._plots)
        body = part(pn.Row, "body", side, main)
        page = part(pn.Column, "page", self._pulse, self._playback.layout, body)
        page.param.update(
            sizing_mode="stretch_both", styles={"height": "100vh" if served else "740px"}
        )
        return page

    def _wake(self) -> None:
        """The visitor has done something, and must not wait for the next picture's turn."""
        if self._rest != _SHORTEST_REST:
            self._answer(_SHORTEST_REST)

    def _answer(self, rest: float | None) -> None:
        """The browser asks again `rest` seconds after it last did; if None, seldom or never."""
        self._answers, self._rest = self._answers + 1, rest
        self._pulse.show(answer=self._answers, rest=rest and 1e3 * rest, visit=self._visit)

    def _asked(self, sent: dict[str, Any]) -> None:
        """The browser is ready for the next picture."""
        with self._lock, pn.io.unlocked():
            self._crowded = self._rest is None or self._rest > _REST_AT_FULL_SPEED
            self._rest = _SHORTEST_REST
            if sent["visits"] != self._visit:
                self._visited(sent)
            session, player = self._session, self._session.player
            # Read before the snapshot, so that the last one of a run is never missed.
            active = player.active or self._compare.checking
            rebuilt = self._refresh()
            pending = session.waiting or self._mouse.is_wet
            if player.playing and self._board and not pending:
                others = sum(tab._session.player.playing for tab in _open_tabs if tab is not self)
                least = _REST_AT_FULL_SPEED if math.isinf(player.speed) else _SHORTEST_REST
                self._answer(max(least, others * _REST_FOR_EACH_OTHER))
            else:
                # Bokeh sends new widgets back whole with its next message, and warns if that is
                # a click on one of them. One more question takes its place.
                again = active or pending or self._is_behind or rebuilt
                self._answer(_SHORTEST_REST if again else None)

    def _visited(self, sent: dict[str, Any]) -> None:
        self._visit = sent["visits"]
        _send_at_once(pn.state.curdoc)
        self._zoom = 1.25 if sent["width"] >= _LARGE_SCREEN else 1.0
        if self._session.load(lambda: links.decode(sent["opened"])):
            self._session.player.play()
        else:  # the address stays as it came, to be mended or opened elsewhere
            self._linked = self._session.problem

    def _refresh(self) -> bool:
        """True if the page has new widgets."""
        session, loading = self._session, self._session.loading
        self._mouse.flush()
        session.settle()
        self._compare.settle()
        self._is_behind = False
        try:
            self._is_behind = loading or self._draw()
        except ProblemError as error:
            session.refusal = str(error)
        self._plots.styles = {"opacity": "0.15" if loading and self._board else "1"}
        self._playback.show_state(loading)
        self._notices.refresh(loading)
        if self._is_behind and not self._forms_shown:
            self._forms_shown = not loading  # from the next time on: the first picture comes first
            return False
        rebuilt = False
        if self._forms_shown or not session.player.active:
            for number, form in enumerate(self._forms.values()):
                if number == self._tabs.active:
                    rebuilt = form.refresh()
                else:
                    form.drop_if_outdated()
            rebuilt |= self._toolbar.refresh()
        if session.served and session.problem is not self._linked:
            self._linked = session.problem
            title = f"{session.problem.title} · rdlab".removeprefix(" · ")
            self._pulse.show(fragment=link_of(session.problem)[0], title=title)
        return rebuilt

    def _draw(self) -> bool:
        """The field if it has changed, and some of the other plots. True if more are to come."""
        session, board = self._session, self._board
        state = snapshot, view = session.player.snapshot, session.view
        changed, self._drawn = state != self._drawn, state
        if changed and snapshot.result:
            scene = self._scenes.scene(snapshot, view)
            self._playback.show(scene, snapshot)
            if not (board and board.suits(scene)):
                self._board = Board(scene.frame.mesh, self._pointed, view.plane, self._zoom)
                self._board.draw_field(scene)
                pane = pn.pane.Bokeh(self._board.layout, margin=0, sizing_mode="stretch_both")
                self._plots.objects = [pane]
                return True
            board.draw_field(scene)
            self._field_drawn = time.monotonic()
        if board and changed:
            board.draw_others(_LULL_PLOTS if self._crowded else 1)
        elif board and time.monotonic() - self._field_drawn > _LULL:
            board.draw_others(_LULL_PLOTS if session.player.active else len(SMALL_PANELS))
        return bool(board and board.behind)

    def _pointed(self, kind: str, x: float, y: float) -> None:
        if self._board:
            with self._lock:
                self._mouse.moved(kind, (x, y), self._board.raster)


def _send_at_once(document: Any) -> None:
    """Turn Nagle's algorithm off, or the end of each picture waits 40 ms for an acknowledgement.

    Bokeh has no public way to the socket. Without it the page is slower, and no worse.
    """
    with suppress(AttributeError, AssertionError):  # in a notebook, or if the tab has closed
        for connection in document.session_context.session._subscribed_connections:
            connection._socket.set_nodelay(True)
