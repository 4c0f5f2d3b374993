"""Changes to a file that take effect whole or not at all.

HDF5 rewrites its tables in place, so a kill can ruin all that a file holds. Here it writes to a
`JournalledFile` in memory instead. `commit` appends what is new, then a journal of what must be
overwritten, then a seal; only after that does it overwrite, and cut the journal off. A file that
ends in a seal is read through its journal. HDF5 itself ignores whatever follows its own end.

The last bytes of the file change before anything is overwritten and never come back. That tells a
reader, without any lock, whether all it has read belongs together.
"""

from __future__ import annotations

import io
import os
import struct
import zlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from rdlab.readers.files import sync

_MAGIC = b"rdlabjnl"
_SEAL = struct.Struct("<8sQQI16s")  # magic, size of the file, of the journal, its CRC-32, token
_ENTRY = struct.Struct("<QQ")  # offset, length; the bytes follow
_TOKEN = 16

Patch = tuple[int, bytes]


class Changed(OSError):
    """The file was written while it was being read."""


class JournalledFile(io.RawIOBase):
    """The file as of its last commit. What is written stays in memory until the next."""

    def __init__(self, file: io.FileIO) -> None:
        self._file, self._position = file, 0
        self._patches: dict[tuple[int, int], bytes] = {}  # by offset and length, oldest first
        self._ending = _ending(file)
        self.size = self._ending[0]
        self._sealed = self._read_journal()

    @property
    def changed(self) -> bool:
        return _ending(self._file) != self._ending

    @property
    def token(self) -> bytes:
        """Differs after every commit."""
        self.seek(max(self.size - _TOKEN, 0))
        return self.read(min(_TOKEN, self.size)) or b""

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        target, start = memoryview(buffer).cast("B"), self._position
        stop = start + len(target)
        target[:] = _get(self._file, start, len(target)).ljust(len(target), b"\0")
        if self.changed:
            raise Changed("something else is writing to it")
        for (offset, length), content in self._patches.items():
            low, high = max(offset, start), min(offset + length, stop)
            if low < high:
                target[low - start : high - start] = content[low - offset : high - offset]
        self._position = stop
        return len(target)

    def write(self, buffer: Any) -> int:
        content = bytes(buffer)
        place = self._position, len(content)
        self._patches.pop(place, None)
        self._patches[place] = content
        self._position += len(content)
        self.size = max(self.size, self._position)
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def recover(self) -> None:
        """Finish a commit that was cut short after its seal. It must come before any write."""
        if self._sealed:
            self._overwrite((offset, content) for (offset, _), content in self._patches.items())

    def stamp(self) -> bytes:
        """End the contents with a new token."""
        token = os.urandom(_TOKEN)
        self.seek(0, os.SEEK_END)
        self.write(token)
        return token

    def commit(self) -> None:
        file, old_size = self._file, self._ending[0]
        inside, beyond = [], []
        for (offset, _), whole in self._patches.items():
            content, split = whole[: max(self.size - offset, 0)], max(old_size - offset, 0)
            inside += [(offset, content[:split])] if content[:split] else []
            beyond += [(offset + split, content[split:])] if content[split:] else []
        journal = b"".join(_ENTRY.pack(offset, len(part)) + part for offset, part in inside)
        start = max(old_size, self.size)
        seal = _SEAL.pack(_MAGIC, self.size, len(journal), zlib.crc32(journal), os.urandom(_TOKEN))
        try:
            _put(file, start + len(journal), os.urandom(_SEAL.size))  # an ending like no other
            for offset, content in [*beyond, (start, journal)]:
                _put(file, offset, content)
            sync(file.fileno())
            _put(file, start + len(journal), seal)
            sync(file.fileno())
        except OSError:
            with suppress(OSError):
                _cut(file, old_size)
            raise
        self._overwrite(inside)

    def _overwrite(self, patches: Iterable[Patch]) -> None:
        for offset, content in patches:
            _put(self._file, offset, content)
        sync(self._file.fileno())
        _cut(self._file, self.size)
        self._patches, self._sealed, self._ending = {}, False, _ending(self._file)

    def _read_journal(self) -> bool:
        end, tail = self._ending
        if len(tail) < _SEAL.size or not tail.startswith(_MAGIC):
            return False
        _, size, length, checksum, _ = _SEAL.unpack(tail)
        start = end - _SEAL.size - length
        journal = _get(self._file, start, length) if start >= size else None
        if journal is None or zlib.crc32(journal) != checksum:
            return False
        entries = io.BytesIO(journal)
        while header := entries.read(_ENTRY.size):
            offset, length = _ENTRY.unpack(header)
            self.seek(offset)
            self.write(entries.read(length))
        self.size = size
        return True


def _ending(file: io.FileIO) -> tuple[int, bytes]:
    size = file.seek(0, os.SEEK_END)
    return size, _get(file, max(size - _SEAL.size, 0), _SEAL.size)


def _get(file: io.FileIO, offset: int, length: int) -> bytes:
    file.seek(offset)
    content = file.read(length)
    while len(content) < length and (more := file.read(length - len(content))):
        content += more
    return content


def _put(file: io.FileIO, offset: int, content: bytes) -> None:
    file.seek(offset)
    rest = memoryview(content)
    while rest:
        rest = rest[file.write(rest) :]


def _cut(file: io.FileIO, size: int) -> None:
    file.truncate(size)
