"""The page's request for its next picture."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rdlab.dashboard.widgets.components import _Part, _scripts

_GLANCE, _LONGEST_WAIT = 0.004, 0.12  # seconds


class Pulse(_Part):
    """Asks for the next picture only when the last but one is on the screen, so none queue up.

    It also tells which link was opened, if the dashboard is a page of its own. A server holds a
    question back until it `has_news`, as an empty answer costs half as much as a picture.
    """

    _template = '<div id="root" class="pulse" role="alert"></div>'
    _scripts = _scripts("tell", "pulse")

    def __init__(
        self,
        on_asked: Callable[[dict[str, Any]], None],
        has_news: Callable[[dict[str, Any]], bool],
        **params: Any,
    ) -> None:
        super().__init__(on_asked, **params)
        self._on_asked, self._has_news = on_asked, has_news
        self._question: dict[str, Any] = {}

    def _server_change(
        self, doc: Any, ref: str, subpath: str | None, attr: str, old: Any, new: Any
    ) -> None:
        """Panel would delay the question by 50 ms, and spend longer on it than on a picture."""
        if attr == "sent" and doc.session_context:
            self._question = new
            self._wait(doc, new, time.monotonic() + _LONGEST_WAIT)
        else:
            super()._server_change(doc, ref, subpath, attr, old, new)

    def _wait(self, document: Any, question: dict[str, Any], until: float) -> None:
        if question is not self._question or not document.session_context:
            return
        if self._has_news(question) or time.monotonic() > until:
            document.add_next_tick_callback(partial(self._on_asked, question))
        else:
            asyncio.get_running_loop().call_later(_GLANCE, self._wait, document, question, until)
