"""One reading or one change of a run file. HDF5 never keeps the file open in between."""

from __future__ import annotations

import io
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import h5py

from rdlab.errors import ProblemError
from rdlab.results.runfile.journal import Changed, JournalledFile
from rdlab.results.runfile.lock import Lock
from rdlab.signals import uninterrupted

Value = TypeVar("Value")

_HDF5 = ("v110", "v110")  # checksums on all tables, and readable by any HDF5 since 2016
_PATIENCE = 60  # seconds to wait for a quiet moment in a file that is being written


def read(path: Path, reader: Callable[[h5py.File], Value]) -> Value:
    """What `reader` finds in the file, all of it from one commit."""
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        with _opened(path, "r") as file:
            view = JournalledFile(file)
            try:
                with uninterrupted(), h5py.File(view, "r") as content:
                    return reader(content)
            except Exception as error:
                if isinstance(error, Changed) or view.changed:
                    time.sleep(0.001)
                    continue
                if isinstance(error, ProblemError | MemoryError):
                    raise
                raise damaged(path, error) from None
    raise ProblemError(f"'{path}' changes too fast to be read. Try again when its run has ended.")


def damaged(path: Path, cause: object) -> ProblemError:
    return ProblemError(
        f"'{path}' is not a run file, or it is damaged or was copied in part ({cause!s:.200}). "
        "Name a file that `rdlab run --out` or `rd.solve(out=...)` wrote."
    )


class Writer:
    """Commits to a file for as long as nothing else has."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._tokens = [b""]  # the file ends in one of these
        self.lock = Lock()  # held from each commit until it is released

    def take_over(self) -> None:
        """Become the writer of a file that exists."""
        with _opened(self.path, "r+") as file:
            if not self.lock.acquire(self.path):
                raise ProblemError(
                    f"Another run is still writing '{self.path}'. Stop it first, "
                    "or look at the file with rd.open."
                )
            view = JournalledFile(file)
            try:
                view.recover()
            except OSError as error:
                message = f"Cannot write '{self.path}': {error.strerror}. Copy it elsewhere first."
                raise ProblemError(message) from None
            self._tokens = [view.token]

    @contextmanager
    def changing(self) -> Iterator[h5py.File]:
        """Raises OSError if the change cannot be made. The file is then still whole."""
        with io.FileIO(self.path, "r+") as file:
            view = JournalledFile(file)
            # The token comes first, or a run that was overtaken would take its successor's lock.
            is_ours = view.token in self._tokens
            if is_ours and not self.lock.acquire(self.path):
                raise OSError("another run is writing it")
            if not is_ours or view.changed:
                raise OSError("something else has changed or replaced it")
            self._tokens = [view.token]
            view.recover()
            # Space that one state leaves is kept track of, so that the next can use it.
            new = {"mode": "w", "fs_strategy": "fsm", "fs_persist": True}
            options = {"mode": "r+"} if view.size else new
            with h5py.File(view, libver=_HDF5, **options) as content:
                yield content
            self._tokens.append(view.stamp())
            view.commit()
            del self._tokens[0]


def _opened(path: Path, mode: str) -> io.FileIO:
    if path.exists() and not path.is_file():
        raise ProblemError(f"Cannot open '{path}': it is not a file. Check the path.")
    try:
        return io.FileIO(path, mode)
    except OSError as error:
        raise ProblemError(f"Cannot open '{path}': {error.strerror}. Check the path.") from None
