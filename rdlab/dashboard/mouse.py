"""What the mouse does on the field: measure, paint a species, or paint a stimulus."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rdlab.dashboard.session import Session
from rdlab.drawing.raster import Raster
from rdlab.formulas.tree import COORDINATES
from rdlab.model.problem import Problem

MEASURE, PAINT, STIMULATE = "Probe and line", "Paint species", "Paint stimulus"
_MOST_DISCS = 32  # in a stimulus, which is a formula of limited length
_MOST_DABS = 200  # in one stroke of paint


class Mouse:
    """A stimulus adds `value` to the species in the course of `duration`."""

    def __init__(self, session: Session) -> None:
        self.tool, self.species = MEASURE, ""
        self.value, self.radius, self.duration = 1.0, 0.1, 1.0
        self._session = session
        self._path: list[tuple[float, ...]] = []
        self._wet: list[np.ndarray] = []
        self._trail_time: float | None = None  # a stimulus is outlined until the run moves on

    def moved(self, kind: str, place: tuple[float, ...], raster: Raster) -> None:
        place, session = place[: len(raster.place_axes)], self._session
        if kind in ("tap", "panstart"):
            self._path = []
        self._path.append(place)
        ended = kind in ("tap", "panend")
        if self.tool == PAINT:
            self._wet.append(raster.lift(_spaced(self._path[-2:], self.radius / 2, _MOST_DABS)))
            session.go_on(stepping=True)
        elif self.tool == STIMULATE:
            session.go_on(trail=tuple(self._path))
            self._trail_time = self._present() if ended else None
            if ended:
                self._stimulate(raster.lift(_spaced(self._path, self.radius / 2, _MOST_DISCS)))
        elif kind == "tap" or len(place) == 1:
            session.look(probe=place)
        elif place != self._path[0]:
            session.look(line=(self._path[0], place))

    @property
    def is_wet(self) -> bool:
        return bool(self._wet)

    def flush(self) -> None:
        """Paint what has gathered while the solver was busy."""
        player = self._session.player
        if self._trail_time not in (None, self._present()):
            self._trail_time = None
            self._session.look(trail=())
        if self._wet and not player.busy:
            points, self._wet = np.unique(np.concatenate(self._wet), axis=0), []
            self._session.attempt(
                lambda: player.paint(self.species, points, self.radius, self.value)
            )

    def _present(self) -> float:
        frame = self._session.player.snapshot.frame
        return frame.t if frame else 0.0

    def _stimulate(self, centres: np.ndarray) -> None:
        squares = [
            "+".join(f"({axis}{-x:+.5g})^2" for axis, x in zip(COORDINATES, centre, strict=False))
            for centre in centres
        ]
        nearest = f"min({', '.join(squares)})" if len(squares) > 1 else squares[0]
        pulse = {
            "species": self.species,
            "amount": f"{self.value / self.duration:.6g}*({nearest} < {self.radius:.4g}^2)",
            "duration": self.duration,
        }

        def settings(problem: Problem, t: float) -> dict[str, Any]:
            return {"stimulus": [*problem.stimulus, pulse | {"start": t}]}

        self._session.attempt(lambda: self._session.player.change_at_present(settings))


def _spaced(path: list[tuple[float, ...]], spacing: float, most: int) -> np.ndarray:
    """Evenly along the path, as a quick hand leaves gaps between its events."""
    points = np.array(path)
    along = np.concatenate([[0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])
    wanted = np.linspace(0, along[-1], math.ceil(min(along[-1] / spacing + 1, most)))
    return np.column_stack([np.interp(wanted, along, axis) for axis in points.T])
