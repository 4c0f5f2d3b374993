"""A run's record that is kept in a file."""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rdlab.errors import SolverError
from rdlab.frames.frame import Frame, State
from rdlab.frames.record import Record
from rdlab.geometry.mesh import Mesh
from rdlab.model.problem import Problem
from rdlab.readers.files import move_into_place, replacing
from rdlab.results.destination import Place, as_path, refuse_existing
from rdlab.results.result import Result
from rdlab.results.runfile import access, schema
from rdlab.results.runfile.stored import Frames, Stored
from rdlab.signals import uninterrupted

_ROWS_AT_ONCE = 4096  # few enough to be read between two commits of a fast run
_FRAMES_AT_ONCE = 8
_MAKE_ROOM = "Make room, or choose another place."


class FileRecord(Record):
    """Frames leave memory once they are in the file. The file appears with its first frame."""

    def __init__(self, stored: Stored, columns: Sequence[str], overwrite: bool = False) -> None:
        super().__init__(columns)
        self._stored, self._overwrite = stored, overwrite
        self._writer = access.Writer(stored.path)
        self._times: list[float] = []  # of the frames in the file
        self._written_rows = self._written_problems = 0
        self._attempted: State | None = None

    def add_frame(self, frame: Frame, state: State) -> None:
        self._frames.append(frame)
        self._write(frame, state)

    def close(self, frame: Frame, state: State) -> None:
        try:
            if state is not self._attempted:  # nor is a failure reported twice
                self._write(frame, state)
        finally:
            self._attempted = None
            self._writer.lock.release()

    def frames(self) -> tuple[list[float], Sequence[Any]]:
        times = [*self._times, *(frame.t for frame in self._frames)]
        return times, Frames(self._stored, len(self._times), self._frames)

    def _write(self, frame: Frame, state: State) -> None:
        try:
            with uninterrupted():
                self._attempted = state
                if self._written_rows:
                    self._commit(frame, state)
                else:
                    self._begin(frame, state)
        except OSError as cause:
            error = SolverError(
                f"Cannot write '{self._stored.path}' at t = {frame.t:.6g}: "
                f"{cause.strerror or cause}. {self._advice(cause)}"
            )
            error.result = Result(self, frame, state)
            raise error from None

    def _advice(self, cause: OSError) -> str:
        if not self._written_rows:
            return _MAKE_ROOM
        if cause.errno is None or isinstance(cause, FileNotFoundError):
            return "Give each run a file of its own, and leave it in place while the run goes."
        return "It is whole up to its last frame. Make room, and go on with `rdlab resume`."

    def _begin(self, frame: Frame, state: State) -> None:
        """In a draft, so that a file that is overwritten lasts until there is a new one."""
        path = self._stored.path
        self._writer = access.Writer(path.with_name(f".{self._stored.run[:8]}.h5"))
        try:
            self._writer.path.touch()
            self._commit(frame, state)
            refuse_existing(path, self._overwrite)
            move_into_place(self._writer.path, path)  # the lock goes with it
        except BaseException:
            self._writer.lock.release()
            raise
        finally:
            self._writer.path.unlink(missing_ok=True)
            self._writer.path = path

    def _commit(self, last: Frame, state: State) -> None:
        problems, count, width = self._stored.problems, state.steps + 1, len(self.columns)
        numbers = {id(problem): number for number, problem in list(problems.items())}
        new: dict[int, Problem] = {}
        for frame in (*self._frames, last):
            if id(frame.problem) not in numbers:
                numbers[id(frame.problem)] = self._written_problems + len(new)
                new[numbers[id(frame.problem)]] = frame.problem
        rows = np.reshape(self._entries[self._written_rows * width : count * width], (-1, width))
        times = [frame.t for frame in self._frames]
        with uninterrupted(), self._writer.changing() as file:
            if not self._written_rows:
                schema.write_header(file, self._stored.run, self.columns)
                schema.write_mesh(file, self._stored.mesh)
            for number, problem in new.items():
                _discard(file, f"problems/{number}")  # of a commit that failed after its seal
                schema.write_problem(file, number, problem)
            schema.write_rows(file["history"], self._written_rows, rows)
            schema.write_rows(file["times"], len(self._times), times)
            _discard(file, "last")
            group = file.create_group("last")
            schema.write_state(group, state)
            schema.write_notes(group, self.warnings, self.changes)
            for number, frame in enumerate(self._frames, len(self._times)):
                _discard(file, f"frames/{number}")
                schema.write_frame(file, f"frames/{number}", frame, numbers[id(frame.problem)])
            if self._frames and self._frames[-1] is last:
                group["frame"] = h5py.SoftLink(f"/frames/{len(self._times) + len(times) - 1}")
            else:
                schema.write_frame(group, "frame", last, numbers[id(last.problem)])
        problems.update(new)
        self._times, self._frames = self._times + times, []
        self._written_rows, self._written_problems = count, self._written_problems + len(new)

    def fill(self, result: Result) -> None:
        """Write the whole of a result to a new file."""
        self.warnings = dict(result._doubts)
        self.changes = list(result.changes)
        self._entries.frombytes(result._rows.tobytes())
        self._writer.path.touch()
        try:
            for frame in result._saved:
                self._frames.append(frame)
                if len(self._frames) == _FRAMES_AT_ONCE:
                    self._commit(result._last, result._state)
            self._commit(result._last, result._state)
        finally:
            self._writer.lock.release()

    @classmethod
    def load(cls, path: Path) -> tuple[FileRecord, Frame, State]:
        (run, columns), mesh = access.read(
            path, lambda file: (schema.read_header(file), schema.read_mesh(file))
        )
        stored = Stored(path, run, mesh)
        self = cls(stored, columns)

        def present(file: h5py.File) -> tuple[schema.Arrays, State]:
            self._times = schema.read_array(file["times"]).tolist()
            self._written_problems = len(file["problems"])
            self.warnings, self.changes = schema.read_notes(file["last"])
            state = schema.as_state(schema.read_group(file["last/state"]), stored.refined)
            if file["history"].shape != (state.steps + 1, len(columns)):
                raise ValueError("the history does not fit the last frame")
            return schema.read_group(file["last/frame"]), state

        entries, state = stored.read(present)
        self._written_rows = state.steps + 1
        for start in range(0, self._written_rows, _ROWS_AT_ONCE):
            self._load_rows(slice(start, min(start + _ROWS_AT_ONCE, self._written_rows)))
        return self, stored.as_frame(entries), state

    def _load_rows(self, part: slice) -> None:
        rows = self._stored.read(lambda file: schema.read_array(file["history"], part))
        self._entries.frombytes(rows.astype(float).tobytes())


