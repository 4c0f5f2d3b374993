"""One run, sent to all who watch it. All but the drawing happens on the server's loop."""

from __future__ import annotations

import asyncio
import hashlib
import secrets
from functools import cache
from typing import Protocol

from tornado.ioloop import PeriodicCallback

from rdlab.dashboard.classroom.feed import Copy, Feed
from rdlab.errors import ProblemError
from rdlab.live import background

_FRAME_SECONDS = 0.07
_CODE_LETTERS = "23456789bcdfghjkmnpqrstvwxz"  # none is easily misread, and they spell no word
_CODE_LENGTH = 6
_MOST_ENDED = 20  # that are kept, with their last picture and their problem


class Watcher(Protocol):
    @property
    def is_ready(self) -> bool:
        """Whether it has shown nearly all that it was sent."""

    def show(self, message: bytes) -> None: ...

    def close(self) -> None: ...


class Broadcast:
    """A watcher who falls behind is skipped, and later sent the present. Nothing queues up."""

    def __init__(self, key: str) -> None:
        self.key, self.code = key, code_of(key)
        self.feed: Feed | None = None
        self.page = ""  # the dashboard's name in its address
        self._watchers: dict[Watcher, bool] = {}  # and whether each has had all the news
        self._clock = PeriodicCallback(self.send, 1e3 * _FRAME_SECONDS)
        self._last_message = b""
        self._last_copy = Copy()

    def __len__(self) -> int:
        return len(self._watchers)

    def start(self, feed: Feed, page: str) -> None:
        """Also to go on with another run, as after the lecturer has reloaded the page."""
        if self.feed:
            self.feed.close()
        self.feed, self.page = feed, page
        self._watchers = dict.fromkeys(self._watchers, False)
        if not self._clock.is_running():
            self._clock.start()

    def _end(self) -> None:
        """The last picture stays, and copies can still be taken, but the run is let go."""
        if self.feed is None:
            return
        self._last_copy = self.feed.copy()
        self._last_message, self.feed = self.feed.whole(state="ended"), None
        self._clock.stop()
        for watcher in list(self._watchers):
            watcher.show(self._last_message)
        _forget_oldest()

    def join(self, watcher: Watcher) -> None:
        self._watchers[watcher] = False
        if self.feed is None:
            watcher.show(self._last_message)

    def leave(self, watcher: Watcher) -> None:
        self._watchers.pop(watcher, None)

    def dismiss(self) -> None:
        for watcher in list(self._watchers):
            watcher.close()

    def copy(self) -> Copy:
        return self.feed.copy() if self.feed else self._last_copy

    async def send(self) -> None:
        feed = self.feed
        if feed is None or feed.has_ended:
            self._end()
            return
        if not any(watcher.is_ready for watcher in self._watchers):
            return  # so an empty room costs nothing
        news = await asyncio.wrap_future(background.outcome(feed.news, "rdlab-class"))
        if feed is not self.feed:
            return
        ready, whole = {one for one in self._watchers if one.is_ready}, cache(feed.whole)
        for watcher, is_abreast in list(self._watchers.items()):
            self._watchers[watcher] = watcher in ready or (is_abreast and not news)
            if watcher in ready and (message := news if is_abreast else whole()):
                watcher.show(message)


broadcasts: dict[str, Broadcast] = {}  # by code


def code_of(key: str) -> str:
    """The lecturer's browser keeps the key, so the link outlives a reload, or the server."""
    digest = hashlib.sha256(key.encode()).digest()
    return "".join(_CODE_LETTERS[byte % len(_CODE_LETTERS)] for byte in digest[:_CODE_LENGTH])


def broadcast_for(key: str) -> Broadcast:
    code = code_of(key)
    if code not in broadcasts:
        broadcasts[code] = Broadcast(key)
    if not secrets.compare_digest(broadcasts[code].key.encode(), key.encode()):
        raise ProblemError("Another class has this link. Start again.")
    return broadcasts[code]


def _forget_oldest() -> None:
    ended = [broadcast for broadcast in broadcasts.values() if broadcast.feed is None]
    ended.sort(key=lambda broadcast: bool(len(broadcast)))  # those that nobody has open go first
    for broadcast in ended[:-_MOST_ENDED]:
        broadcasts.pop(broadcast.code).dismiss()
