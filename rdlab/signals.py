"""Work that Ctrl-C must not cut short."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Signals wait until the end: neither HDF5's writes nor an import survive an exception.

    SIGTERM is held on its own, as a background job ignores SIGINT and has no handler for it.
    """
    numbers = (signal.SIGINT, signal.SIGTERM)
    in_main = threading.current_thread() is threading.main_thread()
    handlers = {n: h for n in numbers if in_main and callable(h := signal.getsignal(n))}
    received: list[Any] = []
    for number in handlers:
        signal.signal(number, lambda *arguments: received.append(arguments))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            handlers[received[0][0]](*received[0])