def create(
    out: Place, problem: Problem, mesh: Mesh, columns: Sequence[str], overwrite: bool = False
) -> FileRecord:
    """The record of a new run. Its problem is written with its frames, which carry it."""
    path = refuse_existing(out, overwrite)
    return FileRecord(Stored(path.resolve(), uuid.uuid4().hex, mesh), columns, overwrite)


def reopen(path: Place) -> tuple[Record, Frame, State]:
    """The record in a file, to be continued from its last frame."""
    path = as_path(path).resolve()
    access.read(path, schema.read_header)  # nothing is written to any other kind of file
    writer = access.Writer(path)
    try:
        writer.take_over()
        record, frame, state = FileRecord.load(path)
    except BaseException:
        writer.lock.release()
        raise
    record._writer, record._attempted = writer, state
    return record, frame, state


def open_run(path: Place) -> Result:
    """The result in a run file, as far as it has been written. Frames are read on demand."""
    return Result(*FileRecord.load(as_path(path).resolve()))


def save(result: Result, path: Place, overwrite: bool = False) -> None:
    """Write a result as a run file, which appears whole or not at all."""
    with replacing(refuse_existing(path, overwrite)) as draft:
        record = FileRecord(
            Stored(draft, uuid.uuid4().hex, result.mesh_at().first), result._columns
        )
        try:
            record.fill(result)
        except OSError as cause:
            error = SolverError(f"Cannot write '{path}': {cause.strerror or cause}. {_MAKE_ROOM}")
            error.result = result
            raise error from None


def _discard(file: h5py.File, name: str) -> None:
    if name in file:
        del file[name]
