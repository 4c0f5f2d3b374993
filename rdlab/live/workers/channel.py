"""Messages between a server and one of its workers, in which nothing large travels twice."""

from __future__ import annotations

import copy
import io
import itertools
import pickle
import socket
import struct
import weakref
from collections import deque
from multiprocessing.connection import wait
from typing import Any

import numpy as np

from rdlab.frames.frame import Frame
from rdlab.geometry.mesh import Mesh
from rdlab.model.problem import Problem
from rdlab.readers.attachments import File
from rdlab.results.result import Result
from rdlab.space.layout import Layout

_KEPT = frozenset({File, Problem, Mesh, Layout, Frame})  # these never change
_LENGTH = struct.Struct("<Q")


class Channel:
    """One end of a socket. The other keeps each problem, mesh and frame until this end drops it.

    So an object that is sent again arrives as the same object, and caches can go by identity.
    Of a result's history only the new rows are sent.
    """

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._outbox, self._inbox = _Outbox(), _Inbox()

    @property
    def bytes_kept(self) -> int:
        """Of all that this end keeps for the other."""
        return self._inbox.bytes_kept

    def send(self, message: Any) -> None:
        data = self._outbox.pack(message)
        self._connection.sendall(_LENGTH.pack(len(data)) + data)

    def has_message(self, patience: float) -> bool:
        """Also true if the other end has gone."""
        return bool(wait([self._connection], patience))

    def receive(self) -> Any:
        """Raises EOFError if the other end has gone."""
        (length,) = _LENGTH.unpack(self._read(_LENGTH.size))
        return self._inbox.unpack(self._read(length))

    def close(self) -> None:
        self._connection.close()

    def _read(self, length: int) -> bytes:
        # In one call, as each call must win the interpreter back from the thread that draws.
        data = self._connection.recv(length, socket.MSG_WAITALL)
        while len(data) < length:
            if not (more := self._connection.recv(length - len(data), socket.MSG_WAITALL)):
                raise EOFError
            data += more
        return data


class _Outbox:
    def __init__(self) -> None:
        self._counter = itertools.count()
        self._numbers: dict[int, int] = {}  # by id, of what the other end keeps
        self._dropped: deque[int] = deque()
        self._new: list[tuple[int, bytes]] = []
        self._being_packed: set[int] = set()
        self._files: weakref.WeakValueDictionary[Any, File] = weakref.WeakValueDictionary()
        self._rows = np.empty((0, 0))

    def pack(self, message: Any) -> bytes:
        body = self._pickled(message)
        new, self._new = self._new, []
        dropped = [self._dropped.popleft() for _ in range(len(self._dropped))]
        return pickle.dumps((new, body, dropped), pickle.HIGHEST_PROTOCOL)

    def reference(self, thing: Any) -> Any:
        """What stands for it in a pickle; None if it must be written out."""
        if type(thing) is Result:
            return self._without_old_rows(thing)
        if type(thing) not in _KEPT or id(thing) in self._being_packed:
            return None
        if type(thing) is File and self.original(thing) is not thing:
            return None
        if id(thing) not in self._numbers:
            self._being_packed.add(id(thing))
            try:
                data = self._pickled(thing)
            finally:
                self._being_packed.remove(id(thing))
            number = self._numbers[id(thing)] = next(self._counter)
            self._new.append((number, data))
            weakref.finalize(thing, _drop, id(thing), self._numbers, self._dropped).atexit = False
        return self._numbers[id(thing)]

    def original(self, file: File) -> File:
        """Each change to a problem makes shallow copies of its files. The first stands for all."""
        first = self._files.setdefault((str(file), *map(id, vars(file).values())), file)
        return file if id(first) in self._being_packed else first  # which is not whole yet

    def _without_old_rows(self, result: Result) -> tuple[int, dict[str, Any]]:
        old, rows = self._rows, result._rows
        is_continued = np.array_equal(old.view(np.int64), rows[: len(old)].view(np.int64))
        self._rows, known = rows, len(old) if is_continued else 0
        return known, result.__getstate__() | {"_rows": rows[known:]}

    def _pickled(self, thing: Any) -> bytes:
        buffer = io.BytesIO()
        _Pickler(buffer, self).dump(thing)
        return buffer.getvalue()


def _drop(identity: int, numbers: dict[int, int], dropped: deque[int]) -> None:
    dropped.append(numbers.pop(identity))


class _Pickler(pickle.Pickler):
    def __init__(self, buffer: io.BytesIO, outbox: _Outbox) -> None:
        super().__init__(buffer, pickle.HIGHEST_PROTOCOL)
        self._outbox = outbox

    def persistent_id(self, thing: Any) -> Any:
        return self._outbox.reference(thing)

    def reducer_override(self, thing: Any) -> Any:
        if type(thing) is Layout:  # without its tables, which are several times the solution
            return Layout, (thing.mesh, thing.orders)
        if type(thing) is File and (original := self._outbox.original(thing)) is not thing:
            weakref.finalize(thing, id, original).atexit = False  # so it lives as long as its copy
            return copy.copy, (original,)
        return NotImplemented


class _Inbox:
    def __init__(self) -> None:
        self.bytes_kept = 0
        self._kept: dict[int, tuple[Any, int]] = {}
        self._rows = np.empty((0, 0))

    def unpack(self, data: bytes) -> Any:
        new, body, dropped = pickle.loads(data)
        for number, pickled in new:
            self._kept[number] = _Unpickler(pickled, self).load(), len(pickled)
            self.bytes_kept += len(pickled)
        message = _Unpickler(body, self).load()
        for number in dropped:
            self.bytes_kept -= self._kept.pop(number)[1]
        return message

    def referent(self, reference: Any) -> Any:
        if isinstance(reference, int):
            return self._kept[reference][0]
        known, state = reference
        self._rows = np.vstack([self._rows, state["_rows"]]) if known else state["_rows"]
        result = Result.__new__(Result)
        vars(result).update(state, _rows=self._rows)
        return result


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, inbox: _Inbox) -> None:
        super().__init__(io.BytesIO(data))
        self._inbox = inbox

    def persistent_load(self, reference: Any) -> Any:
        return self._inbox.referent(reference)
