"""Threads that compute. Each is asked to stop when Python exits, and given time to do so.

A thread that is cut off inside NGSolve aborts the whole process.
"""

from __future__ import annotations

import atexit
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Value = TypeVar("Value")

_PATIENCE_SECONDS = 10.0
_stops: dict[threading.Thread, Callable[[], None]] = {}


def start(work: Callable[[], None], stop: Callable[[], None], name: str) -> threading.Thread:
    def run() -> None:
        try:
            work()
        finally:
            del _stops[thread]

    thread = threading.Thread(target=run, name=name, daemon=True)
    _stops[thread] = stop
    thread.start()
    return thread


def outcome(
    work: Callable[[], Value], name: str, stop: Callable[[], None] = lambda: None
) -> Future[Value]:
    """What the work will give or raise, in a thread of its own."""

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as fault:
            future.set_exception(fault)

    future: Future[Value] = Future()
    future.set_running_or_notify_cancel()
    start(run, stop, name)
    return future


@atexit.register
def _finish() -> None:
    running = dict(_stops)
    for stop in running.values():
        stop()
    for thread in running:
        thread.join(_PATIENCE_SECONDS)
