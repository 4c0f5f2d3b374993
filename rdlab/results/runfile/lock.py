"""Keeping other processes from writing a run file."""

from __future__ import annotations

import errno
import io
import os
import struct
import sys
import threading
import weakref
from pathlib import Path

# One byte beyond any file's end, since on a Windows share a lock also bars reading.
_LOCKED_BYTE = 2**62
_FLOCK = struct.Struct("hhqqi4x")  # Linux's: kind, whence, start, length, process


class Lock:
    """A later writer in the same process takes it over, as when a notebook cell is run again.

    Where there are no locks, as on Windows, the file's tokens must do. Nothing is then kept
    open, because Windows cannot replace an open file.
    """

    def __init__(self) -> None:
        self._file: io.FileIO | None = None

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def acquire(self, path: Path) -> bool:
        """False if another process has it."""
        if sys.platform == "win32":
            return True
        with _handing_over:
            wanted = os.stat(path)
            for holder in _holders:
                if holder._file and os.path.samestat(os.fstat(holder._file.fileno()), wanted):
                    file, holder._file = holder._file, None
                    break
            else:
                file = io.FileIO(path, "r+")
                if not _locked(file):
                    file.close()
                    return False
            self.release()
            self._file = file
            _holders.add(self)
        return True

    def release(self) -> None:
        with _handing_over:
            file, self._file = self._file, None
        if file:
            file.close()


_holders: weakref.WeakSet[Lock] = weakref.WeakSet()
_handing_over = threading.RLock()


def _locked(file: io.FileIO) -> bool:
    """Not by `lockf`, whose lock is lost when the process closes any descriptor of the file."""
    import fcntl

    try:
        if sys.platform == "linux":  # there `flock` would bar HDF5's own readers as well
            region = _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, _LOCKED_BYTE, 1, 0)
            fcntl.fcntl(file, fcntl.F_OFD_SETLK, region)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _leave_to_the_parent() -> None:
    """A forked child shares the locks, and would keep them after the run has ended."""
    global _handing_over
    _handing_over = threading.RLock()
    for holder in _holders:
        holder.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_the_parent)
