"""The files that a problem names. Each is read once, and its bytes stay with the problem."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, Self, TypeVar

from rdlab import limits
from rdlab.errors import ProblemError, suggest, warn_user
from rdlab.readers.files import read_bytes

Derived = TypeVar("Derived")


class File(str):
    """A file's name as it was written, which carries the file. Two are equal if their bytes are.

    `companions` are the files beside it that it refers to, by name.
    """

    content: bytes
    companions: Mapping[str, bytes]
    _derived: dict[tuple[Any, ...], Any]

    def __new__(
        cls, name: str, content: bytes = b"", companions: Mapping[str, bytes] | None = None
    ) -> Self:
        file = super().__new__(cls, name)
        file.content, file.companions, file._derived = content, dict(companions or {}), {}
        return file

    @classmethod
    def made(cls, stem: str, suffix: str, content: bytes) -> Self:
        """Named after its bytes, so that no other file is ever taken for it."""
        return cls(f"{stem}-{digest(content)}{suffix}", content)

    @property
    def base_name(self) -> str:
        return base_name(self)

    def derive(self, make: Callable[..., Derived], *arguments: Any) -> Derived:
        """`make(self, *arguments)`, kept, since every `replace` validates the problem again."""
        key = (make, *arguments)
        if key not in self._derived:
            with gathering_doubts() as doubts:
                made = make(self, *arguments)
            self._derived |= {key: made, ("doubts", key): doubts}
        _DOUBTS.get([]).extend(self._derived.get(("doubts", key), ()))
        return self._derived[key]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, File):
            return (self.content, self.companions) == (other.content, other.companions)
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.content)


@dataclass(frozen=True)
class Source:
    """Where names are looked up: only in `files` if there are any given, else from `folder`."""

    folder: Path = Path()
    files: Mapping[str, bytes] | None = None

    def has(self, name: str) -> bool:
        if self.files is None:
            return os.path.isfile(self._path(name))
        return _with_slashes(name) in self.files or base_name(name) in self.files

    def _path(self, name: str) -> Path:
        return self.folder / os.path.expanduser(_with_slashes(name))

    def read(self, name: str) -> bytes:
        if self.files is None:
            return read_bytes(self._path(name))
        for key in (name, _with_slashes(name), base_name(name)):  # an upload has lost its folder
            if key in self.files:
                content = bytes(self.files[key])
                limits.FILE_SIZE.check(len(content) / 1e6, "", "Use a smaller file")
                return content
        raise ProblemError(
            f"'{name}' is not among the files that came with this problem. Supply it with them. "
            + suggest(name, self.files)
        )


_DOUBTS = ContextVar[list[str]]("doubts")
_HERE = Source()
_SOURCE = ContextVar("source", default=_HERE)


def current_source() -> Source:
    return _SOURCE.get()


@contextmanager
def reading_from(source: Source) -> Iterator[None]:
    token = _SOURCE.set(source)
    try:
        yield
    finally:
        _SOURCE.reset(token)


@contextmanager
def gathering_doubts() -> Iterator[list[str]]:
    """About the files that are used meanwhile, however long ago they were read."""
    token = _DOUBTS.set(found := list[str]())
    try:
        yield found
    finally:
        _DOUBTS.reset(token)


def doubt(message: str) -> None:
    """A warning about a file, which stays with what is derived from it."""
    _DOUBTS.get([]).append(message)
    warn_user(message)


def attach(name: Any, beside: Callable[[str, bytes], Mapping[str, bool]] | None = None) -> File:
    """Read a named file, and the files that `beside` says it must or may have with it."""
    if isinstance(name, File):
        return name
    if not isinstance(name, str | os.PathLike) or not base_name(os.fspath(name)):
        raise ProblemError(f"{name!r:.80} is not a file name. Give a path in quotes.")
    name, source = os.fspath(name), current_source()
    content = source.read(name)
    folder = PurePosixPath(_with_slashes(name)).parent
    others = {
        other: source.read(str(folder / other))
        for other, is_required in (beside(name, content) if beside else {}).items()
        if is_required or source.has(str(folder / other))
    }
    return File(name, content, others)


def base_name(name: str) -> str:
    return PureWindowsPath(name).name


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]


def _with_slashes(name: str) -> str:
    return name.replace("\\", "/")
