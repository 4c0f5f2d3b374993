"""Playing solvers take turns, or together they would starve the thread that serves the pages."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LONGEST_TURN = 0.25  # seconds, after which a slow step no longer holds up the others
_POLL_SECONDS = 0.02


class SolverQueue:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._queue: deque[object] = deque()
        self._since = 0.0

    @contextmanager
    def turn(self, wanted: Callable[[], bool]) -> Iterator[None]:
        """Enters in the order of arrival, or at once when the turn is no longer `wanted`."""
        ticket = object()
        with self._changed:
            if not self._queue:
                self._since = time.monotonic()
            self._queue.append(ticket)
            while ticket in self._queue and self._queue[0] is not ticket and wanted():
                if time.monotonic() - self._since > _LONGEST_TURN:
                    self._leave(self._queue[0])
                else:
                    self._changed.wait(_POLL_SECONDS)
        try:
            yield
        finally:
            with self._changed:
                self._leave(ticket)

    def _leave(self, ticket: object) -> None:
        if self._queue and self._queue[0] is ticket:
            self._since = time.monotonic()
            self._changed.notify_all()
        if ticket in self._queue:
            self._queue.remove(ticket)


playing_solvers = SolverQueue()
