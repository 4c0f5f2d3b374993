"""The dashboard as a web server."""

from __future__ import annotations

import asyncio
import errno
import sys
import webbrowser
from collections.abc import Sequence
from typing import Any

import panel as pn
from tornado.websocket import WebSocketClosedError

from rdlab import limits
from rdlab.dashboard import explore, warm_up
from rdlab.dashboard.addresses import Addresses
from rdlab.dashboard.classroom.routes import add_routes
from rdlab.errors import ProblemError
from rdlab.live import visitor_limits
from rdlab.live.workers.launching import launcher
from rdlab.model.problem import Problem

_SWITCH_SECONDS = 0.001  # the longest that a page waits for a solver to let go of the interpreter


def serve(
    problem: Problem | None = None,
    port: int = 5006,
    address: str = "localhost",
    show: bool = True,
    allow_origins: Sequence[str] = (),
) -> None:
    """Serve until Ctrl-C. Each tab's run has a process of its own, which ends with the tab.

    To serve a class, listen on the address "0.0.0.0". Give in `allow_origins` any other name by
    which visitors reach this machine, as "host", "host:port" or a proxy's "https://host".
    """
    if not 0 < port < 65536:
        raise ProblemError(f"{port} is not a port. Choose one from 1024 to 65535.", "port")
    if problem is not None:
        visitor_limits.check(problem)
    allowed = [allow_origins] if isinstance(allow_origins, str) else allow_origins
    addresses = Addresses(address, port, allowed)
    try:
        server = pn.serve(
            lambda: _page(problem),
            port=port,
            address=address,
            websocket_origin=addresses.origins,
            title="rdlab",
            show=False,
            start=False,
            verbose=False,
            location=False,
            check_unused_sessions_milliseconds=1000,
            unused_session_lifetime_milliseconds=10_000,
            websocket_max_message_size=int(2e6 * limits.SERVED_UPLOAD.value + 4e6),
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise ProblemError(f"{port} is in use. Choose another.", "port") from None
        message = f"Cannot listen on {address}:{port}: {error.strerror}. Choose another."
        raise ProblemError(message, "address") from None
    server._tornado.settings["addresses"] = addresses
    add_routes(server._tornado)  # now, for students who wait for a server that was started anew
    launcher.prepare()
    warm_up(problem)
    server.io_loop.asyncio_loop.set_exception_handler(_unless_a_tab_closed)
    sys.setswitchinterval(_SWITCH_SECONDS)
    server.start()
    print(f"The dashboard is at {addresses.own} (Ctrl-C stops it).", flush=True)
    if addresses.public:
        print(f"On other machines, open {' or '.join(addresses.public)}", flush=True)
    if show:
        server.io_loop.add_callback(webbrowser.open, addresses.own)
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        server.stop()


def _page(problem: Problem | None) -> pn.viewable.Viewable:
    try:
        return explore(problem).layout
    except ProblemError as refusal:
        return pn.pane.Str(str(refusal))


def _unless_a_tab_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)
