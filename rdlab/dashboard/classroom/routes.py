"""The addresses of a class: watch/CODE, and below it /socket and /copy."""

from __future__ import annotations

import json
from asyncio import Future
from contextlib import suppress
from functools import cache
from html import escape
from typing import Any
from urllib.parse import quote, urlsplit

from bokeh.server.util import check_allowlist
from bokeh.server.views.auth_request_handler import AuthRequestHandler
from tornado.web import Application, authenticated
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from rdlab import limits
from rdlab.dashboard.classroom.broadcast import Broadcast, broadcasts
from rdlab.dashboard.classroom.feed import Copy
from rdlab.dashboard.widgets.components import BOARD_SCRIPTS, static

_CODE = r".*/watch/([0-9A-Za-z]{4,12})"
_MOST_UNSEEN = 3  # messages on their way to one watcher
_PING_SECONDS = 20  # a phone that has left the room is then let go
_NO_CLASS = "No class has this link now. Check the address, or wait for the lecturer."
_STYLES = ("theme.css", "parts.css", "plots/plots.css", "classroom/watch.css")
_SCRIPTS = (*BOARD_SCRIPTS, "mathematics", "classroom/watch")
_REFUSED = 4000  # the code with which a socket is closed if its reason is to be shown


def add_routes(application: Application) -> None:
    """It may be serving already, as with `panel serve`."""
    if not application.settings.get("has_classroom"):
        application.settings["has_classroom"] = True
        handlers = {"": _Page, "/socket": _Socket, "/copy": _Copy}
        application.add_handlers(".*", [(_CODE + end, kind) for end, kind in handlers.items()])


class _Page(AuthRequestHandler):
    @authenticated
    def get(self, code: str) -> None:
        self.write(_page())


class _Copy(AuthRequestHandler):
    """A page that goes on to the dashboard, as a link may be too long for a redirection."""

    @authenticated
    def get(self, code: str) -> None:
        self.set_header("Cache-Control", "no-store")
        broadcast = broadcasts.get(code.lower())
        copy = Copy(refusal=_NO_CLASS) if broadcast is None else broadcast.copy()
        if broadcast is None or copy.refusal:
            self.set_status(404)
            self.write(_framed(f"<main><p>There is no copy. {escape(copy.refusal)}</p></main>"))
            return
        address = f"../../{quote(broadcast.page, safe='')}#{copy.fragment}"
        literal = json.dumps(address).replace("<", r"\u003c")
        self.write(_framed(f"<script>location.replace({literal})</script>"))


class _Socket(AuthRequestHandler, WebSocketHandler):
    """Whatever a watcher sends means only that it has shown one more message."""

    _broadcast: Broadcast | None = None
    _writing: Future[None] | None = None
    _unseen = 0
    ping_interval = _PING_SECONDS
    max_message_size = 1024

    @property
    def is_ready(self) -> bool:
        return self._unseen < _MOST_UNSEEN and (self._writing is None or self._writing.done())

    def check_origin(self, origin: str) -> bool:
        allowed = getattr(self.application, "websocket_origins", ())
        return super().check_origin(origin) or check_allowlist(
            urlsplit(origin).netloc.lower(), list(allowed)
        )

    def open(self, *arguments: str, **_: str) -> None:
        broadcast = broadcasts.get(arguments[0].lower())
        if not self.current_user:
            self.close(_REFUSED, "Reload the page to log in.")
        elif broadcast is None:
            self.close(_REFUSED, _NO_CLASS)
        elif sum(map(len, broadcasts.values())) >= limits.SERVED_WATCHERS.value:
            variable = limits.SERVED_WATCHERS.variable
            self.close(_REFUSED, f"The server is full. The lecturer can raise {variable}.")
        else:
            self.set_nodelay(True)
            self._broadcast = broadcast
            broadcast.join(self)

    def show(self, message: bytes) -> None:
        self._unseen += 1
        with suppress(WebSocketClosedError):
            self._writing = self.write_message(message, binary=True)
            self._writing.add_done_callback(_ignore_failure)

    def on_message(self, message: Any) -> None:
        self._unseen = max(self._unseen - 1, 0)

    def on_close(self) -> None:
        if self._broadcast is not None:
            self._broadcast.leave(self)


def _ignore_failure(writing: Future[None]) -> None:
    """The watcher has left, which `on_close` hears too."""
    if not writing.cancelled():
        writing.exception()


@cache
def _page() -> str:
    """All in one file, which a phone loads at once."""
    script = ";\n".join(static(f"{name}.js") for name in _SCRIPTS)
    body = static("classroom/watch.html")
    return _framed(f'{body}<script type="module">{script}</script>')


def _framed(body: str) -> str:
    styles = "\n".join(map(static, _STYLES))
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>rdlab</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><style>{styles}</style></head><body>{body}</body></html>'
    )
