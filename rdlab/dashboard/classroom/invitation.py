"""The lecturer's button that starts a class, and shows its link, its QR code and its size."""

from __future__ import annotations

from typing import Any, ClassVar
from urllib.parse import urljoin, urlsplit

import panel as pn
import segno

from rdlab.dashboard.addresses import pages_for_others
from rdlab.dashboard.classroom.broadcast import Broadcast, broadcast_for
from rdlab.dashboard.classroom.feed import Feed
from rdlab.dashboard.classroom.routes import add_routes
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import _Part, _scripts, static
from rdlab.errors import ProblemError

_LONGEST_ADDRESS = 500  # characters
_ONLY_HERE = (
    "Only this computer can open the link. To let a class in, start the server again with "
    "--address 0.0.0.0."
)


class Invitation(_Part):
    """It sends the `key` of a class, or none to end it, and the address of its `page`."""

    _template = static("classroom/invitation.html")
    _scripts: ClassVar[dict[str, str]] = _scripts("dialogs", "classroom/invitation")
    _sheets = ("dialogs", "classroom/invitation")

    def __init__(self, session: Session, visible: bool) -> None:
        super().__init__(self._asked, sizing_mode=None, visible=visible)
        self._session = session
        self._feed: Feed | None = None
        self._broadcast: Broadcast | None = None

    def refresh(self) -> None:
        if self._feed is None or self._broadcast is None:
            return
        if self._feed.has_ended:
            self._feed = None
            self.show(links=[], note="The class has moved to another tab.")
        elif self.shown["watching"] != len(self._broadcast):
            self.show(watching=len(self._broadcast))

    def _asked(self, sent: dict[str, Any]) -> None:
        if self._feed:
            self._feed.close()
        self._feed, key = None, str(sent.get("key") or "")
        try:
            if key:
                self._start(key, str(sent["page"])[:_LONGEST_ADDRESS])
            else:
                self.show(links=[], note="")
        except ProblemError as refusal:
            self.show(links=[], note=str(refusal))
        self._session.wake()

    def _start(self, key: str, page: str) -> None:
        application = _application()
        add_routes(application)
        self._broadcast = broadcast = broadcast_for(key)
        self._feed = Feed(self._session)
        name = urlsplit(page).path.rpartition("/")[2]
        application.io_loop.add_callback(broadcast.start, self._feed, name)
        pages = pages_for_others(page, application.settings.get("addresses"))
        links = [_link(urljoin(known, f"watch/{broadcast.code}")) for known in pages or [page]]
        self.show(links=links, watching=len(broadcast), note="" if pages else _ONLY_HERE)


def _application() -> Any:
    """The server of this page. Bokeh has no public way to it."""
    document: Any = pn.state.curdoc
    try:
        [connection, *_] = document.session_context.session._subscribed_connections
        return connection._socket.application
    except (AttributeError, ValueError):
        raise ProblemError("A class needs a server. Start one with `rdlab serve`.") from None


def _link(address: str) -> dict[str, str]:
    code = segno.make_qr(address, error="m")
    return {"address": address, "picture": code.svg_data_uri(light="white", omitsize=True)}
