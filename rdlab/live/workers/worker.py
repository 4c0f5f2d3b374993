"""The server's handle on one worker process, whose memory it watches."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

from rdlab import limits
from rdlab.errors import SolverError
from rdlab.live.workers.channel import Channel
from rdlab.live.workers.launching import launcher

_WATCH_SECONDS = 0.05  # between two looks at the memory
_PATIENCE_SECONDS = 2.0  # with a call that is no longer wanted
_BUSY_SECONDS = 0.3  # after its last call, a worker still counts as wanting a core
_LOW_PRIORITY = getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10)
_CRASH = "The solver's process ended without warning, perhaps as the machine ran out of memory."


class WorkerLost(SolverError):
    """The process has ended, and all that it held is gone."""


class TooMuchMemory(WorkerLost):
    pass


class Abandoned(Exception):
    """A long call was no longer wanted, so the process was ended."""


class Worker:
    """Holds what `make` gives. It is used from one thread, but any may `close` it.

    It is ended if it takes more memory than a tab may, less the bytes that `taken` counts.
    """

    def __init__(self, make: Callable[[], Any], taken: Callable[[], float] = lambda: 0) -> None:
        self._make, self._taken = make, taken
        self._channel: Channel | None = None
        self._process: psutil.Process | None = None
        self._bytes_at_start, self._watched = 0, 0.0
        self._gives_way = self.closed = False

    @property
    def memory(self) -> int:
        """The bytes by which the process has grown, and those of its frames in the server."""
        process, channel = self._process, self._channel
        if self.closed or not (process and channel):
            return 0
        with suppress(psutil.Error):
            return max(_own_bytes(process) - self._bytes_at_start, 0) + channel.bytes_kept
        return 0

    @property
    def is_gone(self) -> bool:
        """Between calls, a worker has nothing to say but that."""
        return self.closed or bool(self._channel and self._channel.has_message(0))

    def call(
        self, method: str, *arguments: Any, unwanted: Callable[[], bool] = lambda: False
    ) -> Any:
        """Blocks, and raises what the method raised, WorkerLost or Abandoned."""
        try:
            with _crowd as busy:
                channel = self._channel or self._started()
                if busy > _cores():
                    self._give_way()
                channel.send((method, arguments, busy == 1))
                self._watch_until_message(channel, unwanted)
                value, error = channel.receive()
        except (EOFError, OSError, psutil.Error):
            self.close()
            raise WorkerLost(_CRASH) from None
        finally:
            if self.closed:
                self._hang_up()
        if error:
            raise error
        return value

    def close(self) -> None:
        self.closed = True
        if process := self._process:
            with suppress(psutil.Error):
                process.kill()

    def __del__(self) -> None:
        self._hang_up()

    def _hang_up(self) -> None:
        """The process ends by itself when it hears that."""
        channel, self._channel = self._channel, None
        if channel:
            channel.close()

    def _started(self) -> Channel:
        if self.closed:
            raise EOFError
        channel = self._channel = Channel(launcher.connect())
        while not channel.has_message(_WATCH_SECONDS):
            if self.closed:
                raise EOFError
        process = psutil.Process(channel.receive())
        self._bytes_at_start, self._process = _own_bytes(process), process
        if self.closed:
            raise EOFError
        channel.send((limits.settings(), self._make))
        return channel

    def _watch_until_message(self, channel: Channel, unwanted: Callable[[], bool]) -> None:
        begun = time.monotonic()
        while not channel.has_message(_WATCH_SECONDS):
            self._check_memory()
            if time.monotonic() - begun > _PATIENCE_SECONDS and unwanted():
                self.close()
                raise Abandoned
        if time.monotonic() - self._watched > _WATCH_SECONDS:
            self._check_memory()

    def _check_memory(self) -> None:
        self._watched, limit = time.monotonic(), limits.SERVED_MEMORY
        if self.memory + self._taken() > 1e6 * limit.value:
            self.close()
            raise TooMuchMemory(
                f"It needs more memory than the {limit.value:,g} MB that a tab may use here. "
                "Use a coarser mesh, a lower order or fewer species, or raise the "
                f"environment variable {limit.variable}."
            )

    def _give_way(self) -> None:
        """To the server, which must answer its pages however many runs want the cores."""
        if self._process and not self._gives_way:
            self._gives_way = True
            with suppress(psutil.Error):
                self._process.nice(_LOW_PRIORITY)


class _Crowd:
    """A context for a call, which gives the number of threads whose workers want a core."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._busy_until: dict[int, float] = {}

    def __enter__(self) -> int:
        now = time.monotonic()
        with self._lock:
            self._busy_until = {key: end for key, end in self._busy_until.items() if end > now}
            self._busy_until[threading.get_ident()] = float("inf")
            return len(self._busy_until)

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._busy_until[threading.get_ident()] = time.monotonic() + _BUSY_SECONDS


_crowd = _Crowd()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _own_bytes(process: psutil.Process) -> int:
    """Without the libraries, where the system tells them apart."""
    memory = process.memory_info()
    return memory.rss - getattr(memory, "shared", 0)
