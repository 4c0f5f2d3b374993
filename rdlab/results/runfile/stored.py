"""The frames of a run file, read when they are asked for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rdlab.errors import ProblemError
from rdlab.frames.frame import Frame
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.refined import mesh_of
from rdlab.model import loading
from rdlab.model.problem import Problem
from rdlab.results.runfile import access, schema


class Stored:
    """One run in the file at `path`. `problems` are those read or written so far, by number."""

    def __init__(self, path: Path, run: str, mesh: Mesh) -> None:
        self.path, self.run, self.mesh = path, run, mesh
        self.problems: dict[int, Problem] = {}
        self._refined: dict[bytes, Mesh] = {}  # the latest few
        self._latest: tuple[int, Frame] | None = None

    def read(self, reader: Callable[[h5py.File], access.Value]) -> access.Value:
        def checked(file: h5py.File) -> access.Value:
            if file.attrs.get("run") != self.run:
                raise ProblemError(
                    f"'{self.path}' now holds another run, so the frames of this one are gone. "
                    "Open the file again with rd.open."
                )
            return reader(file)

        return access.read(self.path, checked)

    def problem(self, number: int) -> Problem:
        if number not in self.problems:
            self.problems[number] = loading.loads(
                *self.read(lambda file: schema.read_problem(file, number))
            )
        return self.problems[number]

    def refined(self, halvings: np.ndarray | None) -> Mesh:
        """The first mesh, with each element halved so often."""
        if halvings is None:
            return self.mesh
        key, known = halvings.tobytes(), self._refined
        mesh = known.get(key) or mesh_of(self.mesh.leaves.with_levels(halvings))
        self._refined = {**dict(list(known.items())[-3:]), key: mesh}
        return mesh

    def frame(self, number: int) -> Frame:
        latest = self._latest
        if latest is None or latest[0] != number:
            entries = self.read(lambda file: schema.read_group(file[f"frames/{number}"]))
            latest = self._latest = number, self.as_frame(entries)
        return latest[1]

    def as_frame(self, entries: schema.Arrays) -> Frame:
        try:
            frame = schema.as_frame(entries, self.refined, self.problem)
            if frame.coefficients.shape != (len(frame.problem.species), frame.layout.size):
                raise ValueError("a frame does not fit its problem and mesh")
        except ProblemError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise access.damaged(self.path, error) from None
        return frame


class Frames(Sequence[Frame]):
    """The first `count` frames of the file, and then those that could not be written to it."""

    def __init__(self, stored: Stored, count: int, unwritten: Sequence[Frame]) -> None:
        self._stored, self._count, self._unwritten = stored, count, tuple(unwritten)

    def __len__(self) -> int:
        return self._count + len(self._unwritten)

    def __getitem__(self, index: Any) -> Any:
        number = range(len(self))[index]
        if isinstance(number, range):
            return [self[each] for each in number]
        if number < self._count:
            return self._stored.frame(number)
        return self._unwritten[number - self._count]
